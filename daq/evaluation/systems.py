"""A run's system curves, and where its pump works on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from daq.errors import InputError
from daq.evaluation.curves import Curve
from daq.evaluation.liquid import ROOM_TEMPERATURE, density_at
from daq.evaluation.points import Point
from daq.physics import Array
from daq.physics.characteristics import PumpCurve, Resistance
from daq.physics.circuits import operating_point
from daq.physics.curves import crossings
from daq.physics.heating import SHARES_OF_FLOW
from daq.physics.quantities import Quantity, parse_quantity
from daq.physics.units import Kind, convert_liquid
from daq.rig.model import Rig
from daq.rig.results import Result

# The system that a run's own reference points belong to.
OWN_SYSTEM = "system"
# A system's line is drawn up to this many times its largest flow.
_LINE_REACH = 1.25
_LINE_POINTS = 50


@dataclass(frozen=True)
class SystemText:
    """A system as it was given: (flow, head or pressure) pairs, each with its unit."""

    name: str
    through: Sequence[Sequence[str]] = ()
    static_head: str | None = None


@dataclass(frozen=True)
class Duty:
    """Where a pump's curve meets a system's.

    `measured` is False beyond the flows that the pump's curve was measured at. `steady` is False
    where that curve does not fall.
    """

    speed_rpm: float | None
    flow_m3h: float
    head_m: float
    measured: bool
    steady: bool


@dataclass(frozen=True)
class System:
    """A system's curve, in m³/h and m, and the pump's duties on it.

    It has no `curve` if none of its points has a flow and a head above the static one.
    """

    name: str
    points: Sequence[tuple[float, float]]
    curve: Resistance | None
    duties: Sequence[Duty]
    density: float

    def line(self, top: float) -> tuple[Array, Array]:
        """The curve to its points and duties, and a little further while it is below `top`."""
        assert self.curve
        furthest = max([flow for flow, _ in self.points] + [duty.flow_m3h for duty in self.duties])
        end = min(_LINE_REACH * furthest, max(self.curve.flow_at(top), furthest))
        flows = np.linspace(0, end, _LINE_POINTS)
        return flows, np.array([self.curve.loss(flow) for flow in flows])

    @property
    def coefficient(self) -> float | None:
        """C = Q²/H, of the head above the static one."""
        return 1 / self.curve.coefficient if self.curve else None

    @property
    def table(self) -> list[tuple[float, float, float]]:
        """Shares of its points' mean flow, each with that flow and the head that it needs."""
        if self.curve is None:
            return []
        flows = [(share, share * self.curve.rated_flow) for share in SHARES_OF_FLOW]
        return [(share, flow, self.curve.loss(flow)) for share, flow in flows]

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "points": [{"flow_m3h": flow, "head_m": head} for flow, head in self.points],
            "static_head_m": self.curve.static if self.curve else None,
            "head_per_flow_squared": self.curve.coefficient if self.curve else None,
            "coefficient": self.coefficient,
            "table": [
                {"share": share, "flow_m3h": flow, "head_m": head}
                for share, flow, head in self.table
            ],
            "operating_points": [vars(duty) for duty in self.duties],
        }


class _Reader(NamedTuple):
    """Reads flows and heads from text, which may give them as mass flows and pressures."""

    density: float
    gravity: float

    def flow(self, text: str) -> float:
        return self._as(Result.FLOW, parse_quantity(text, Kind.FLOW, Kind.MASS_FLOW))

    def head(self, text: str) -> float:
        return self._as(Result.HEAD, parse_quantity(text, Kind.LENGTH, Kind.PRESSURE))

    def _as(self, result: Result, given: Quantity) -> float:
        return convert_liquid(
            given.number, given.unit, result.unit, density=self.density, gravity=self.gravity
        )


def systems_of(
    rig: Rig, texts: Sequence[SystemText], points: Sequence[Point], curves: Sequence[Curve]
) -> list[System]:
    """The systems that were given, and that of the run's own reference points.

    A system stays as it was measured, whatever speed the pump's curves are stated for.
    """
    references = _reference_points(points)
    if references and all(text.name != OWN_SYSTEM for text in texts):
        texts = [SystemText(OWN_SYSTEM), *texts]
    reader = _Reader(_density_of(rig, points), rig.site.gravity)
    systems = []
    for text in texts:
        measured = references if text.name == OWN_SYSTEM else []
        systems.append(_system(text, measured, reader, curves))
    return systems


def _reference_points(points: Sequence[Point]) -> list[tuple[float, float]]:
    """The flow and head of each point that was taken for the system's curve."""
    found = []
    for point in points:
        counts = point.raw.reference and point.raw.excluded is None
        measured = point.outcome.results
        if counts and measured.flow_m3h is not None and measured.head_m is not None:
            found.append((measured.flow_m3h, measured.head_m))
    return found


def _density_of(rig: Rig, points: Sequence[Point]) -> float:
    """The first density that a point has, or else the liquid's at room temperature."""
    for point in points:
        if point.outcome.density:
            return point.outcome.density
    return density_at(rig, ROOM_TEMPERATURE) or math.nan


def _system(
    text: SystemText,
    measured: Sequence[tuple[float, float]],
    reader: _Reader,
    pumps: Sequence[Curve],
) -> System:
    static = reader.head(text.static_head or "0 m")
    given = _given_points(text, static, reader)
    points = [(flow, head) for flow, head in [*given, *measured] if flow > 0 and head > static]
    if not points:
        return System(text.name, points, curve=None, duties=[], density=reader.density)
    curve = Resistance.through(points, static)
    duties = [duty for pump in pumps if (duty := _duty(pump, curve))]
    return System(text.name, points, curve, duties, reader.density)


def _given_points(text: SystemText, static: float, reader: _Reader) -> list[tuple[float, float]]:
    points = [(reader.flow(flow), reader.head(head)) for flow, head in text.through]
    if any(flow <= 0 or head <= static for flow, head in points):
        raise InputError("A system's point needs a flow, and a head above the static head.")
    return points


def _duty(curve: Curve, system: Resistance) -> Duty | None:
    """None if the pump has no fit, or cannot deliver into the system."""
    if curve.head is None:
        return None
    pump = PumpCurve(curve.head)
    meetings = crossings(curve.head, Polynomial([system.static, 0, system.coefficient]))
    if meetings:
        flow = meetings[-1]
        steady = len(meetings) == 1 and not pump.is_levelled_at(flow)
        return Duty(curve.speed_rpm, flow, system.loss(flow), measured=True, steady=steady)
    flow, head = operating_point(pump, system)
    if not flow:
        return None
    return Duty(curve.speed_rpm, flow, head, measured=False, steady=True)
