"""Which column is which channel, and in what unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from daq.errors import InputError, nearest, suggest
from daq.physics.unit_checks import require_kind
from daq.physics.units import Unit, find_unit
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.sheets.grid import index_of_number
from daq.sheets.headings import Heading, key_of, list_headings, split_unit


@dataclass(frozen=True)
class Choice:
    """A --column option: a channel, perhaps its unit, and a header or a number."""

    channel: str
    unit: str | None
    column: str


@dataclass(frozen=True)
class Source:
    """The column that a channel is read from.

    `corrected` marks a column of one of our own exports, whose zero is already subtracted.
    """

    heading: Heading
    unit: Unit
    corrected: bool
    unit_assumed: bool
    # More columns of the same reading, as from two stopwatches. The mean of all is taken.
    repeats: tuple["Source", ...] = ()


def parse_choice(text: str, rig: Rig) -> Choice:
    left, equals, column = text.partition("=")
    if not equals or not column.strip():
        raise InputError(f"--column '{text}': write 'CHANNEL [UNIT]=HEADER' or 'CHANNEL=NUMBER'.")
    name, unit = split_unit(left.strip())
    for channel in rig.channels:
        if key_of(channel) == key_of(name):
            return Choice(channel, unit, column.strip())
    raise InputError(f"--column '{text}': no such channel. {suggest(name, rig.channels)}")


def match_columns(
    rig: Rig, headings: Sequence[Heading], choices: Sequence[Choice], notes: list[str]
) -> dict[str, Source]:
    """Each channel's column. What had to be assumed is added to `notes`.

    A column wins over the rig file's constant, and --set over a column.
    """
    choice_for = _by_channel(choices, rig)
    free = _not_chosen(headings, choices)
    sources = {}
    missing = []
    for name, channel in rig.channels.items():
        if name in rig.written.constants:
            continue
        own_choices = choice_for.get(name, [])
        choice = own_choices[0] if own_choices else None
        found = _chosen(choice, headings) if choice else _named_like(name, channel, free)
        if found:
            source = partial(_source, name, channel, headings, notes)
            others = tuple(source(_chosen(one, headings), one) for one in own_choices[1:])
            sources[name] = _with_repeats(name, source(found, choice), others, notes)
        elif channel.constant:
            continue
        elif name in rig.roles:
            missing.append(name)
        else:
            notes.append(f"{name} has no column, and stays empty.")
    if missing or not sources:
        raise _no_column_error(rig, missing, headings, unread(free, sources))
    if rig.total in sources and sources[rig.total].corrected:
        notes.append(f"There is no flow, since an export has only the total of {rig.total}.")
    elif rig.total and "duration" not in rig.channels:
        notes.append(
            f"There is no flow, since {rig.total} has no time to be divided by. Add a channel "
            "duration to the rig file, or --set 'duration=SECONDS s'."
        )
    return sources


def _source(
    name: str,
    channel: Channel,
    headings: Sequence[Heading],
    notes: list[str],
    found: Sequence[Heading],
    choice: Choice | None,
) -> Source:
    heading = _only_one(name, found)
    written = _written_unit(name, channel, heading, choice, notes)
    return Source(
        heading,
        written or _assumed_unit(name, channel, heading, notes),
        corrected=_has_raw_column(heading, headings),
        unit_assumed=written is None,
    )


def _with_repeats(name: str, first: Source, others: tuple[Source, ...], notes: list[str]) -> Source:
    for other in others:
        if not other.unit.measures_like(first.unit):
            raise InputError(f"{first.heading} and {other.heading} have no mean. Keep one.")
    if others:
        columns = " and ".join(str(source.heading) for source in (first, *others))
        notes.append(f"{name} is the mean of {columns}.")
    return replace(first, repeats=others)


def unread(headings: Sequence[Heading], sources: Mapping[str, Source]) -> list[Heading]:
    """The columns that no channel is read from."""
    read = [one.heading for source in sources.values() for one in (source, *source.repeats)]
    return [heading for heading in headings if heading not in read]


def _by_channel(choices: Sequence[Choice], rig: Rig) -> dict[str, list[Choice]]:
    by_channel: dict[str, list[Choice]] = {}
    for choice in choices:
        earlier = by_channel.setdefault(choice.channel, [])
        if choice in earlier or choice.channel in rig.written.constants:
            raise InputError("A channel is given twice, by --column or --set. Keep one.")
        earlier.append(choice)
    return by_channel


def _not_chosen(headings: Sequence[Heading], choices: Sequence[Choice]) -> list[Heading]:
    taken = []
    for choice in choices:
        taken += _chosen(choice, headings)
    return [heading for heading in headings if heading not in taken]


def _chosen(choice: Choice, headings: Sequence[Heading]) -> list[Heading]:
    """The columns that --column may mean: by number, or else by exact text, or else by name."""
    index = index_of_number(choice.column, len(headings))
    if index is not None:
        return [headings[index]]
    if found := _titled(choice.column, headings):
        return found
    raise InputError(
        f'--column: there is no column "{choice.column}". Columns found: {list_headings(headings)}.'
    )


def _titled(text: str, headings: Sequence[Heading]) -> list[Heading]:
    """The columns with exactly this text, or else those with a name like it."""
    exact = [heading for heading in headings if heading.text == text]
    return exact or _with_key(key_of(text), headings)


def _named_like(name: str, channel: Channel, headings: Sequence[Heading]) -> list[Heading]:
    """The columns that have a channel's name, or else its name and a suffix that is its unit."""
    if found := _with_key(key_of(name), headings):
        return found
    return [heading for heading in headings if _is_name_with_suffix(heading, name, channel)]


