"""A misplaced decimal mark at the largest flow, where a point has no neighbour beyond it."""

from typing import NamedTuple

import numpy as np

from daq.physics import Array
from daq.physics.curves import distinct_flows, knots_of
from daq.physics.piecewise import smooth_through

_FEWEST_OTHER_FLOWS = 4
# Shares of the largest head: how far off the point is, and how well it fits once it is put right.
_LEAST_MISS = 0.2
_FITS_WITHIN = 0.06
# The others say less and less about a flow that is further beyond them than this multiple.
_FURTHEST_FLOW = 1.4


class DecimalSlip(NamedTuple):
    """A flow that is ten times too large, or else a head that is ten times too small."""

    place: int
    is_in_flow: bool


def find_decimal_slip(flows: Array, heads: Array) -> DecimalSlip | None:
    """The point with the largest flow, if it is far off the curve and a factor of ten mends that.

    >>> find_decimal_slip(np.array([0.0, 10, 200, 30, 40]), np.array([50.0, 49, 46, 41, 34]))
    DecimalSlip(place=2, is_in_flow=True)
    """
    if len(flows) <= _FEWEST_OTHER_FLOWS:
        return None
    place = int(flows.argmax())
    other_flows = np.delete(flows, place)
    other_heads = np.delete(heads, place)
    if distinct_flows(other_flows) < _FEWEST_OTHER_FLOWS:
        return None
    knots = knots_of(other_flows, other_heads)
    others = smooth_through(knots.flows, knots.values)
    largest = float(np.abs(other_heads).max())

    def fits(flow: float, head: float) -> bool:
        is_known = flow <= _FURTHEST_FLOW * knots.flows[-1]
        sag = 0.0
        if flow > knots.flows[-1]:
            # Here the line is straight, and a real curve may fall twice as fast.
            sag = abs(knots.values[-1] - others.at(flow))
        miss = head - others.at(flow)
        return is_known and -sag - _FITS_WITHIN * largest <= miss <= _FITS_WITHIN * largest

    flow = float(flows[place])
    head = float(heads[place])
    miss = head - others.at(flow)
    if miss > _LEAST_MISS * largest and fits(flow / 10, head):
        return DecimalSlip(place, is_in_flow=True)
    if miss < -_LEAST_MISS * largest and fits(flow, head * 10):
        return DecimalSlip(place, is_in_flow=False)
    return None
