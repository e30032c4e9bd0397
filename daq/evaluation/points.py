"""A point as it was taken, and as it evaluates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from daq.evaluation.flags import Flag, in_order
from daq.evaluation.readings import RawReading, Reading, read_channels
from daq.evaluation.results import Outcome, Results, evaluate
from daq.evaluation.similarity import Basis
from daq.evaluation.uncertainty import Budget, propagate
from daq.physics.units import convert, find_unit
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.signals.conversion import Conversions


@dataclass(frozen=True)
class RawPoint:
    """All that a point is evaluated from. `revision` counts the run's zeroings before it.

    `expect` holds a sequence's limits. A `reference` belongs to the system's curve, not the pump's.
    """

    number: int
    time: str
    measured: Mapping[str, RawReading]
    revision: int = 0
    steady: bool = True
    set_speed_rpm: float | None = None
    excluded: str | None = None
    expect: Mapping[str, str] | None = None
    reference: bool = False


@dataclass(frozen=True)
class Point:
    """An evaluated point. `outcome` is as measured, and `results` are stated for `basis`."""

    rig: Rig
    raw: RawPoint
    readings: Mapping[str, Reading]
    outcome: Outcome
    flags: tuple[Flag, ...]
    basis: Basis = field(default_factory=Basis)

    @property
    def number(self) -> int:
        return self.raw.number

    @property
    def density(self) -> float | None:
        return self.basis.density or self.outcome.density

    @property
    def marks(self) -> tuple[str, ...]:
        """The flags, and "reference" for a point of the system's curve."""
        if self.raw.reference:
            return (*self.flags, "reference")
        return self.flags

    def _convert(self, outcome: Outcome) -> Results:
        return self.basis.convert(outcome, self.raw.set_speed_rpm)

    @cached_property
    def results(self) -> Results:
        return self._convert(self.outcome)

    @cached_property
    def budget(self) -> Budget:
        return propagate(self.rig, self.readings, self._convert)

    def at(self, speed_rpm: float | None, density: float | None = None) -> "Point":
        """This point at another speed or density."""
        if self.raw.reference:
            return self
        basis = Basis(speed_rpm or self.basis.speed_rpm, density or self.basis.density)
        return self if basis == self.basis else replace(self, basis=basis)

    def to_json(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "time": self.raw.time,
            "readings": {name: reading.to_json() for name, reading in self.readings.items()},
            **self.results.to_json(),
            "uncertainty": self.budget.expanded,
            "uncertainty_mostly_from": self.budget.largest,
            "uncertainty_leaves_out": self.budget.left_out,
            "flags": list(self.flags),
            "reference": self.raw.reference,
            "excluded_because": self.raw.excluded,
        }


def evaluate_point(rig: Rig, conversions: Conversions, raw: RawPoint) -> Point:
    readings = read_channels(rig, conversions, raw.measured)
    outcome = evaluate(rig, readings)
    flags = set(outcome.flags)
    if not raw.steady:
        flags.add(Flag.UNSTEADY)
    if raw.excluded is not None:
        flags.add(Flag.EXCLUDED)
    return Point(rig, raw, readings, outcome, in_order(flags))


def rescaled(measured: RawReading, then: Channel, now: Channel) -> RawReading:
    """A device's reading as it would have been with a corrected scale or offset."""
    same = then.scale == now.scale and then.offset == now.offset
    if same or not (then.device and now.device) or measured.raw is None:
        return measured

    def rescale(raw: float) -> float:
        count = then.count_of(convert(raw, find_unit(measured.raw_unit), then.raw_unit))
        return now.raw_of(count)

    gain = abs(rescale(measured.raw + 1) - rescale(measured.raw))
    return replace(
        measured,
        raw=rescale(measured.raw),
        raw_unit=now.raw_unit.symbol,
        lowest=None if measured.lowest is None else rescale(measured.lowest),
        highest=None if measured.highest is None else rescale(measured.highest),
        deviation=measured.deviation * gain,
        standard_error=measured.standard_error * gain,
    )
