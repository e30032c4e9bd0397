"""Comparing a pump's curves at two speeds by the affinity laws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq.evaluation.curves import Curve
from daq.physics.curves import Fit
from daq.physics.stretches import true_stretches
from daq.rig.results import Result

# A share of the highest head.
TOLERANCE = 0.05
_MOST_CURVES = 8
_FLOWS_COMPARED = 401


@dataclass(frozen=True)
class Agreement:
    """Where two curves agree, once both are converted to `speed_rpm`.

    `compared_m3h` is where both were measured.
    """

    speed_rpm: float
    other_speed_rpm: float
    tolerance_m: float
    compared_m3h: tuple[float, float]
    agree_m3h: list[tuple[float, float]]
    largest_gap_m: float


class _HeadCurve(NamedTuple):
    stated_rpm: float
    measured_rpm: float
    head: Fit


def compare_speeds(curves: Sequence[Curve]) -> list[Agreement]:
    """Each slower curve against the fastest. They agree within 5 % of the highest head."""
    known = [
        _HeadCurve(curve.speed_rpm, curve.measured_rpm, curve.head)
        for curve in curves
        if curve.speed_rpm and curve.measured_rpm and curve.head
    ]
    agreements = (_compare(known[0], slower) for slower in known[1:_MOST_CURVES])
    return [agreement for agreement in agreements if agreement]


def _compare(fastest: _HeadCurve, slower: _HeadCurve) -> Agreement | None:
    """None if the two have no flows in common."""
    ratio = fastest.stated_rpm / slower.stated_rpm
    flow_factor = ratio**Result.FLOW.declared.speed_exponent
    head_factor = ratio**Result.HEAD.declared.speed_exponent
    head = fastest.head
    low = max(head.low, slower.head.low * flow_factor)
    high = min(head.high, slower.head.high * flow_factor)
    if low >= high:
        return None
    flows = np.linspace(low, high, _FLOWS_COMPARED)
    gaps = np.abs(slower.head(flows / flow_factor) * head_factor - head(flows))
    tolerance = TOLERANCE * float(np.abs(head(head.flows())).max())
    stretches = true_stretches(gaps <= tolerance)
    return Agreement(
        speed_rpm=fastest.stated_rpm,
        other_speed_rpm=slower.measured_rpm,
        tolerance_m=tolerance,
        compared_m3h=(low, high),
        agree_m3h=[(float(flows[start]), float(flows[end - 1])) for start, end in stretches],
        largest_gap_m=float(gaps.max()),
    )
