"""An input that gives one identical count, while the pump's duty has moved a lot.

Only flow, head, outlet pressure and Δp are judged. A speed, a voltage, a temperature or an inlet
gauge may rightly stay the same.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import correlation
from typing import NamedTuple

from daq.evaluation.flags import Doubt, Flag
from daq.evaluation.operating_state import least_span
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome
from daq.rig.methods import CollectedFlow
from daq.rig.model import Rig

FEWEST_DUTIES = 3

_FLOW_METERS = ("flow", "flow_dp")
_WATCHED = (*_FLOW_METERS, "head", "outlet_pressure", "pump_dp")
# What counts as a lot. Over a small step in flow, a flat curve may keep a coarse gauge still.
_FLOW_MOVED = 0.3
_MOVED = 0.15
_THROTTLE_MOVED = 0.3
_SAME_SPEED = 0.07
_SPEED_RESPONDS = 0.02
_MORE_THAN_SLIP = 0.08
_LOAD_MOVED = 0.1
# Those are shares of the largest value, or of these if that is less: noise at rest is no move.
_LEAST_FLOW = 0.5
_LEAST_HEAD_M = 2.0
_LEAST_SPEED_RPM = 500.0
_LEAST_POWER_W = 50.0
# A share of a channel's span.
_NEAR_ZERO = 0.01
# A correlation.
_IN_STEP = 0.8


class Duty(NamedTuple):
    """Where the pump works.

    `flow` and `throttle` are shares of their full scale, and `set_speed` may be in any unit.
    """

    flow: float | None
    head_m: float | None
    speed_rpm: float | None
    power_w: float | None
    throttle: float | None
    set_speed: float | None


def watched_channels(rig: Rig) -> list[str]:
    return [name for name in (*_WATCHED, rig.total) if name and name in rig.scanned]


def duty_of(
    rig: Rig,
    readings: Mapping[str, Reading],
    outcome: Outcome,
    set_speed_rpm: float | None,
    throttle: float | None,
) -> Duty:
    results = outcome.results
    return Duty(
        flow=_share_of_full_flow(rig, readings, outcome),
        head_m=results.head_m,
        speed_rpm=set_speed_rpm if results.speed_rpm is None else results.speed_rpm,
        power_w=results.electrical_power_w or results.shaft_power_w,
        throttle=throttle,
        set_speed=set_speed_rpm,
    )


def _share_of_span(rig: Rig, name: str, reading: Reading) -> float | None:
    if reading.value is None:
        return None
    return reading.unit.to_si(reading.value) / least_span(rig, name)


def _share_of_full_flow(
    rig: Rig, readings: Mapping[str, Reading], outcome: Outcome
) -> float | None:
    if rig.flow is None:
        return None
    name = rig.flow.channel
    if isinstance(rig.flow, CollectedFlow):
        flow = outcome.results.flow_m3h
        return None if flow is None else flow / 3600 / least_span(rig, name)
    share = _share_of_span(rig, name, readings[name])
    if share is None or name == "flow":
        return share
    return math.sqrt(max(share, 0.0))


def should_have_moved(
    rig: Rig,
    name: str,
    reading: Reading,
    duties: Sequence[Duty],
    *,
    largest_flow: float,
    all_are_still: bool,
) -> bool:
    """Whether a channel cannot have had this one reading at all these duties.

    `all_are_still` says that every watched channel has kept its count, as in a frozen module.
    """
    if len(duties) < FEWEST_DUTIES:
        return False
    flows, heads, speeds, powers, throttles, set_speeds = (
        [value for value in values if value is not None] for values in zip(*duties, strict=True)
    )
    if name == rig.total:
        # A total that keeps its count says that nothing flows.
        return _cannot_be_shut(duties)
    speed_moved = _moved(speeds, _MOVED, _LEAST_SPEED_RPM)
    is_near_zero = abs(_share_of_span(rig, name, reading) or 0.0) < _NEAR_ZERO
    if name not in _FLOW_METERS:
        flow_moved = _moved(flows, _FLOW_MOVED, max(largest_flow, _LEAST_FLOW))
        if flow_moved or (speed_moved and not is_near_zero):
            return not _head_may_be_held(duties)
    elif is_near_zero:
        return _cannot_be_shut(duties)
    elif speed_moved or _moved(heads, _MOVED, _LEAST_HEAD_M):
        return not _flow_may_be_held(duties)
    if is_near_zero or not all_are_still:
        return False
    # A gauge also stands still on a pump at rest, whatever the throttle does.
    flows_through = bool(flows) and min(flows) > math.sqrt(_NEAR_ZERO) / 2
    return flows_through and (
        _moved(throttles, _THROTTLE_MOVED, 1.0)
        or _moved(powers, _MOVED, _LEAST_POWER_W)
        or _moved([speed for speed in set_speeds if speed], _MOVED, 0.0)
    )


def _cannot_be_shut(duties: Sequence[Duty]) -> bool:
    """Behind a shut valve the flow stays at 0, while the head follows only the speed."""
    last = duties[-1].speed_rpm
    if last is None:
        # Then only the throttle can show that it is not the speed that moves the head.
        judged = [duty for duty in duties if (duty.head_m or 0.0) > _LEAST_HEAD_M]
        throttles = [duty.throttle for duty in judged if duty.throttle is not None]
        if not _moved(throttles, _THROTTLE_MOVED, 1.0):
            return False
    elif last < _LEAST_SPEED_RPM:
        return False
    else:
        judged = [duty for duty in duties if abs((duty.speed_rpm or 0.0) / last - 1) < _SAME_SPEED]
    heads = [duty.head_m for duty in judged if duty.head_m is not None]
    return len(heads) >= FEWEST_DUTIES and _moved(heads, 2 * _MOVED, _LEAST_HEAD_M)


def _head_may_be_held(duties: Sequence[Duty]) -> bool:
    """Whether the speed rose as the valve opened, as it does where a controller holds the head."""
    speeds = []
    openings = []
    for duty in duties:
        if duty.speed_rpm and duty.flow is not None:
            speeds.append(duty.speed_rpm)
            # With the valve left alone, the flow follows the speed and this stays the same.
            openings.append(duty.flow / duty.speed_rpm)
    return _make_up_for(speeds, openings)


def _flow_may_be_held(duties: Sequence[Duty]) -> bool:
    """Whether the speed rose as the throttle closed, as it does where the flow is held."""
    speeds = []
    closings = []
    for duty in duties:
        if duty.speed_rpm and duty.throttle:
            speeds.append(duty.speed_rpm)
            closings.append(1 / duty.throttle)
    # A motor that slips also speeds up a little as the throttle closes.
    return _moved(speeds, _MORE_THAN_SLIP, 0.0) and _make_up_for(speeds, closings)


def _make_up_for(speeds: Sequence[float], loads: Sequence[float]) -> bool:
    if not (_moved(speeds, _SPEED_RESPONDS, 0.0) and _moved(loads, _LOAD_MOVED, 0.0)):
        return False
    return correlation(speeds, loads) > _IN_STEP


def _moved(values: Sequence[float], share: float, least_size: float) -> bool:
    if not values:
        return False
    size = max(least_size, *map(abs, values))
    return size > 0 and max(values) - min(values) >= share * size


def noted_frozen(name: str) -> str:
    """How a frozen channel is noted with a point. It is stored, so it may not change."""
    return f"{Flag.FROZEN}:{name}"


def frozen_doubt(rig: Rig, name: str) -> Doubt:
    results = [result for result, names in rig.observables.results.items() if name in names]
    cause = (
        f"{name} gives one identical reading while the duty changes. Its input may be frozen: "
        "check its transmitter, its module and any gateway."
    )
    return Doubt(Flag.FROZEN, cause, frozenset(results), name)
