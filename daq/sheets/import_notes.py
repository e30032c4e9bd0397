"""The notes that say what an import has read, and what it has left out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from daq.rig.channel import Channel
from daq.rig.roles import LATER_ROLES
from daq.sheets.data_rows import Reason
from daq.sheets.headings import key_of, list_headings
from daq.sheets.opened import OpenedTable
from daq.sheets.sources import Source, unread

_MOST_RANGES = 12


def notes_on_rows(table: OpenedTable, what: str) -> Iterator[str]:
    """Notes on the rows, by their numbers in the sheet. `what` is what they have given."""
    read = sorted(row.number for row in table.rows)
    yield f"Read {what} from rows {ranges(read)} of the sheet."
    by_reason: dict[Reason, list[int]] = defaultdict(list)
    for number in sorted(table.left_out):
        by_reason[table.left_out[number]].append(number)
    for reason, numbers in by_reason.items():
        if len(numbers) == 1:
            yield f"Left out row {numbers[0]}: {reason.value}."
        else:
            yield f"Left out rows {ranges(numbers)}: {reason.value}."


def note_columns(table: OpenedTable) -> None:
    """Note the columns that were not read, and what is done with each channel."""
    rig = table.rig
    notes = table.notes
    unused = [
        heading
        for heading in unread(table.headings, table.sources)
        if heading.label and heading != table.time_heading
    ]
    if unused:
        notes.add(f"Left out columns: {list_headings(unused)}.")
    for name, channel in rig.channels.items():
        if name not in table.sources and not channel.constant:
            notes.add(f"{name} has no column, and stays empty.")
        elif name in LATER_ROLES and (why := rig.why_only_logged(name)):
            notes.warn(f"{name} is only logged, and changes no result, since {why}.")
        if name in table.sources and (note := _note_on_zero(name, channel, table.sources[name])):
            notes.add(note)
    for name in LATER_ROLES.keys() - rig.channels.keys():
        for heading in unused:
            if key_of(heading.name) == key_of(name):
                notes.warn(f"{heading} is not used, since the rig file has no [channels.{name}].")
    _note_total(table)


def _note_total(table: OpenedTable) -> None:
    rig = table.rig
    if rig.total is None or rig.origin.logged:
        return
    if rig.total in table.sources and table.sources[rig.total].corrected:
        table.notes.warn(f"There is no flow, since an export has only the total of {rig.total}.")
    elif "duration" not in rig.channels:
        table.notes.warn(
            f"There is no flow, since {rig.total} has no time to be divided by. Add a channel "
            "duration to the rig file, or --set 'duration=SECONDS s'. A running total needs --log."
        )


def _note_on_zero(name: str, channel: Channel, source: Source) -> str | None:
    if channel.zero is None:
        return None
    if source.corrected:
        return f"{name}: comes from a pumpdaq export, so its zero is already subtracted."
    if channel.is_raw(channel.zero.unit) and not channel.is_raw(source.scale.unit):
        return (
            f"{name}: is in {source.scale.unit.symbol}, so the signal's zero of {channel.zero} "
            "is not subtracted."
        )
    return f"{name}: the rig file's zero of {channel.zero} is subtracted."


def ranges(numbers: Sequence[int]) -> str:
    """Rising numbers in short form.

    >>> ranges([1, 2, 3, 7])
    '1..3, 7'
    """
    stretches = _stretches(numbers)
    listed = ", ".join(map(_range_text, stretches[:_MOST_RANGES]))
    if len(stretches) > _MOST_RANGES:
        return f"{listed} and {len(stretches) - _MOST_RANGES} more"
    return listed


def _stretches(numbers: Sequence[int]) -> list[list[int]]:
    """Rising numbers, cut wherever one is skipped."""
    stretches: list[list[int]] = []
    expected = None
    for number in numbers:
        if number != expected:
            stretches.append([])
        stretches[-1].append(number)
        expected = number + 1
    return stretches


def _range_text(stretch: Sequence[int]) -> str:
    if len(stretch) == 1:
        return str(stretch[0])
    return f"{stretch[0]}..{stretch[-1]}"
