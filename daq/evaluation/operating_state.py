"""What the readings say of the pump: whether it turns, and whether it has moved on."""

from collections.abc import Mapping, Sequence

from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome
from daq.evaluation.totals import rough_flow
from daq.evaluation.window import reference_size
from daq.physics.units import Kind
from daq.rig.model import Rig
from daq.rig.roles import ALL_ROLES, COLLECTING_ROLES, FLOORS_IN_A_SPAN

AT_REST_RPM = 30
# What an analogue speed signal may show at rest, as a share of its span.
_SPEED_NOISE = 0.01
# A share of the channel's reference size at 0.
_CLEARLY_ABOVE_ZERO = 0.3
# A multiple of the drift that still counts as steady.
_MOVED = 3

# Shares of a channel's span: what it may show at rest, and what is plainly more than that.
_AT_REST = 0.02
_AT_WORK = 0.1
_NO_LOAD = 0.005
# With no range, a tiny pump's load must not pass for none.
_AT_REST_WITH_NO_RANGE = 0.002

MOTOR_LOAD = ("motor_current", "electrical_power")
_DRIVE = (*MOTOR_LOAD, "torque", "shaft_power")
_WATER = ("flow_dp", "flow", "pump_dp")
_DUTY = (*_WATER, "inlet_pressure", "outlet_pressure", "head", "speed")


def least_span(rig: Rig, name: str) -> float:
    """The width of a channel's range in SI. With no range, a small one for its role.

    That of a volume or a mass is the span of its flow.
    """
    channel = rig.channels[name]
    if channel.range and name not in COLLECTING_ROLES:
        return abs(channel.range.width) * channel.value_unit.factor
    if name == "head" and channel.value_unit.kind == Kind.PRESSURE:
        name = "pump_dp"
    return FLOORS_IN_A_SPAN * ALL_ROLES[name].floor_in(channel.value_unit)


def shaft_turns(rig: Rig, readings: Mapping[str, Reading]) -> bool | None:
    """What the tachometer says. None with no live speed."""
    if "speed" not in rig.scanned:
        return None
    speed = readings["speed"]
    if speed.value is None:
        return None
    channel = rig.channels["speed"]
    at_rest = speed.unit.from_si(AT_REST_RPM / 60)
    if channel.range and channel.signal:
        at_rest = max(at_rest, _SPEED_NOISE * abs(channel.range.width))
    return abs(speed.value) > at_rest


def pump_runs(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    """Whether there is evidence that the pump runs: from its speed, else its drive or its water."""
    turns = shaft_turns(rig, readings)
    if turns is not None:
        return turns
    return any(_is_clearly_above_zero(rig, name, readings[name]) for name in _other_signs(rig))


def stands_still(
    rig: Rig, readings: Mapping[str, Reading], outcome: Outcome, static_head: float = 0.0
) -> bool:
    """Whether there is evidence that the pump is at rest. A lack of readings is none.

    `static_head` is what `share_of_head` is known to give at rest.
    """
    turns = shaft_turns(rig, readings)
    if turns is not None:
        return not turns
    loads = _shares_of_span(rig, readings, _DRIVE)
    flows = water_flows(rig, readings)
    head = share_of_head(rig, outcome)
    has_head = head is not None and head - static_head > _AT_REST / 2
    if loads and all(share <= _at_rest(rig, name) for name, share in loads.items()):
        # With a flow, it is the current's sensor that is at fault. Behind a shut valve, a slow
        # pump makes its head with very little load.
        return not (has_head and (flows or max(loads.values()) > _NO_LOAD))
    if any(share > _AT_WORK for share in loads.values()):
        return False
    if flows is not False or head is None:
        return False
    return min(abs(head), abs(head - static_head)) <= _at_rest_head(rig)


def water_flows(rig: Rig, readings: Mapping[str, Reading]) -> bool | None:
    """What the flow meter says. None with no live one."""
    flows = _shares_of_span(rig, readings, ("flow", "flow_dp"))
    if rig.total and (flow := rough_flow(readings[rig.total])) is not None:
        return abs(flow) > _AT_REST_WITH_NO_RANGE * least_span(rig, rig.total)
    if not flows:
        return None
    return any(share > _at_rest(rig, name) for name, share in flows.items())


def _at_rest(rig: Rig, name: str) -> float:
    return _AT_REST if rig.channels[name].range else _AT_REST_WITH_NO_RANGE


def _at_rest_head(rig: Rig) -> float:
    assert rig.head
    return _at_rest(rig, rig.head.channels[-1]) / 2


def scanned_roles(rig: Rig, names: Sequence[str]) -> list[str]:
    """Those of these channels that a device gives, and that are not only logged."""
    return [name for name in names if name in rig.scanned and name in rig.roles]


def _shares_of_span(
    rig: Rig, readings: Mapping[str, Reading], names: Sequence[str]
) -> dict[str, float]:
    """How far from 0 each of these channels is, if a device gives it."""
    shares = {}
    for name in scanned_roles(rig, names):
        if (value := readings[name].value) is not None:
            shares[name] = abs(readings[name].unit.to_si(value)) / least_span(rig, name)
    return shares


def share_of_head(rig: Rig, outcome: Outcome) -> float | None:
    """The head as a share of the span of the gauge that gives most of it."""
    head = outcome.results.head_m
    if head is None or not (rig.head and outcome.density):
        return None
    gauge = rig.head.channels[-1]
    if rig.channels[gauge].value_unit.kind == Kind.PRESSURE:
        return head * outcome.density * rig.site.gravity / least_span(rig, gauge)
    return head / least_span(rig, gauge)


def motor_is_loaded(rig: Rig, readings: Mapping[str, Reading]) -> bool:
    load = [name for name in MOTOR_LOAD if name in rig.scanned]
    return any(_is_clearly_above_zero(rig, name, readings[name]) for name in load)


def evidence_channels(rig: Rig) -> list[str]:
    """The channels that `pump_runs` goes by."""
    speed = ["speed"] if "speed" in rig.scanned else []
    return speed + _other_signs(rig)


def _other_signs(rig: Rig) -> list[str]:
    drive = scanned_roles(rig, _DRIVE)
    # A gauge alone is no evidence: it shows a static head at rest.
    water = [name for name in (*_WATER, rig.total) if name and name in rig.scanned]
    return drive or water


def _is_clearly_above_zero(rig: Rig, name: str, reading: Reading) -> bool:
    if name == rig.total:
        return (rough_flow(reading) or 0.0) > _AT_REST * least_span(rig, name)
    least = _CLEARLY_ABOVE_ZERO * reference_size(name, rig.channels[name], 0.0)
    return reading.value is not None and reading.value > least


def has_moved(rig: Rig, before: Mapping[str, Reading], now: Mapping[str, Reading]) -> bool:
    """Whether the duty differs by more than a steady rig may wander."""
    if rig.total and _slope_has_moved(rig, before[rig.total], now[rig.total]):
        return True
    for name in rig.scanned.keys() & _DUTY:
        old = before[name].value
        new = now[name].value
        if old is None or new is None:
            continue
        size = reference_size(name, rig.channels[name], old)
        if abs(new - old) > _MOVED * rig.steady.drift * size:
            return True
    return False


def _slope_has_moved(rig: Rig, before: Reading, now: Reading) -> bool:
    if before.rise is None or now.rise is None:
        return False
    old, new = (rise.amount / rise.seconds for rise in (before.rise, now.rise))
    noise = sum(rise.error / rise.seconds for rise in (before.rise, now.rise))
    return abs(new - old) > _MOVED * (rig.steady.drift * abs(old) + noise)
