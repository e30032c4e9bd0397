"""Which column is which channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daq.errors import InputError, suggest
from daq.rig.channel import Channel
from daq.rig.gauge_words import reminder_of_reference
from daq.rig.methods import CollectedFlow
from daq.rig.model import Rig
from daq.rig.roles import ALL_ROLES
from daq.sheets.column_advice import no_column_error
from daq.sheets.grid import index_of_number
from daq.sheets.headings import Heading, key_of, list_headings, scale_of, split_unit

# What --column calls a log's column of times.
TIME = "time"


@dataclass(frozen=True)
class Choice:
    """A --column option: a channel, perhaps its unit, and a header or a number."""

    channel: str
    unit: str | None
    column: str


class Match(NamedTuple):
    """The columns that may be meant, of which there should be one, and the option that asked."""

    headings: Sequence[Heading]
    choice: Choice | None


def parse_choice(text: str, rig: Rig) -> Choice:
    left, equals, column = text.partition("=")
    if not equals or not column.strip():
        raise InputError(f"--column '{text}': write 'CHANNEL [UNIT]=HEADER' or 'CHANNEL=NUMBER'.")
    name, unit = split_unit(left.strip())
    for channel in (*rig.channels, TIME):
        if key_of(channel) == key_of(name):
            return Choice(channel, unit, column.strip())
    raise InputError(f"--column '{text}': no such channel. {_advice_on_channel(name, rig)}")


def _advice_on_channel(name: str, rig: Rig) -> str:
    if name in ALL_ROLES:
        return f"Add [channels.{name}] with its unit to the rig file."
    return suggest(name, rig.channels) + reminder_of_reference(name)


def match_columns(
    rig: Rig, headings: Sequence[Heading], choices: Sequence[Choice], *, is_log: bool
) -> dict[str, list[Match]]:
    """Each channel's column. It has several if it is their mean, as of two stopwatches.

    A column wins over the rig file's constant, and --set over a column.
    """
    choices_for = _by_channel(choices, rig)
    free = _not_chosen(headings, choices)
    names = [name for name in rig.channels if name not in rig.written.constants]
    matches = {}
    for name in names:
        if own := choices_for.get(name):
            matches[name] = [Match(_chosen(choice, headings), choice) for choice in own]
        elif found := _named_like(name, rig.channels[name], free):
            matches[name] = [Match(found, None)]
    for name in names:
        if name in matches:
            continue
        if found := _named_in_other_rows(name, rig.channels[name], _unmatched(free, matches)):
            matches[name] = [Match(found, None)]
    missing = [name for name in names if name not in matches and _is_needed(name, rig, is_log)]
    if missing or not matches:
        raise no_column_error(rig, missing, headings, _unmatched(free, matches))
    return {name: matches[name] for name in names if name in matches}


def columns_if_found(
    rig: Rig, headings: Sequence[Heading], choices: Sequence[Choice], *, is_log: bool
) -> dict[str, Heading] | None:
    """Each channel's first column. None if a header does not have them all."""
    try:
        matches = match_columns(rig, headings, choices, is_log=is_log)
    except InputError:
        return None
    return {name: found[0].headings[0] for name, found in matches.items()}


def find_column(option: str, column: str, headings: Sequence[Heading]) -> Heading:
    """The one column that an option names, by its number or its header."""
    found = _called(column, headings)
    if not found:
        raise _no_such_column(option, column, headings)
    if len(found) > 1:
        raise InputError(f"{option}: {found[0]} and {found[1]} both fit. Give the column's number.")
    return found[0]


def titled(text: str, headings: Sequence[Heading]) -> list[Heading]:
    """The columns with exactly this text, or else those with a name like it."""
    exact = [heading for heading in headings if heading.text == text]
    return exact or _with_key(key_of(text), headings)


def _is_needed(name: str, rig: Rig, is_log: bool) -> bool:
    if rig.channels[name].constant or name not in rig.roles:
        return False
    # A log's total has its time beside it.
    if name == "duration" and is_log and isinstance(rig.flow, CollectedFlow):
        return False
    # A released rig file may only log this, and its sheets need not have it.
    return name != "shaft_power"


def _unmatched(headings: Sequence[Heading], matches: Mapping[str, list[Match]]) -> list[Heading]:
    taken = {each.number for own in matches.values() for match in own for each in match.headings}
    return [heading for heading in headings if heading.number not in taken]


def _by_channel(choices: Sequence[Choice], rig: Rig) -> dict[str, list[Choice]]:
    by_channel: dict[str, list[Choice]] = {}
    for choice in choices:
        earlier = by_channel.setdefault(choice.channel, [])
        if choice in earlier or choice.channel in rig.written.constants:
            raise InputError("A channel is given twice, by --column or --set. Keep one.")
        earlier.append(choice)
    return by_channel


def _not_chosen(headings: Sequence[Heading], choices: Sequence[Choice]) -> list[Heading]:
    taken = {heading.number for choice in choices for heading in _chosen(choice, headings)}
    return [heading for heading in headings if heading.number not in taken]


def _chosen(choice: Choice, headings: Sequence[Heading]) -> list[Heading]:
    if found := _called(choice.column, headings):
        return found
    raise _no_such_column("--column", choice.column, headings)


def _no_such_column(option: str, column: str, headings: Sequence[Heading]) -> InputError:
    return InputError(
        f'{option}: there is no column "{column}". Columns found: {list_headings(headings)}.'
    )


def _called(column: str, headings: Sequence[Heading]) -> list[Heading]:
    """The columns that an option may mean: by number, by exact text, or else by any name."""
    index = index_of_number(column, len(headings))
    if index is not None:
        return [headings[index]]
    if found := titled(column, headings):
        return found
    key = key_of(column)
    return [heading for heading in headings if key in map(key_of, _all_names(heading))]


def _all_names(heading: Heading) -> list[str]:
    without_suffix = [suffixed.name for suffixed in heading.suffixes]
    return [heading.label, *heading.other_names, *without_suffix]


def _named_like(name: str, channel: Channel, headings: Sequence[Heading]) -> list[Heading]:
    """The columns that have a channel's name, or else its name and a suffix that is its unit."""
    if found := _with_key(key_of(name), headings):
        return found
    return [heading for heading in headings if _is_name_with_suffix(heading, name, channel)]


def _named_in_other_rows(name: str, channel: Channel, headings: Sequence[Heading]) -> list[Heading]:
    """Those rows may be a title, so the unit has to bear the name out."""
    return [
        heading
        for heading in headings
        if key_of(name) in map(key_of, heading.other_names)
        and heading.unit
        and channel.takes(name, scale_of(heading.unit).unit)
    ]


def _with_key(key: str, headings: Sequence[Heading]) -> list[Heading]:
    return [heading for heading in headings if key in (key_of(heading.text), key_of(heading.name))]


def _is_name_with_suffix(heading: Heading, name: str, channel: Channel) -> bool:
    return any(
        key_of(suffixed.name) == key_of(name) and channel.takes(name, suffixed.scale.unit)
        for suffixed in heading.suffixes
    )
