"""A point as it was taken, and as it evaluates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from daq.evaluation.flags import Doubt, Flag, in_order
from daq.evaluation.frozen import frozen_doubt
from daq.evaluation.operating_state import stands_still, water_flows
from daq.evaluation.plausibility import evaluate
from daq.evaluation.readings import RawReading, Reading, read_channels
from daq.evaluation.results import Outcome, Results
from daq.evaluation.similarity import Basis
from daq.evaluation.uncertainty import Budget, propagate
from daq.rig.model import Rig
from daq.rig.results import Result
from daq.signals.conversion import Conversions

_MOST_NUMBERS_LISTED = 12

STALLED = Doubt(
    Flag.NOT_RUNNING,
    "The pump should run, but its readings show it at rest. Its drive may have tripped, "
    "or its speed or current sensor has failed.",
    frozenset(Result),
)
# Whether the pump was meant to run is not known here, so no limit is missed by this alone.
_AT_REST_UNDER_A_SET_SPEED = Doubt(
    Flag.NOT_RUNNING, "A speed was set, but the readings show the pump at rest.", frozenset()
)
_WHEN_NOTED = {
    Flag.NOT_RUNNING: STALLED,
    Flag.FROZEN: Doubt(
        Flag.FROZEN, "An input was frozen when the point was taken.", frozenset(Result)
    ),
}
NOTABLE_FLAGS = tuple(_WHEN_NOTED)


class TimeSpan(NamedTuple):
    """In seconds from the start of the run."""

    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class RawPoint:
    """All that a point is evaluated from. `revision` counts the run's zeroings before it.

    `expect` holds a sequence's limits. A `reference` belongs to the system's curve, not the pump's.
    `throttle` is the share of its range that this output was set to. `noted` has the flags that
    were known when the point was taken, and that its readings alone do not show. `window` has the
    scans that it is the mean of. One that `is_scan` is a single row of a log, and is in no curve.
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
    throttle: float | None = None
    noted: tuple[str, ...] = ()
    window: TimeSpan | None = None
    is_scan: bool = False


@dataclass(frozen=True)
class Point:
    """An evaluated point. `outcome` is as measured, and `results` are stated for `basis`."""

    rig: Rig
    raw: RawPoint
    readings: Mapping[str, Reading]
    outcome: Outcome
    # Those that only show beside the run's other points.
    doubts_of_run: tuple[Doubt, ...] = ()
    basis: Basis = field(default_factory=Basis)

    @property
    def number(self) -> int:
        return self.raw.number

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return tuple(dict.fromkeys([*self.outcome.doubts, *self.doubts_of_run]))

    @cached_property
    def flags(self) -> tuple[Flag, ...]:
        flags = self.outcome.flags | {doubt.flag for doubt in self.doubts_of_run}
        if not self.raw.steady:
            flags.add(Flag.UNSTEADY)
        if self.raw.excluded is not None:
            flags.add(Flag.EXCLUDED)
        return in_order(flags) if flags else ()

    @cached_property
    def is_at_rest(self) -> bool:
        """Whether it was taken with the pump and the water at rest, on purpose or not."""
        is_still = stands_still(self.rig, self.readings, self.outcome)
        return is_still and not water_flows(self.rig, self.readings)

    @property
    def density(self) -> float | None:
        return self.basis.density or self.outcome.density

    @property
    def marks(self) -> tuple[str, ...]:
        """The flags, and "reference" for a point of the system's curve or "scan" for a scan."""
        if self.raw.is_scan:
            return (*self.flags, "scan")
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
        return propagate(
            self.rig, self.readings, self._convert, needs_speed=not self.basis.is_curves_own
        )

    def at(self, speed_rpm: float | None, density: float | None = None) -> "Point":
        """This point at another speed or density."""
        if self.raw.reference:
            return self
        basis = Basis(speed_rpm or self.basis.speed_rpm, density or self.basis.density)
        return self if basis == self.basis else replace(self, basis=basis)

    def on_curve(self, speed_rpm: float | None, density: float | None = None) -> "Point":
        """This point at its curve's speed and density, which evens out the differences in it."""
        own = self.basis
        density = own.density or density
        if speed_rpm not in (None, own.speed_rpm):
            return replace(self, basis=Basis(speed_rpm, density, is_curves_own=True))
        if density == own.density:
            return self
        return replace(self, basis=replace(own, density=density))

    def to_json(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "time": self.raw.time,
            "readings": {name: reading.to_json() for name, reading in self.readings.items()},
            **self.results.to_json(),
            "uncertainty": self.budget.expanded,
            "uncertainty_complete": not self.budget.left_out,
            "uncertainty_mostly_from": self.budget.largest,
            "uncertainty_leaves_out": self.budget.left_out,
            "flags": list(self.flags),
            "flag_causes": [doubt.cause for doubt in self.doubts],
            "reference": self.raw.reference,
            "excluded_because": self.raw.excluded,
        }


def evaluate_point(rig: Rig, conversions: Conversions, raw: RawPoint) -> Point:
    readings = read_channels(rig, conversions, raw.measured)
    outcome = evaluate(rig, readings)
    for note in raw.noted:
        outcome.add(_doubt_noted_as(rig, note))
    is_unnoted = raw.set_speed_rpm and Flag.NOT_RUNNING not in raw.noted
    if is_unnoted and stands_still(rig, readings, outcome):
        outcome.add(_AT_REST_UNDER_A_SET_SPEED)
    return Point(rig, raw, readings, outcome)


def _doubt_noted_as(rig: Rig, note: str) -> Doubt:
    flag, _, channel = note.partition(":")
    return frozen_doubt(rig, channel) if channel else _WHEN_NOTED[Flag(flag)]


def numbers_of(points: Sequence[Point]) -> str:
    """Some points for a sentence, as in "points 2, 4 to 7"."""
    numbers = sorted({point.number for point in points})
    if len(numbers) == 1:
        return f"point {numbers[0]}"
    parts = []
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        row = [str(number) for _, number in pairs]
        parts += row if len(row) <= 2 else [f"{row[0]} to {row[-1]}"]
    if len(parts) > _MOST_NUMBERS_LISTED:
        return f"points {', '.join(parts[:_MOST_NUMBERS_LISTED])} and more"
    return f"points {', '.join(parts)}"
