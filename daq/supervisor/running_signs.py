"""Any sign that the pump runs. Each forbids a zero, and is given as the end of a sentence."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from daq.errors import RigError
from daq.evaluation.operating_state import MOTOR_LOAD, least_span, shaft_turns, share_of_head
from daq.evaluation.plausibility import evaluate
from daq.evaluation.readings import Reading
from daq.rig.methods import GaugesHead, TankHead
from daq.rig.model import Rig
from daq.rig.switches import all_switches, starting_switches, works_something_else
from daq.signals.doubtful import FURTHEST_FROM_ZERO
from daq.station.station import Station

_MOVING = (*MOTOR_LOAD, "torque", "flow", "flow_dp", "pump_dp")
# Shares of a span. A drive takes some power at rest, which is much of the small span that stands
# in for a missing range. A gauge shows some head at rest.
_STANDBY_WITH_NO_RANGE = 0.2
_HEAD_OF_A_RUNNING_PUMP = 0.2


def by_sensors(rig: Rig, readings: Mapping[str, Reading], zeroed: Sequence[str]) -> str | None:
    """The channels to be `zeroed` are judged by the rules for a rest reading, and not here."""
    turns = shaft_turns(rig, readings)
    if turns:
        speed = readings["speed"]
        return f"the pump turns at {60 * speed.unit.to_si(speed.value or 0.0):.0f} rpm"
    # A tachometer at 0 may only have a cut wire, so the others are asked too.
    for name in _MOVING:
        if name not in rig.scanned or name in zeroed:
            continue
        reading = readings[name]
        if _is_at_work(rig, name, reading, turns):
            shown = f"{reading.value:.4g} {reading.unit.pretty}"
            return f"the pump seems to run, since {name} shows {shown}"
    if not _motor_is_watched(rig, readings) and _head_tells(rig):
        outcome = evaluate(rig, readings)
        if (share_of_head(rig, outcome) or 0.0) > _HEAD_OF_A_RUNNING_PUMP:
            return f"the pump seems to run, since its head is {outcome.results.head_m:.3g} m"
    return None


def _is_at_work(rig: Rig, name: str, reading: Reading, turns: bool | None) -> bool:
    if reading.value is None:
        return False
    most = FURTHEST_FROM_ZERO
    if name in MOTOR_LOAD and turns is False and not rig.channels[name].range:
        most = _STANDBY_WITH_NO_RANGE
    return abs(reading.unit.to_si(reading.value)) > most * least_span(rig, name)


def _motor_is_watched(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    names = ("speed", *MOTOR_LOAD)
    return any(name in rig.scanned and readings[name].value is not None for name in names)


def _head_tells(rig: Rig) -> bool:
    """One gauge on a closed loop shows the pressure that the loop is filled to."""
    if not isinstance(rig.head, GaugesHead | TankHead):
        return False
    return all(name in rig.scanned for name in rig.head.channels)


def _switches_to_ask(station: Station) -> list[str]:
    """Where no name tells, any switch may be the pump's, unless a sensor shows the motor."""
    rig = station.rig
    if named := starting_switches(rig):
        return named
    if _motor_is_watched(rig, station.inputs.readings()):
        return []
    return [name for name in all_switches(rig) if not works_something_else(rig, name)]


async def by_outputs(station: Station) -> str | None:
    """As the devices have them now, whoever has set them."""
    rig = station.rig
    outputs = station.control.outputs
    names = _switches_to_ask(station)
    is_only_start = not names and not _motor_is_watched(rig, station.inputs.readings())
    if is_only_start and "speed_setpoint" in rig.outputs:
        names = ["speed_setpoint"]
    for name in names:
        resting = outputs.resting_setting(name) or 0
        settings = [outputs.targets.get(name, resting)]
        # Then the operator is asked, as on a rig with no output.
        with suppress(RigError):
            settings.append(await outputs.read(name))
        output = rig.outputs[name]
        for setting in settings:
            if abs(output.count_for(setting) - output.count_for(resting)) >= 1:
                return f"{name} is {output.text(setting)}, so the pump may run"
    return None
