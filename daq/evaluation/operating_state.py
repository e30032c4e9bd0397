"""What the readings say of the pump: whether it turns, and whether it has moved on."""

from collections.abc import Mapping

from daq.evaluation.readings import Reading
from daq.evaluation.window import reference_size
from daq.rig.model import Rig

_AT_REST_RPM = 30
# What an analogue speed signal may show at rest, as a share of its span.
_SPEED_NOISE = 0.01
# A share of the channel's reference size at 0.
_CLEARLY_ABOVE_ZERO = 0.3
# A multiple of the drift that still counts as steady.
_MOVED = 3

MOTOR_LOAD = ("motor_current", "electrical_power")
_DRIVE = (*MOTOR_LOAD, "torque")
_WATER = ("flow_dp", "flow", "pump_dp")
_DUTY = (*_WATER, "inlet_pressure", "outlet_pressure", "head", "speed")


def shaft_turns(rig: Rig, readings: Mapping[str, Reading]) -> bool | None:
    """What the tachometer says. None with no live speed."""
    if "speed" not in rig.scanned:
        return None
    speed = readings["speed"]
    if speed.value is None:
        return None
    channel = rig.channels["speed"]
    at_rest = speed.unit.from_si(_AT_REST_RPM / 60)
    if channel.range and channel.signal:
        at_rest = max(at_rest, _SPEED_NOISE * abs(channel.range.width))
    return abs(speed.value) > at_rest


def pump_runs(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    """Whether there is evidence that the pump runs: from its speed, else its drive or its water."""
    turns = shaft_turns(rig, readings)
    if turns is not None:
        return turns
    return any(_is_clearly_above_zero(rig, name, readings[name]) for name in _other_signs(rig))


def motor_is_loaded(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    load = [name for name in MOTOR_LOAD if name in rig.scanned]
    return any(_is_clearly_above_zero(rig, name, readings[name]) for name in load)


def evidence_channels(rig: Rig) -> list[str]:
    """The channels that `pump_runs` goes by."""
    speed = ["speed"] if "speed" in rig.scanned else []
    return speed + _other_signs(rig)


def _other_signs(rig: Rig) -> list[str]:
    drive = [name for name in _DRIVE if name in rig.scanned]
    # A gauge alone is no evidence: it shows a static head at rest.
    water = [name for name in _WATER if name in rig.scanned]
    return drive or water


def _is_clearly_above_zero(rig: Rig, name: str, reading: Reading) -> bool:
    least = _CLEARLY_ABOVE_ZERO * reference_size(name, rig.channels[name], 0.0)
    return reading.value is not None and reading.value > least


def has_moved(rig: Rig, before: Mapping[str, Reading], now: Mapping[str, Reading]) -> bool:
    """Whether the duty differs by more than a steady rig may wander."""
    for name in rig.scanned.keys() & _DUTY:
        old = before[name].value
        new = now[name].value
        if old is None or new is None:
            continue
        size = reference_size(name, rig.channels[name], old)
        if abs(new - old) > _MOVED * rig.steady.drift * size:
            return True
    return False
