"""The columns that the channels are read from, each with its unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from daq.errors import InputError
from daq.physics.references import Scale
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.rig.roles import GAUGES
from daq.sheets.data_rows import Row
from daq.sheets.gauge_columns import GaugeColumn
from daq.sheets.headings import Heading, name_and_unit, scale_of
from daq.sheets.matching import Match, titled
from daq.sheets.notes import Notes

_IMPERIAL = re.compile(r"(?<![a-z])(imp|imperial|uk)(?![a-z])", re.IGNORECASE)
_US_GALLONS = ("gpm", "gph", "gal")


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

    @property
    def with_repeats(self) -> tuple["Source", ...]:
        return (self, *self.repeats)


def sources_of(
    rig: Rig,
    headings: Sequence[Heading],
    matches: Mapping[str, Sequence[Match]],
    rows: Sequence[Row],
    notes: Notes,
) -> dict[str, Source]:
    """`rows` are all those of the table. What had to be assumed is added to `notes`."""
    meters = [matches[name][0].headings[0] for name in ("flow", "flow_dp") if name in matches]
    flow = meters[0] if meters else None
    sources = {}
    for name, own in matches.items():
        columns = [_Column(name, rig.channels[name], match, headings, notes) for match in own]
        first, *others = [column.source(rows, flow) for column in columns]
        sources[name] = _as_mean(name, first, tuple(others), notes)
    return sources


def unread(headings: Sequence[Heading], sources: Mapping[str, Source]) -> list[Heading]:
    """The columns that no channel is read from."""
    read = {one.heading.number for source in sources.values() for one in source.with_repeats}
    return [heading for heading in headings if heading.number not in read]


def _as_mean(name: str, first: Source, others: tuple[Source, ...], notes: Notes) -> Source:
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

    def source(self, rows: Sequence[Row], flow: Heading | None) -> Source:
        heading = self._heading
        written = self._written_scale()
        scale = written or self._assumed_scale()
        kind = scale.unit.kind
        checked = self._checked(scale, self._asked or heading.unit or heading.text)
        if self._name in GAUGES and kind in (Kind.PRESSURE, Kind.LENGTH) and not self._is_corrected:
            gauge = GaugeColumn(self._name, self._channel, heading, rows, flow, self._notes)
            checked = gauge.scale_with_reference(scale, is_asked=self._asked is not None)
        if kind == Kind.LENGTH and self._channel.value_unit.kind == Kind.PRESSURE:
            self._notes.add(f"{heading} is read as a head of the liquid that is pumped.")
        return Source(heading, checked, self._is_corrected, unit_assumed=written is None)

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
        if heading.has_factor:
            raise InputError(
                f"{heading} has a factor in its header. Say which unit its numbers are in as they "
                f"stand: {self._option()}."
            )
        found = self._guessed_scale() if heading.unit is None else self._scale_of(heading.unit)
        if found and found.unit.symbol in _US_GALLONS and _IMPERIAL.search(heading.label):
            raise InputError(
                f"{heading} may be in imperial gallons. pumpdaq takes gpm for US gallons, and igpm "
                f"for imperial ones. Say which: {self._option()}."
            )
        return found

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
        beside = scale_of(self._heading.unit_beside).unit
        if beside.symbol and beside != channel.value_unit and channel.takes(self._name, beside):
            raise InputError(
                f"{self._heading} has no unit, and may share the {beside.symbol} beside it. "
                f"Say what it is in: {self._option()}."
            )
        if channel.value_unit.symbol:
            self._notes.warn(
                f"{self._heading} has no unit: read as {channel.value_unit.symbol}, the rig's unit."
            )
        return Scale(channel.value_unit)
