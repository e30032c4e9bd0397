"""A reading whose minus was left out, or put where none belongs."""

import numpy as np

from daq.physics import Array

_FEWEST_POINTS = 4
# With the other sign, a reading misses its neighbours' line by at most this share of its own miss.
_FITS_WITHIN = 0.3
# At an end the line is only a guess, so the reading must be about as large as its neighbour.
_LEAST_SHARE_AT_AN_END = 0.7


def find_sign_slips(flows: Array, readings: Array, least: float) -> list[int]:
    """The positions of the readings that fit their neighbours only with the other sign.

    Those that are smaller than `least` do no harm.

    >>> find_sign_slips(np.arange(5.0), np.array([-1.0, -2, 4, -7, -11]), least=0.5)
    [2]
    """
    if len(flows) < _FEWEST_POINTS:
        return []
    order = np.argsort(flows, kind="stable")
    x = flows[order]
    y = readings[order]
    large = np.flatnonzero(np.abs(y) > least).tolist()
    suspects = [place for place in large if _has_wrong_sign(place, x, y)]
    # A slip makes a small neighbour look wrong too, so the largest is put right first.
    found = []
    for place in sorted(suspects, key=lambda place: -abs(y[place])):
        if _has_wrong_sign(place, x, y):
            y[place] = -y[place]
            found.append(int(order[place]))
    return sorted(found)


def _has_wrong_sign(place: int, x: Array, y: Array) -> bool:
    last = len(x) - 1
    is_at_an_end = place in (0, last)
    if is_at_an_end:
        inwards = 1 if place == 0 else -1
        near = place + inwards
        far = place + 2 * inwards
    else:
        near = place - 1
        far = place + 1
    if y[place] * y[near] > 0 or y[place] * y[far] > 0:
        return False
    if is_at_an_end and abs(y[place]) < _LEAST_SHARE_AT_AN_END * abs(y[near]):
        return False
    slope = (y[far] - y[near]) / (x[far] - x[near]) if x[far] != x[near] else 0.0
    expected = y[near] + slope * (x[place] - x[near])
    return bool(abs(-y[place] - expected) <= _FITS_WITHIN * abs(y[place] - expected))
