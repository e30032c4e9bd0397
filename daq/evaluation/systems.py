"""A run's system curves, and where its pump works on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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
from daq.physics.quantities import parse_quantity
from daq.physics.units import Kind, convert_liquid, find_unit
from daq.rig.model import Rig

# The system that a run's own reference points belong to.
OWN = "system"


@dataclass(frozen=True)
class SystemText:
    """A system as it was given: (flow, head or pressure) pairs, each with its unit."""

    name: str
    through: Sequence[Sequence[str]] = ()
    static_head: str | None = None


@dataclass(frozen=True)
class Duty:
    """`measured` is False beyond the flows that the pump's curve was measured at, and
    `steady` where that curve does not fall."""

    speed_rpm: float | None
    flow_m3h: float
    head_m: float
    measured: bool
    steady: bool


@dataclass(frozen=True)
class System:
    """In m³/h and m. With no `curve`, no point has a flow and a head above the static one."""

    name: str
    points: Sequence[tuple[float, float]]
    curve: Resistance | None
    duties: Sequence[Duty]
    density: float

    def line(self, top: float) -> tuple[Array, Array]:
        """The curve to its points and duties, and a little further while it is below `top`."""
        assert self.curve
        furthest = max([flow for flow, _ in self.points] + [duty.flow_m3h for duty in self.duties])
        flows = np.linspace(0, min(1.25 * furthest, max(self.curve.flow_at(top), furthest)), 50)
        return flows, np.array([self.curve.loss(flow) for flow in flows])

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "points": [{"flow_m3h": flow, "head_m": head} for flow, head in self.points],
            "static_head_m": self.curve and self.curve.static,
            "head_per_flow_squared": self.curve and self.curve.coefficient,
            "operating_points": [vars(duty) for duty in self.duties],
        }


def _amount(text: str, unit: str, density: float, gravity: float) -> float:
    kinds = (Kind.LENGTH, Kind.PRESSURE) if unit == "m" else (Kind.FLOW, Kind.MASS_FLOW)
    given = parse_quantity(text, *kinds)
    return convert_liquid(
        given.number, given.unit, find_unit(unit), density=density, gravity=gravity
    )


def systems_of(
    rig: Rig, texts: Sequence[SystemText], points: Sequence[Point], curves: Sequence[Curve]
) -> list[System]:
    """A system stays as it was measured, whatever speed the pump's curves are stated for."""
    own = [
        (results.flow_m3h, results.head_m)
        for point in points
        if point.raw.reference and point.raw.excluded is None
        if (results := point.outcome.results).flow_m3h is not None and results.head_m is not None
    ]
    if own and all(text.name != OWN for text in texts):
        texts = [SystemText(OWN), *texts]
    usual = density_at(rig, ROOM_TEMPERATURE) or math.nan
    liquid = next((p.outcome.density for p in points if p.outcome.density), usual), rig.site.gravity
    systems = []
    for text in texts:
        static = _amount(text.static_head or "0 m", "m", *liquid)
        given = [(_amount(q, "m3/h", *liquid), _amount(h, "m", *liquid)) for q, h in text.through]
        if any(flow <= 0 or head <= static for flow, head in given):
            raise InputError("A system's point needs a flow, and a head above the static head.")
        known = [(q, h) for q, h in given + own * (text.name == OWN) if q > 0 and h > static]
        curve = Resistance.through(known, static) if known else None
        duties = [duty for pump in curves if curve and (duty := _duty(pump, curve))]
        systems.append(System(text.name, known, curve, duties, liquid[0]))
    return systems


def _duty(curve: Curve, system: Resistance) -> Duty | None:
    if curve.head is None:
        return None
    fit = curve.head
    if meetings := crossings(fit, Polynomial([system.static, 0, system.coefficient])):
        flow, alone = meetings[-1], len(meetings) == 1
        steady = alone and not PumpCurve(fit).is_levelled_at(flow)
        return Duty(curve.speed_rpm, flow, system.loss(flow), True, steady)
    flow, head = operating_point(PumpCurve(fit), system)
    return Duty(curve.speed_rpm, flow, head, False, True) if flow else None