def _with_key(key: str, headings: Sequence[Heading]) -> list[Heading]:
    return [heading for heading in headings if key in (key_of(heading.text), key_of(heading.name))]


def _is_name_with_suffix(heading: Heading, name: str, channel: Channel) -> bool:
    suffixed = heading.suffixed
    if suffixed is None:
        return False
    return key_of(suffixed.name) == key_of(name) and channel.takes(name, suffixed.unit)


def _only_one(name: str, found: Sequence[Heading]) -> Heading:
    if len(found) > 1:
        raise InputError(
            f"{found[0]} and {found[1]} could both be {name}. "
            f"Choose one by its number: --column '{name}={found[0].number}'."
        )
    return found[0]


def _has_raw_column(heading: Heading, headings: Sequence[Heading]) -> bool:
    """Whether a column has the `.raw` column that our own exports add for it."""
    return bool(_titled(f"{heading.name}.raw", headings))


def _written_unit(
    name: str, channel: Channel, heading: Heading, choice: Choice | None, notes: list[str]
) -> Unit | None:
    """A column's unit: the one that --column gives, or else the heading's."""
    if choice and choice.unit is not None:
        unit = _checked_unit(name, channel, heading, choice.unit)
        if heading.unit and find_unit(heading.unit) != unit:
            notes.append(f"{heading} says {heading.unit}: read as {unit.symbol}, as --column asks.")
        return unit
    if heading.unit is not None:
        return _checked_unit(name, channel, heading, heading.unit)
    if heading.suffixed and channel.takes(name, heading.suffixed.unit):
        return heading.suffixed.unit
    return None


def _checked_unit(name: str, channel: Channel, heading: Heading, written: str) -> Unit:
    unit = find_unit(written)
    if not channel.takes(name, unit):
        why = _why_wrong(unit, written, channel)
        option = _unit_option(name, channel, heading)
        raise InputError(f"{heading}: {why} To override it, add {option}.")
    return unit


def _why_wrong(unit: Unit, written: str, channel: Channel) -> str:
    try:
        require_kind(unit, (channel.value_unit.kind, channel.raw_unit.kind), written)
    except InputError as error:
        return str(error)
    return f'"{written}" is not {channel.value_unit.symbol}.'


def _assumed_unit(name: str, channel: Channel, heading: Heading, notes: list[str]) -> Unit:
    if channel.raw_unit != channel.value_unit:
        option = _unit_option(name, channel, heading)
        raise InputError(
            f"{heading} has no unit, and {name} may be in {channel.raw_unit.symbol} or in "
            f"{channel.value_unit.symbol}. Say which, as in {option}."
        )
    if channel.value_unit.symbol:
        notes.append(f"{heading} has no unit: read as {channel.value_unit.symbol}.")
    return channel.value_unit


def _unit_option(name: str, channel: Channel, heading: Heading) -> str:
    return f"--column '{name} [{channel.raw_unit.symbol}]={heading.number}'"


def _no_column_error(
    rig: Rig, missing: Sequence[str], headings: Sequence[Heading], spare: Sequence[Heading]
) -> InputError:
    problem = f"no column for {', '.join(missing)}." if missing else "no column for any channel."
    options = "\n".join(_suggested_options(name, rig.channels[name], spare) for name in missing)
    return InputError(
        f"{problem} Columns found: {list_headings(headings)}.\n"
        f"Add the column's number or header, or one value for all rows:\n{options}"
    )


def _suggested_options(name: str, channel: Channel, spare: Sequence[Heading]) -> str:
    if guess := _likely_column(name, channel, spare):
        column = f"{name}={guess.number}"
    else:
        column = f"{name} [{channel.raw_unit.symbol}]=NUMBER"
    return f"  --column '{column}'   or   --set '{name}=VALUE {channel.value_unit.symbol}'"


def _likely_column(name: str, channel: Channel, spare: Sequence[Heading]) -> Heading | None:
    """Of the spare columns whose unit fits a channel, the only one, or the nearest by name."""
    fitting = {}
    for heading in spare:
        if heading.unit and channel.takes(name, find_unit(heading.unit)):
            fitting[heading.name] = heading
    guess = next(iter(fitting)) if len(fitting) == 1 else nearest(name, fitting)
    return fitting[guess] if guess else None
