"""The notes that say what an import has read, and what it has left out."""

from collections.abc import Iterator, Mapping, Sequence

from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.sheets.data_rows import LeftOut
from daq.sheets.headings import Heading, list_headings
from daq.sheets.matching import Source, unread

_MOST_RANGES = 12


def notes_on_rows(read: Sequence[int], left_out: LeftOut) -> Iterator[str]:
    """Notes on the rows, by their numbers in the sheet."""
    yield f"Read {len(read)} points from rows {_ranges(read)} of the sheet."
    for reason, numbers in left_out.items():
        if len(numbers) == 1:
            yield f"Left out row {numbers[0]}: {reason.value}."
        elif numbers:
            yield f"Left out rows {_ranges(numbers)}: {reason.value}."


def notes_on_columns(
    rig: Rig, headings: Sequence[Heading], sources: Mapping[str, Source]
) -> Iterator[str]:
    """Notes on the columns that were not read, and on each channel's zero."""
    unused = [heading for heading in unread(headings, sources) if heading.text]
    if unused:
        yield f"Left out columns: {list_headings(unused)}."
    for name, source in sources.items():
        if note := _note_on_zero(name, rig.channels[name], source):
            yield note


def _note_on_zero(name: str, channel: Channel, source: Source) -> str | None:
    if channel.zero is None:
        return None
    if source.corrected:
        return f"{name}: comes from a pumpdaq export, so its zero is already subtracted."
    if channel.is_raw(channel.zero.unit) and not channel.is_raw(source.unit):
        return (
            f"{name}: is in {source.unit.symbol}, so the signal's zero of {channel.zero} "
            "is not subtracted."
        )
    return f"{name}: the rig file's zero of {channel.zero} is subtracted."


def _ranges(numbers: Sequence[int]) -> str:
    """Rising numbers in short form.

    >>> _ranges([1, 2, 3, 7])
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
