"""The columns that the channels are read from, each with its unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from daq.errors import InputError
from daq.physics.references import Reference, Scale, reference_in_name
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.rig.roles import GAUGES
from daq.sheets.cells import rough_number
from daq.sheets.data_rows import Row
from daq.sheets.headings import Heading, name_and_unit, scale_of
from daq.sheets.matching import Match, titled
from daq.sheets.notes import Notes

# As in "Q x10^-3 (m3/s)" and "n/1000". Some mean that the number was multiplied, some the unit.
_FACTOR = re.compile(
    r"(?:[×*·/]|(?<![a-z])x|^|\s)\s*(?:10\s*(?:\^|\*\*|[-−⁻¹²³⁴⁵⁶])|1e[-+]?\d)"
    r"|(?:[×*·/]|(?<![a-z])x)\s*10+(?![\d.,])",
    re.IGNORECASE,
)
# Numbers of the other sign that are smaller than this share do not put a column's sign in doubt.
_MINOR = 0.25
_IN_WORDS = {
    Reference.ABSOLUTE: "an absolute pressure",
    Reference.VACUUM: "a vacuum, which counts as a negative pressure",
    Reference.GAUGE: "a pressure over the atmosphere",
}


@dataclass(frozen=True)
class Source:
    """The column that a channel is read from.

    `corrected` marks a column of one of our own exports, whose zero is already subtracted.
    """

    heading: Heading
    scale: Scale
    corrected: bool
    unit_assumed: bool
    # More columns of the same reading, as from two stopwatches. The mean of all is taken.
    repeats: tuple["Source", ...] = ()


def sources_of(
    rig: Rig,
    headings: Sequence[Heading],
    matches: Mapping[str, Sequence[Match]],
    rows: Sequence[Row],
    notes: Notes,
) -> dict[str, Source]:
    """What had to be assumed is added to `notes`."""
    sources = {}
    for name, own in matches.items():
        columns = [_Column(name, rig.channels[name], match, headings, notes) for match in own]
        first, *others = [column.source(rows) for column in columns]
        sources[name] = _with_repeats(name, first, tuple(others), notes)
    return sources


def unread(headings: Sequence[Heading], sources: Mapping[str, Source]) -> list[Heading]:
    """The columns that no channel is read from."""
    read = {one.heading.number for source in sources.values() for one in (source, *source.repeats)}
    return [heading for heading in headings if heading.number not in read]


def _with_repeats(name: str, first: Source, others: tuple[Source, ...], notes: Notes) -> Source:
    for other in others:
        is_like = other.scale.unit.measures_like(first.scale.unit)
        if not is_like or other.scale.reference != first.scale.reference:
            raise InputError(f"{first.heading} and {other.heading} have no mean. Keep one.")
    if others:
        columns = " and ".join(str(source.heading) for source in (first, *others))
        notes.add(f"{name} is the mean of {columns}.")
    return replace(first, repeats=others)


class _Column:
    """One column of one channel, whose unit is to be found."""

    def __init__(
        self, name: str, channel: Channel, match: Match, headings: Sequence[Heading], notes: Notes
    ) -> None:
        found = match.headings
        if len(found) > 1:
            raise InputError(
                f"{found[0]} and {found[1]} could both be {name}. "
                f"Choose one by its number: --column '{name}=NUMBER'."
            )
        self._name = name
        self._channel = channel
        self._heading = found[0]
        self._asked = match.choice.unit if match.choice else None
        self._notes = notes
        # Our own exports add a `.raw` column for each channel.
        self._is_corrected = bool(titled(f"{self._heading.name}.raw", headings))

    def source(self, rows: Sequence[Row]) -> Source:
        written = self._written_scale()
        scale = written or self._assumed_scale()
        is_a_pressure = scale.unit.kind in (Kind.PRESSURE, Kind.LENGTH)
        if self._name in GAUGES and is_a_pressure and not self._is_corrected:
            scale = self._with_reference(scale, rows)
        text = self._asked or self._heading.unit or self._heading.text
        scale = self._checked(scale, text)
        self._note_meaning(scale)
        return Source(self._heading, scale, self._is_corrected, unit_assumed=written is None)

    def _option(self, unit: str = "UNIT") -> str:
        return f"--column '{self._name} [{unit}]={self._heading.number}'"

    def _scale_of(self, text: str) -> Scale:
        """A channel that is only logged may have any text for its unit."""
        own = self._channel.value_unit
        return Scale(own) if text.strip() == own.symbol else scale_of(text)

    def _checked(self, scale: Scale, text: str) -> Scale:
        try:
            return self._channel.require_scale(self._name, scale, text)
        except InputError as error:
            raise InputError(
                f"{self._heading}: {error} If the column is right, say what it is in: "
                f"{self._option()}."
            ) from None

    def _written_scale(self) -> Scale | None:
        """The one that --column gives, or else the heading's."""
        heading = self._heading
        if self._asked is not None:
            scale = self._scale_of(self._asked)
            self._checked(scale, self._asked)
            if heading.unit and self._scale_of(heading.unit).unit != scale.unit:
                self._notes.add(
                    f"{heading} says {heading.unit}: read as {scale}, as --column asks."
                )
            return scale
        if _FACTOR.search(heading.name):
            raise InputError(
                f"{heading} has a factor in its name. Say which unit its numbers are in as they "
                f"stand: {self._option()}."
            )
        if heading.unit is not None:
            return self._scale_of(heading.unit)
        return self._guessed_scale()

    def _guessed_scale(self) -> Scale | None:
        """From the end of its name, or from a cell above that may span it."""
        heading = self._heading
        for suffixed in heading.suffixes:
            if self._channel.takes(self._name, suffixed.scale.unit):
                self._notes.add(f"{heading} is read as {suffixed.scale}, from its name.")
                return suffixed.scale
        _, unit = name_and_unit(heading.group)
        if unit and self._channel.takes(self._name, scale_of(unit).unit):
            self._notes.warn(f'{heading} is read as {unit}, from "{heading.group}" above it.')
            return Scale(scale_of(unit).unit)
        return None

    def _assumed_scale(self) -> Scale:
        channel = self._channel
        if channel.raw_unit != channel.value_unit:
            raise InputError(
                f"{self._heading} has no unit, and {self._name} may be in "
                f"{channel.raw_unit.symbol} or in {channel.value_unit.symbol}. "
                f"Say which: {self._option()}."
            )
        if channel.value_unit.symbol:
            self._notes.warn(
                f"{self._heading} has no unit: read as {channel.value_unit.symbol}, the rig's unit."
            )
        return Scale(channel.value_unit)

    def _with_reference(self, scale: Scale, rows: Sequence[Row]) -> Scale:
        """What --column says outranks the heading. But a unit alone does not undo a "vacuum"."""
        if self._asked is not None and scale.reference:
            return scale
        reference = scale.reference or self._reference_in_heading(scale)
        if (reference or self._channel.reference) is Reference.VACUUM:
            reference = self._vacuum_by_sign(scale, rows) or reference
        return Scale(scale.unit, reference)

    def _reference_in_heading(self, scale: Scale) -> Reference | None:
        heading = self._heading
        in_units = [scale_of(heading.unit or ""), *(each.scale for each in heading.suffixes)]
        for written in in_units:
            if written.reference:
                return written.reference
        if reference := reference_in_name(
            " ".join((heading.text, heading.unit or "", *heading.below))
        ):
            return reference
        above = " ".join((*heading.above, heading.group))
        unit_above = scale_of(name_and_unit(above)[1] or "")
        reference = reference_in_name(above) or unit_above.reference
        if reference and reference is not self._channel.reference:
            raise InputError(
                f'{heading} stands below "{above.strip()}". Say what it shows, by ending its '
                f"unit in abs, vacuum or gauge: {self._option(f'{scale.unit.symbol} WORD')}."
            )
        return None

    def _vacuum_by_sign(self, scale: Scale, rows: Sequence[Row]) -> Reference | None:
        """GAUGE for a vacuum that was written with its minus. None if it is positive."""
        numbers = [rough_number(self._heading.cell_in(row.cells)) or 0.0 for row in rows]
        highest = max(0.0, *numbers)
        deepest = -min(0.0, *numbers)
        if deepest <= _MINOR * highest:
            return None
        if highest <= _MINOR * deepest:
            self._notes.warn(
                f"{self._heading} has a vacuum with a minus, so it is read with its own sign."
            )
            return Reference.GAUGE
        raise InputError(
            f"{self._heading} has numbers of both signs. End its unit in vacuum if the positive "
            "ones are below the atmosphere, and in gauge if the negative ones are: "
            f"{self._option(f'{scale.unit.symbol} WORD')}."
        )

    def _note_meaning(self, scale: Scale) -> None:
        if scale.reference:
            self._notes.add(f"{self._heading} is read as {_IN_WORDS[scale.reference]}.")
        if scale.unit.kind == Kind.LENGTH and self._channel.value_unit.kind == Kind.PRESSURE:
            self._notes.add(f"{self._heading} is read as a head of the liquid that is pumped.")
