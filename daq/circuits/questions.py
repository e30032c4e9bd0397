"""What a planner asks: how to reach a duty, what pressure is enough, and the pump's field."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from daq.circuits.circuit import SECONDS_PER_HOUR, Circuit, Pump, has_pump
from daq.circuits.operation import LOWEST_SPEED, Duty, Operation, operate, settle, with_pump_figures
from daq.errors import InputError
from daq.physics.characteristics import Resistance
from daq.physics.circuits import Element, bisect, elements_of, operating_point
from daq.rig.results import Result

_HIGHEST_SPEED_FACTOR = 2.0
# A throttle's loss at the wanted flow, in powers of ten of the circuit's typical pressure.
_THROTTLE_OPEN = -12
_THROTTLE_SHUT = 4
# The search for the least pressure ends at this many times the pump's shut-off pressure.
_HIGHEST_PRESSURE_FACTOR = 1e3
_MOST_CONSUMERS_ALONE = 50
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Remedy:
    """One way to a wanted flow. `amount` is a factor on the speed, or a throttle's loss in Pa."""

    amount: float
    operation: Operation


def _zero_between(rising: Callable[[float], float], low: float, high: float) -> float | None:
    """Where a rising function passes 0. None if that is not between `low` and `high`."""
    if rising(low) <= 0 <= rising(high):
        return bisect(rising, low, high)
    return None


def by_speed(circuit: Circuit, flow: float, through: str | None) -> Remedy | None:
    """Reach a flow by one factor on the speed of all pumps, with any control off."""

    def excess_flow(factor: float) -> float:
        return settle(_with_speeds_scaled(circuit, factor).loop()).flow_through(through) - flow

    return _by_speed(circuit, excess_flow)


def head_of_pumps(circuit: Circuit, operation: Operation) -> float:
    """What the loop's members that have a pump give, as a pressure."""
    driving = circuit.open_pumps()
    if len(driving) != 1:
        driving = [node.name for node in circuit.loop().members if has_pump(node)]
    return sum(operation.duties[name].pressure for name in driving)


def knows_shaft_power(circuit: Circuit) -> bool:
    """Whether every open pump comes from a run that measured it."""
    curves = [circuit.pumps[name].measured for name in circuit.open_pumps()]
    return all(curve and Result.SHAFT_POWER.key in curve.fits.by_key for curve in curves)


def power_of_pumps(circuit: Circuit, operation: Operation) -> float | None:
    """At their shafts if that is known, and else to the water. None beyond the measured flows."""
    duties = [operation.duties[name] for name in circuit.open_pumps()]
    if not knows_shaft_power(circuit):
        return sum(duty.hydraulic_power for duty in duties)
    powers = [duty.shaft_power for duty in duties if duty.shaft_power is not None]
    return sum(powers) if len(powers) == len(duties) else None


def speed_for(
    circuit: Circuit, figure: Callable[[Circuit, Operation], float | None], wanted: float
) -> Remedy | None:
    """Reach a head or a power by the speed.

    With no static head, that is n·√(H₂/H₁) for a head, and n·∛(P₂/P₁) for a power.
    """

    def excess(factor: float) -> float:
        scaled = _with_speeds_scaled(circuit, factor)
        found = figure(scaled, operate(scaled))
        # Beyond the measured flows, all that is known is which way the present speed lies.
        return factor - 1 if found is None else found - wanted

    remedy = _by_speed(circuit, excess)
    found = figure(circuit, remedy.operation) if remedy else None
    return remedy if found and math.isclose(found, wanted, rel_tol=_ROUNDING) else None


def _by_speed(circuit: Circuit, excess: Callable[[float], float]) -> Remedy | None:
    factor = _zero_between(excess, LOWEST_SPEED, _HIGHEST_SPEED_FACTOR * (1 + _ROUNDING))
    if factor is None:
        return None
    return Remedy(factor, operate(_with_speeds_scaled(circuit, factor)))


def _with_speeds_scaled(circuit: Circuit, factor: float) -> Circuit:
    pumps = {
        name: replace(pump.at_ratio(pump.curve.speed * factor), control=None)
        for name, pump in circuit.pumps.items()
    }
    return replace(circuit, pumps=pumps)


def by_throttle(circuit: Circuit, flow: float, through: str | None) -> Remedy | None:
    """Reach a flow by a valve in the loop itself, which takes what the pumps have to spare."""
    loop = circuit.loop()
    sizes = [element.characteristic.size for element in elements_of(loop)]
    typical_pressure = max(pressure for _, pressure in sizes)

    def valve(decades: float) -> Resistance:
        return Resistance(10**decades * typical_pressure / flow**2, rated_flow=flow)

    def throttled(decades: float) -> Operation:
        return settle(replace(loop, members=[*loop.members, Element("", valve(decades))]))

    def missing_flow(decades: float) -> float:
        return flow - throttled(decades).flow_through(through)

    decades = _zero_between(missing_flow, _THROTTLE_OPEN, _THROTTLE_SHUT)
    if decades is None:
        return None
    operation = throttled(decades)
    return Remedy(valve(decades).loss(operation.flow), with_pump_figures(circuit, operation))


