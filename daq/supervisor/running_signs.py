"""Any sign that the pump runs. Each forbids a zero, and is given as the end of a sentence."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from daq.errors import RigError
from daq.evaluation.operating_state import (
    MOTOR_LOAD,
    least_span,
    scanned_roles,
    shaft_turns,
    share_of_head,
    stands_still,
)
from daq.evaluation.plausibility import evaluate
from daq.evaluation.readings import Reading
from daq.rig.model import Rig
from daq.rig.switches import all_switches, starting_switches, works_something_else
from daq.signals.doubtful import FURTHEST_FROM_ZERO
from daq.station.station import Station

_MOVING = (*MOTOR_LOAD, "torque", "shaft_power", "flow", "flow_dp", "pump_dp")
# Shares of a span. A drive takes some power at rest, which is much of the small span that stands
# in for a missing range. A gauge shows some head at rest.
_STANDBY_WITH_NO_RANGE = 0.2
_HEAD_OF_A_RUNNING_PUMP = 0.2


def by_sensors(
    station: Station, readings: Mapping[str, Reading], zeroed: Sequence[str]
) -> str | None:
    """The channels to be `zeroed` are judged by the rules for a rest reading, and not here."""
    rig = station.rig
    turns = shaft_turns(rig, readings)
    if turns:
        speed = readings["speed"]
        return f"the pump turns at {60 * speed.unit.to_si(speed.value or 0.0):.0f} rpm"
    is_thought_off = turns is False or station.limits.is_switched_off()
    # A tachometer at 0 may only have a cut wire, so the others are asked too.
    for name in scanned_roles(rig, _MOVING):
        if name in zeroed:
            continue
        reading = readings[name]
        if _is_at_work(rig, name, reading, is_thought_off):
            shown = f"{reading.value:.4g} {reading.unit.pretty}"
            return f"the pump seems to run, since {name} shows {shown}"
    # One gauge alone also shows the pressure that a closed loop is filled to.
    may_be_filled = station.limits.is_switched_off() and not _has_both_gauges(rig)
    if has_head(rig, readings) and not (_motor_is_watched(rig, readings) or may_be_filled):
        head = evaluate(rig, readings).results.head_m
        return f"the pump seems to run, since its head is {head:.3g} m"
    return None


def _has_both_gauges(rig: Rig) -> bool:
    return rig.head is not None and all(name in rig.scanned for name in rig.head.channels)


def has_head(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    """Whether a live gauge shows as much head as a running pump makes."""
    if rig.head is None or not any(name in rig.scanned for name in rig.head.channels):
        return False
    return (share_of_head(rig, evaluate(rig, readings)) or 0.0) > _HEAD_OF_A_RUNNING_PUMP


def _is_at_work(rig: Rig, name: str, reading: Reading, is_thought_off: bool) -> bool:
    if reading.value is None:
        return False
    most = FURTHEST_FROM_ZERO
    if name in MOTOR_LOAD and is_thought_off and not rig.channels[name].range:
        most = _STANDBY_WITH_NO_RANGE
    return abs(reading.unit.to_si(reading.value)) > most * least_span(rig, name)


def _motor_is_watched(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    names = ("speed", *MOTOR_LOAD)
    return any(name in rig.scanned and readings[name].value is not None for name in names)


def _motor_rests(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    """Whether a sensor at the motor says so, and the head bears it out."""
    is_still = stands_still(rig, readings, evaluate(rig, readings))
    return _motor_is_watched(rig, readings) and is_still and not has_head(rig, readings)


def _switches_to_ask(station: Station) -> list[str]:
    """Where no name tells, any switch may be the pump's, unless the motor plainly rests."""
    rig = station.rig
    if named := starting_switches(rig):
        return named
    if _motor_rests(rig, station.inputs.readings()):
        return []
    return [name for name in all_switches(rig) if not works_something_else(rig, name)]


async def by_outputs(station: Station) -> str | None:
    """As the devices have them now, whoever has set them."""
    rig = station.rig
    outputs = station.control.outputs
    names = _switches_to_ask(station)
    is_only_start = not names and not _motor_rests(rig, station.inputs.readings())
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
