"""One result of some points against their flow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.evaluation.points import Point
from daq.physics import Array

# Working out a point's uncertainty takes a while, and that of its neighbours is much the same.
_MOST_BUDGETS = 16


class Series(NamedTuple):
    """The values of the result `key`, with the points that they come from."""

    key: str
    points: list[Point]
    flows: Array
    values: Array

    def uncertainties(self, key: str, flows: Array) -> Array:
        """The known uncertainty of any result at these flows, from the points beside them."""
        places = np.argsort(self.flows)
        if len(places) > _MOST_BUDGETS:
            places = places[np.linspace(0, len(places) - 1, _MOST_BUDGETS).astype(int)]
        known = [self.points[place].budget.known[key] or 0.0 for place in places]
        between: Array = np.interp(flows, self.flows[places], known)
        return between

    def uncertainty(self, key: str, flow: float) -> float:
        return float(self.uncertainties(key, np.array([flow]))[0])

    def beside(self, flow: float) -> list[Point]:
        """The nearest point on each side of a flow, as far as there is one."""
        below = np.where(self.flows <= flow, self.flows, -np.inf)
        above = np.where(self.flows >= flow, self.flows, np.inf)
        places = []
        if np.isfinite(below).any():
            places.append(int(below.argmax()))
        if np.isfinite(above).any():
            places.append(int(above.argmin()))
        return [self.points[place] for place in dict.fromkeys(places)]


def series(points: Sequence[Point], key: str) -> Series:
    """The points that have a flow and the result with this key."""
    known = [point for point in points if has_flow_and(point, key)]
    flows = np.array([point.results.flow_m3h for point in known], dtype=float)
    values = np.array([getattr(point.results, key) for point in known], dtype=float)
    return Series(key, known, flows, values)


def has_flow_and(point: Point, key: str) -> bool:
    return point.results.flow_m3h is not None and getattr(point.results, key) is not None
