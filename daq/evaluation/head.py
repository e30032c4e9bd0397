"""The head by each method, and what the suction side offers."""

import math
from collections.abc import Mapping
from typing import NamedTuple, assert_never

from daq.evaluation.liquid import Liquid
from daq.physics.flow import area
from daq.physics.head import npsh_available, tank_inlet_pressure, total_head
from daq.physics.units import Kind
from daq.rig.methods import DifferentialHead, DirectHead, GaugesHead, Head, TankHead
from daq.rig.model import Rig

_BERNOULLI = "H = (p₂ − p₁)/(ρg) + (c₂² − c₁²)/(2g) + z₂ − z₁"


class Heads(NamedTuple):
    """SI values, or NaN. `inlet_pressure` is absolute."""

    total: float
    inlet_pressure: float
    npsh_available: float


def heads_of(rig: Rig, values: Mapping[str, float], flow: float, liquid: Liquid) -> Heads:
    pipes = rig.head
    inlet_velocity = _velocity(flow, pipes.inlet_diameter if pipes else None)
    inlet_pressure = _inlet_pressure(rig, values, inlet_velocity, liquid.density)
    npsh = npsh_available(
        inlet_pressure,
        inlet_velocity,
        vapour_pressure=liquid.vapour_pressure,
        density=liquid.density,
        gravity=rig.site.gravity,
    )
    if pipes is None:
        return Heads(math.nan, inlet_pressure, npsh)
    if pipes.impeller_height is not None:
        npsh += pipes.inlet_height - pipes.impeller_height
    return Heads(_total(rig, pipes, values, flow, liquid.density), inlet_pressure, npsh)


def describe_method(method: Head) -> str:
    """How the head was found, for the report."""
    without_bores = "Both bores are taken as equal."
    match method:
        case DirectHead():
            return "given directly."
        case GaugesHead():
            text = f"{_BERNOULLI}, from a gauge at the inlet and one at the outlet."
        case DifferentialHead():
            text = (
                f"{_BERNOULLI}, from the pressure difference over the pump, through water-filled "
                "lines."
            )
        case TankHead():
            text = (
                f"{_BERNOULLI}, from the outlet gauge, with the inlet pressure from the level of "
                "an open tank."
            )
            without_bores = "The outlet's velocity head is left out."
        case _:
            assert_never(method)
    return text if method.outlet_diameter else f"{text} {without_bores}"


def _total(
    rig: Rig, method: Head, values: Mapping[str, float], flow: float, density: float
) -> float:
    gravity = rig.site.gravity
    inlet_velocity = _velocity(flow, method.inlet_diameter)
    lift = method.outlet_height - method.inlet_height
    match method:
        case DirectHead():
            if rig.channels["head"].value_unit.kind == Kind.PRESSURE:
                return values["head"] / (density * gravity)
            return values["head"]
        case DifferentialHead():
            rise = _pascals(rig, values, "pump_dp", density)
            # The water in the lines to the cell already weighs the height in.
            lift = 0.0
        case GaugesHead():
            inlet = _gauge(rig, values, "inlet_pressure", density)
            rise = _gauge(rig, values, "outlet_pressure", density) - inlet
        case TankHead():
            # The inlet's velocity head comes out of its pressure, so it cancels from the head.
            inlet_velocity = 0.0
            inlet = _from_tank(rig, method, values, inlet_velocity, density)
            rise = _gauge(rig, values, "outlet_pressure", density) - inlet
        case _:
            assert_never(method)
    return total_head(
        rise,
        inlet_velocity=inlet_velocity,
        outlet_velocity=_velocity(flow, method.outlet_diameter),
        lift=lift,
        density=density,
        gravity=gravity,
    )


def _velocity(flow: float, diameter: float | None) -> float:
    """The mean velocity in a pipe. Where its bore is not given, it is left out."""
    return flow / area(diameter) if diameter else 0.0


def _atmosphere(rig: Rig, values: Mapping[str, float]) -> float:
    return values.get("atmospheric_pressure", rig.site.atmospheric_pressure)


def _pascals(rig: Rig, values: Mapping[str, float], name: str, density: float) -> float:
    """A channel's pressure. A gauge in metres shows a head of the liquid that is pumped."""
    if rig.channels[name].value_unit.kind == Kind.LENGTH:
        return values[name] * density * rig.site.gravity
    return values[name]


def _gauge(rig: Rig, values: Mapping[str, float], name: str, density: float) -> float:
    """A channel's pressure over the atmosphere."""
    pressure = _pascals(rig, values, name, density)
    return pressure - _atmosphere(rig, values) if rig.channels[name].absolute else pressure


def _from_tank(
    rig: Rig, method: TankHead, values: Mapping[str, float], velocity: float, density: float
) -> float:
    """The inlet's pressure over the atmosphere, below an open tank."""
    level = values.get("tank_level", method.tank_level or 0.0)
    depth = level - method.inlet_height
    return tank_inlet_pressure(velocity, depth=depth, density=density, gravity=rig.site.gravity)


def _inlet_pressure(
    rig: Rig, values: Mapping[str, float], velocity: float, density: float
) -> float:
    """The absolute pressure at the inlet: measured, or else from the tank."""
    if "inlet_pressure" in values:
        pressure = _pascals(rig, values, "inlet_pressure", density)
        if rig.channels["inlet_pressure"].absolute:
            return pressure
        return pressure + _atmosphere(rig, values)
    if isinstance(rig.head, TankHead):
        return _atmosphere(rig, values) + _from_tank(rig, rig.head, values, velocity, density)
    return math.nan
