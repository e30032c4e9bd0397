"""Flow, head, power and efficiency from the channels' values.

Inside, everything is SI, and a missing input is NaN. So it spoils just what depends on it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, assert_never

from daq.evaluation.flags import Doubt, Flag
from daq.evaluation.flow import SECONDS_OF_RISE, flow_of
from daq.evaluation.head import Heads, heads_of
from daq.evaluation.liquid import Liquid, liquid_of
from daq.evaluation.readings import Reading
from daq.physics.power import ELECTRICAL_METHODS, hydraulic_power, shaft_power
from daq.rig.model import Rig
from daq.rig.results import Result


@dataclass(frozen=True)
class Results:
    """What cannot be known is None. The names are those of JSON and of the database."""

    speed_rpm: float | None = None
    flow_m3h: float | None = None
    head_m: float | None = None
    hydraulic_power_w: float | None = None
    shaft_power_w: float | None = None
    electrical_power_w: float | None = None
    pump_efficiency: float | None = None
    overall_efficiency: float | None = None
    inlet_pressure_abs_pa: float | None = None
    npsh_available_m: float | None = None

    def to_json(self) -> dict[str, float | None]:
        return dict(vars(self))


@dataclass(frozen=True)
class Outcome:
    """The results of one set of readings, with the density that was used and any doubts."""

    results: Results
    density: float | None
    flags: set[Flag] = field(default_factory=set)
    doubts: list[Doubt] = field(default_factory=list)

    def add(self, doubt: Doubt) -> None:
        self.flags.add(doubt.flag)
        self.doubts.append(doubt)


class Shift(NamedTuple):
    """How the uncertainty varies what is not a channel."""

    flow_factor: float = 1.0
    has_cutoff: bool = True
    motor_efficiency: float = 0.0


NO_SHIFT = Shift()


class _Duty(NamedTuple):
    """What the pump does at one moment."""

    speed: float
    flow: float
    heads: Heads
    hydraulic_power: float
    shaft_power: float
    electrical_power: float


def si_values(rig: Rig, readings: Mapping[str, Reading]) -> dict[str, float]:
    """The channels that have a role and a value. A live total gives its rise, and its seconds."""
    roles = rig.roles
    si = {
        name: reading.unit.to_si(reading.value)
        for name, reading in readings.items()
        if name in roles and reading.value is not None
    }
    if rig.flow and (total := readings.get(rig.flow.channel)) and total.rise:
        si[rig.flow.channel] = total.unit.to_si(total.rise.amount)
        si[SECONDS_OF_RISE] = total.rise.seconds
    return si


def compute(rig: Rig, si: Mapping[str, float], shift: Shift = NO_SHIFT) -> Outcome:
    """Evaluate SI values."""
    flags: set[Flag] = set()
    values = {name: math.nan for name in rig.roles if name in rig.channels}
    values.update(si)
    liquid = liquid_of(rig, si.get("water_temperature"), si.get("density"))
    flow = shift.flow_factor * flow_of(rig, values, liquid, flags, cut=shift.has_cutoff)
    duty = _duty_of(rig, values, liquid, flow, shift.motor_efficiency)
    results = Results(**{result.key: _known(_value_of(result, duty)) for result in _RESULTS})
    return Outcome(results, _known(liquid.density), flags)


# Walking a tuple is several times quicker than walking the enum, and this is done for each scan.
_RESULTS = tuple(Result)


def _duty_of(
    rig: Rig, values: Mapping[str, float], liquid: Liquid, flow: float, motor_shift: float
) -> _Duty:
    heads = heads_of(rig, values, flow, liquid)
    hydraulic = hydraulic_power(flow, heads.total, density=liquid.density, gravity=rig.site.gravity)
    electrical = math.nan
    shaft = math.nan
    if rig.power:
        method = ELECTRICAL_METHODS[rig.power.method]
        electrical = method.factor * math.prod(values[name] for name in method.channels)
        if motor := rig.power.motor_efficiency:
            shaft = electrical * (motor.at(electrical) + motor_shift)
    if "torque" in values and "speed" in values:
        shaft = shaft_power(values["speed"], values["torque"])
    shaft = values.get("shaft_power", shaft)
    return _Duty(values.get("speed", math.nan), flow, heads, hydraulic, shaft, electrical)


def _value_of(result: Result, duty: _Duty) -> float:
    """One result, in the unit that it is stored in."""
    match result:
        case Result.SPEED:
            # Rounded, so that 2805 rpm is still 2805 after its trip through 1/s.
            return round(duty.speed * 60, 9)
        case Result.FLOW:
            return duty.flow * 3600
        case Result.HEAD:
            return duty.heads.total
        case Result.HYDRAULIC_POWER:
            return duty.hydraulic_power
        case Result.SHAFT_POWER:
            return duty.shaft_power
        case Result.ELECTRICAL_POWER:
            return duty.electrical_power
        case Result.PUMP_EFFICIENCY:
            return _efficiency(duty.hydraulic_power, duty.shaft_power)
        case Result.OVERALL_EFFICIENCY:
            return _efficiency(duty.hydraulic_power, duty.electrical_power)
        case Result.INLET_PRESSURE:
            return duty.heads.inlet_pressure
        case Result.NPSH_AVAILABLE:
            return duty.heads.npsh_available
        case _:
            assert_never(result)


def _efficiency(useful: float, supplied: float) -> float:
    # Below -100 % it is only a ratio of two noises, as on a pump at rest.
    return useful / supplied if supplied > max(0.0, -useful) else math.nan


def _known(number: float) -> float | None:
    # Adding 0.0 turns -0.0 into 0.0.
    return number + 0.0 if math.isfinite(number) else None
