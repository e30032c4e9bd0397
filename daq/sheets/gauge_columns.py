"""What a gauge's column counts from, by its heading and by its numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daq.errors import InputError
from daq.physics.references import Reference, Scale, reference_called, reference_in_name
from daq.rig.channel import Channel
from daq.sheets.cells import rough_number
from daq.sheets.data_rows import Row
from daq.sheets.headings import Heading, name_and_unit, scale_of
from daq.sheets.notes import Notes

# Numbers of the other sign that are smaller than this share do not put a column's sign in doubt.
_MINOR = 0.25
_FEWEST_FOR_A_SLOPE = 3
# A share of the largest flow. In a suction test the flow hardly moves, and says nothing.
_WIDE_RANGE_OF_FLOW = 0.3
_AGAINST_THE_FLOW = -0.7
_IN_WORDS = {
    Reference.ABSOLUTE: "an absolute pressure",
    Reference.VACUUM: "a vacuum, which counts as a negative pressure",
    Reference.GAUGE: "a pressure over the atmosphere",
}


@dataclass(frozen=True)
class GaugeColumn:
    """`rows` are all those of its table, and `flow` is the column that rises with the flow."""

    name: str
    channel: Channel
    heading: Heading
    rows: Sequence[Row]
    flow: Heading | None
    notes: Notes

    def scale_with_reference(self, scale: Scale, *, is_asked: bool) -> Scale:
        """What --column asks for outranks the heading. But a unit alone does not undo "vacuum"."""
        stated = scale.reference or self._stated_in_heading()
        named = None if stated else self._named(scale)
        reference = stated or named
        if (reference or self.channel.reference) is Reference.VACUUM:
            if self._has_its_minus():
                self.notes.warn(f"{self.heading} has a vacuum with a minus, which it keeps.")
                return Scale(scale.unit, Reference.GAUGE)
            if named and not self.channel.vacuum and self._falls_with_the_flow():
                self.notes.warn(
                    f"{self.heading} falls as the flow rises, which a vacuum does not. So it is "
                    f"read as {_IN_WORDS[self.channel.reference]}, as the rig file says."
                )
                return Scale(scale.unit)
            if not (is_asked and scale.reference):
                self._refuse_both_signs(scale)
        # Nothing needs to be stored of what is usual.
        if reference is None or reference is self.channel.reference is Reference.GAUGE:
            return Scale(scale.unit)
        note = self.notes.warn if named and named is not self.channel.reference else self.notes.add
        note(f"{self.heading} is read as {_IN_WORDS[reference]}.")
        return Scale(scale.unit, reference)

    def _stated_in_heading(self) -> Reference | None:
        """Beside its unit."""
        heading = self.heading
        scales = [scale_of(heading.unit or ""), *(each.scale for each in heading.suffixes)]
        stated = [*(scale.reference for scale in scales), *map(reference_called, heading.below)]
        return next(filter(None, stated), None)

    def _named(self, scale: Scale) -> Reference | None:
        heading = self.heading
        if reference := reference_in_name(
            " ".join((heading.text, heading.unit or "", *heading.below))
        ):
            return reference
        # What stands above it may be a title, or the heading of other columns.
        above = " ".join((*heading.above, heading.group)).strip()
        reference = reference_in_name(above) or scale_of(name_and_unit(above)[1] or "").reference
        if reference and reference is not self.channel.reference:
            raise InputError(
                f'{heading} stands below "{above}". Say what it shows, by ending its unit in abs, '
                f"vacuum or gauge: {self._option(scale)}."
            )
        return None

    def _option(self, scale: Scale) -> str:
        return f"--column '{self.name} [{scale.unit.symbol} WORD]={self.heading.number}'"

    def _numbers(self, heading: Heading) -> list[float | None]:
        return [rough_number(heading.cell_in(row.cells)) for row in self.rows]

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        """How far its numbers go above 0, and how far below."""
        numbers = [0.0, *filter(None, self._numbers(self.heading))]
        return max(numbers), -min(numbers)

    def _has_its_minus(self) -> bool:
        above, below = self._extremes
        return below > 0 and above <= _MINOR * below

    def _refuse_both_signs(self, scale: Scale) -> None:
        above, below = self._extremes
        if below > _MINOR * above:
            raise InputError(
                f"{self.heading} has numbers of both signs. End its unit in vacuum if the positive "
                "ones are below the atmosphere, and in gauge if the negative ones are: "
                f"{self._option(scale)}."
            )

    def _falls_with_the_flow(self) -> bool:
        if self.flow is None:
            return False
        pairs = np.array([self._numbers(self.flow), self._numbers(self.heading)], dtype=float)
        flows, readings = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if len(flows) < _FEWEST_FOR_A_SLOPE or not np.ptp(readings):
            return False
        if np.ptp(flows) <= _WIDE_RANGE_OF_FLOW * np.abs(flows).max():
            return False
        return bool(np.corrcoef(flows, readings)[0, 1] < _AGAINST_THE_FLOW)