@dataclass(frozen=True)
class Need:
    """The least pump pressure at which no open consumer is short, and what the pump gives there."""

    open: tuple[str, ...]
    decided_by: str
    flow: float
    pressure: float
    pump_gives: float

    @property
    def enough(self) -> bool:
        return self.pump_gives >= self.pressure * (1 - _ROUNDING)

    def to_json(self) -> dict[str, Any]:
        return {
            "open": self.open,
            "decided_by": self.decided_by,
            Result.FLOW.key: self.flow * SECONDS_PER_HOUR,
            "dp_pa": self.pressure,
            "pump_gives_pa": self.pump_gives,
            "enough": self.enough,
        }


def least_pressure(circuit: Circuit) -> Need | None:
    """What it takes to give each open consumer the flow of its point. None if none is open."""
    pump_name = _only_open_pump(circuit)
    pump = circuit.pumps[pump_name]
    typical_flow, shutoff_pressure = pump.curve.size
    highest_pressure = _HIGHEST_PRESSURE_FACTOR * shutoff_pressure

    def driven_by(pressure: float) -> Operation:
        constant_pressure = Resistance(0.0, static=-pressure, rated_flow=typical_flow)
        return settle(circuit.loop({pump_name: constant_pressure}))

    at_highest = driven_by(highest_pressure)
    consumers = _consumers_with_flow(circuit, at_highest)
    if not consumers:
        return None

    def share_of_design_flow(operation: Operation, name: str) -> float:
        return operation.duties[name].flow / circuit.resistances[name].rated_flow

    def worst_supplied(operation: Operation) -> str:
        return min(consumers, key=lambda name: share_of_design_flow(operation, name))

    def least_surplus(pressure: float) -> float:
        operation = driven_by(pressure)
        return share_of_design_flow(operation, worst_supplied(operation)) - 1

    pressure = _zero_between(least_surplus, 0.0, highest_pressure)
    if pressure is None:
        short = worst_supplied(at_highest)
        raise InputError(f"No pump pressure gives {short} its design flow. Is it short-circuited?")
    operation = driven_by(pressure)
    flow = operation.duties[pump_name].flow
    return Need(
        consumers, worst_supplied(operation), flow, pressure, pump.characteristic.rise(flow)
    )


def _only_open_pump(circuit: Circuit) -> str:
    pumps = circuit.open_pumps()
    if len(pumps) != 1:
        raise InputError("The least pressure for `consumers` needs exactly one open pump.")
    return pumps[0]


def _consumers_with_flow(circuit: Circuit, operation: Operation) -> tuple[str, ...]:
    open_elements = circuit.open_elements()
    open_consumers = [name for name in circuit.file.consumers if name in open_elements]
    return tuple(name for name in open_consumers if operation.duties[name].flow > 0)


def each_alone(circuit: Circuit) -> list[Need]:
    """The need with only one consumer open. There a Δp-v pump has turned down the most."""
    consumers = set(circuit.file.consumers)
    if len(consumers) > _MOST_CONSUMERS_ALONE:
        raise InputError(
            f"With more than {_MOST_CONSUMERS_ALONE} consumers, they are not tried one at a time. "
            "Use --close to try one."
        )
    if len(consumers) <= 1:
        return []
    all_closed = circuit.with_closed(consumers)
    needs = [least_pressure(all_closed.with_opened([name])) for name in circuit.file.consumers]
    return [need for need in needs if need]


@dataclass(frozen=True)
class FieldPoint:
    """Where a pump at one speed works on one system."""

    pump: Pump
    system: str
    duty: Duty

    @property
    def known(self) -> bool:
        """False where the pump's curve is extrapolated."""
        return self.pump.curve.is_known_at(self.duty.flow)

    def to_json(self) -> dict[str, Any]:
        return {"system": self.system, **self.duty.to_json(), "known": self.known}


def field_points(circuit: Circuit) -> list[FieldPoint]:
    """Where the field's pump works, at each speed on each system."""
    field = circuit.file.field
    if field is None:
        return []
    points = []
    for speed in field.speeds:
        pump = circuit.pumps[field.pump].at(speed)
        for system in field.systems:
            flow, pressure = operating_point(pump.curve, circuit.resistances[system])
            duty = Duty(flow, pressure, pump.curve.speed, pump.running_rpm)
            points.append(FieldPoint(pump, system, duty))
    return points
