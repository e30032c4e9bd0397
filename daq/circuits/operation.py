"""How a circuit runs: each element's flow, pressure and power."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from daq.circuits.circuit import SECONDS_PER_HOUR, Circuit, Pump, has_pump
from daq.errors import InputError
from daq.evaluation.similarity import electrical_holds
from daq.physics.circuits import Group, UnsettledError, bisect, solve
from daq.rig.results import Result

# The least speed ratio that a search tries. A pump's curve is not defined at 0.
LOWEST_SPEED = 1e-3
# A fit of power is used up to this share beyond the flows that it was measured at.
_FIT_MARGIN = 0.01


@dataclass(frozen=True)
class Duty:
    """What one element or group does, in SI.

    `pressure` is what a pump, or a group with one, gives, and what the others take. A pump's
    `speed` is a share of its fit's speed, and its powers need a run that measured them.
    """

    flow: float
    pressure: float
    speed: float | None = None
    speed_rpm: float | None = None
    shaft_power: float | None = None
    electrical_power: float | None = None

    @property
    def hydraulic_power(self) -> float:
        # Adding 0.0 turns -0.0 into 0.0.
        return self.flow * self.pressure + 0.0

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            Result.FLOW.key: self.flow * SECONDS_PER_HOUR,
            "dp_pa": self.pressure,
            Result.HYDRAULIC_POWER.key: self.hydraulic_power,
        }
        if self.speed:
            document["speed_ratio"] = self.speed
            document[Result.SPEED.key] = self.speed_rpm
            document[Result.SHAFT_POWER.key] = self.shaft_power
            document[Result.ELECTRICAL_POWER.key] = self.electrical_power
        return document


@dataclass(frozen=True)
class Operation:
    """A circuit's operating point: the flow through its loop, and each duty by name."""

    flow: float
    duties: Mapping[str, Duty]

    def flow_through(self, name: str | None) -> float:
        """The flow through the element `name`, or else through the loop."""
        return self.duties[name].flow if name else self.flow


def operate(circuit: Circuit) -> Operation:
    """The operating point, with the speed and powers of each running pump."""
    return with_pump_figures(circuit, settle(circuit.loop()))


def settle(loop: Group, flow: float | None = None) -> Operation:
    """The flows and pressures at which a loop settles, by itself or at a given `flow`."""
    try:
        states = solve(loop, flow=flow)
    except UnsettledError:
        raise InputError("The circuit has no operating point: nothing limits its flow.") from None
    duties = {}
    for node, state in states.items():
        if node.name:
            pressure = -state.loss if has_pump(node) else state.loss
            # Adding 0.0 turns -0.0 into 0.0.
            duties[node.name] = Duty(state.flow, pressure + 0.0)
    return Operation(states[loop].flow, duties)


def with_pump_figures(circuit: Circuit, operation: Operation) -> Operation:
    """Add the speed and powers to the duty of each running pump."""
    duties = dict(operation.duties)
    for name in circuit.open_pumps():
        duties[name] = _pump_duty(circuit.pumps[name], duties[name], circuit.density)
    return replace(operation, duties=duties)


def _pump_duty(pump: Pump, duty: Duty, density: float) -> Duty:
    if pump.control:
        pump = pump.at_ratio(_controlled_speed(pump, duty.flow))
    electrical_power = None
    if electrical_holds(pump.curve.speed):
        electrical_power = _power(pump, Result.ELECTRICAL_POWER, duty.flow, density)
    return replace(
        duty,
        speed=pump.curve.speed,
        speed_rpm=pump.running_rpm,
        shaft_power=_power(pump, Result.SHAFT_POWER, duty.flow, density),
        electrical_power=electrical_power,
    )


def _controlled_speed(pump: Pump, flow: float) -> float:
    """The speed ratio at which the pump gives the pressure that its control asks for."""
    setpoint = pump.characteristic.rise(flow)

    def excess_pressure(speed: float) -> float:
        return pump.at_ratio(speed).curve.rise(flow) - setpoint

    return bisect(excess_pressure, LOWEST_SPEED, pump.curve.speed)


def _power(pump: Pump, result: Result, flow: float, density: float) -> float | None:
    """A measured power, converted by the affinity laws. None where it was not measured."""
    measured = pump.measured
    if measured is None or result.key not in measured.fits.by_key:
        return None
    fit = measured.fits.by_key[result.key]
    speed = pump.curve.speed
    measured_flow = flow / speed * SECONDS_PER_HOUR
    if not (1 - _FIT_MARGIN) * fit.low <= measured_flow <= (1 + _FIT_MARGIN) * fit.high:
        return None
    power = float(fit(measured_flow)) * speed**result.declared.speed_exponent
    return power * density / (measured.density or density)


def require_flow(circuit: Circuit, operation: Operation) -> None:
    """Raise an error that says why, if no pump moves any water."""
    if _any_pump_delivers(circuit, operation):
        return
    closed = [name for name in circuit.names if name in circuit.closed]
    all_open = settle(circuit.with_opened(closed).loop())
    if closed and _any_pump_delivers(circuit, all_open):
        raise InputError(
            f"The circuit has no operating point: with {', '.join(closed)} closed, "
            "no water can flow through any pump."
        )
    pumps = " and ".join(circuit.pumps)
    raise InputError(
        f"The circuit has no operating point: {pumps} cannot deliver against the static head."
    )


def _any_pump_delivers(circuit: Circuit, operation: Operation) -> bool:
    return any(duty.flow for name, duty in operation.duties.items() if name in circuit.pumps)
