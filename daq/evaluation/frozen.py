"""An input that gives one identical count, while the pump's duty has moved a lot.

Only flow, head, outlet pressure and Δp are judged. A speed, a voltage, a temperature or an inlet
gauge may rightly stay the same.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daq.evaluation.flags import Doubt, Flag
from daq.evaluation.operating_state import least_span
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome
from daq.rig.model import Rig

FEWEST_DUTIES = 3

_FLOW_METERS = ("flow", "flow_dp")
_WATCHED = (*_FLOW_METERS, "head", "outlet_pressure", "pump_dp")
# What counts as a lot. Over a small step in flow, a flat curve may keep a coarse gauge still.
_FLOW_MOVED = 0.3
_MOVED = 0.15
_THROTTLE_MOVED = 0.3
_SAME_SPEED = 0.07
# Those are shares of the largest value, or of these if that is less: noise at rest is no move.
_LEAST_FLOW = 0.5
_LEAST_HEAD_M = 2.0
_LEAST_SPEED_RPM = 500.0
_LEAST_POWER_W = 50.0
# A share of a channel's span.
_NEAR_ZERO = 0.01


class Duty(NamedTuple):
    """Where the pump works. `flow` and `throttle` are shares of their full scale."""

    flow: float | None
    head_m: float | None
    speed_rpm: float | None
    power_w: float | None
    throttle: float | None


def watched_channels(rig: Rig) -> list[str]:
    return [name for name in _WATCHED if name in rig.scanned]


def duty_of(
    rig: Rig,
    readings: Mapping[str, Reading],
    outcome: Outcome,
    set_speed_rpm: float | None,
    throttle: float | None,
) -> Duty:
    results = outcome.results
    return Duty(
        flow=_share_of_full_flow(rig, readings),
        head_m=results.head_m,
        speed_rpm=set_speed_rpm if results.speed_rpm is None else results.speed_rpm,
        power_w=results.electrical_power_w or results.shaft_power_w,
        throttle=throttle,
    )


def _share_of_span(rig: Rig, name: str, reading: Reading) -> float | None:
    if reading.value is None:
        return None
    return reading.unit.to_si(reading.value) / least_span(rig, name)


def _share_of_full_flow(rig: Rig, readings: Mapping[str, Reading]) -> float | None:
    if rig.flow is None:
        return None
    name = rig.flow.channel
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
    flows, heads, speeds, powers, throttles = (
        [value for value in values if value is not None] for values in zip(*duties, strict=True)
    )
    speed_moved = _moved(speeds, _MOVED, _LEAST_SPEED_RPM)
    is_near_zero = abs(_share_of_span(rig, name, reading) or 0.0) < _NEAR_ZERO
    if name not in _FLOW_METERS:
        flow_moved = _moved(flows, _FLOW_MOVED, max(largest_flow, _LEAST_FLOW))
        if flow_moved or (speed_moved and not is_near_zero):
            return True
    elif is_near_zero:
        # Behind a shut valve the flow stays at 0, while the head follows the speed.
        heads = _heads_at_last_speed(duties)
        return len(heads) >= FEWEST_DUTIES and _moved(heads, 2 * _MOVED, _LEAST_HEAD_M)
    elif speed_moved or _moved(heads, _MOVED, _LEAST_HEAD_M):
        return True
    if is_near_zero or not all_are_still:
        return False
    # A gauge also stands still on a pump at rest, whatever the throttle does.
    flows_through = bool(flows) and min(flows) > math.sqrt(_NEAR_ZERO) / 2
    throttle_moved = flows_through and _moved(throttles, _THROTTLE_MOVED, 1.0)
    return throttle_moved or (flows_through and _moved(powers, _MOVED, _LEAST_POWER_W))


def _heads_at_last_speed(duties: Sequence[Duty]) -> list[float]:
    last = duties[-1].speed_rpm
    if last is None or last < _LEAST_SPEED_RPM:
        return []
    return [
        duty.head_m
        for duty in duties
        if duty.head_m is not None and abs((duty.speed_rpm or 0.0) / last - 1) < _SAME_SPEED
    ]


def _moved(values: Sequence[float], share: float, least_size: float) -> bool:
    if not values:
        return False
    size = max(least_size, *map(abs, values))
    return max(values) - min(values) >= share * size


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
