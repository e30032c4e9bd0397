"""A curve made of cubic pieces, and the smooth one through given points.

SciPy has both, but importing them takes half a second and 50 MB, which a Raspberry Pi would feel.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from daq.physics import Array

# Shares of a polynomial's largest term, and of the stretch that its roots are looked for in.
_LEAST_TERM = 1e-11
_ROUNDING = 1e-9
# Up to this multiple of its chord's slope at its ends, a cubic piece does not turn back.
_STEEPEST_END = 3.0


class Piece(NamedTuple):
    """y = Σ termᵢ·(x − origin)ⁱ, from `start` to the next piece's start."""

    start: float
    origin: float
    terms: tuple[float, float, float, float]


@dataclass(frozen=True)
class Piecewise:
    """The first piece starts at minus infinity, and the last one has no end."""

    pieces: Sequence[Piece]

    @cached_property
    def _starts(self) -> list[float]:
        return [piece.start for piece in self.pieces]

    def at(self, x: float) -> float:
        """One value. For one number this is far quicker than numpy."""
        _, origin, (a, b, c, d) = self.pieces[bisect_right(self._starts, x) - 1]
        step = x - origin
        return a + step * (b + step * (c + step * d))

    def along(self, x: Array) -> Array:
        places = np.searchsorted(self._starts, x, side="right") - 1
        origins = np.array([piece.origin for piece in self.pieces])
        a, b, c, d = np.array([piece.terms for piece in self.pieces])[places].T
        step = x - origins[places]
        values: Array = a + step * (b + step * (c + step * d))
        return values

    def derivative(self) -> "Piecewise":
        pieces = []
        for start, origin, (_, b, c, d) in self.pieces:
            pieces.append(Piece(start, origin, (b, 2 * c, 3 * d, 0.0)))
        return Piecewise(pieces)

    def scaled(self, x_factor: float, y_factor: float) -> "Piecewise":
        """The same curve in other units."""
        pieces = []
        for start, origin, terms in self.pieces:
            a, b, c, d = (y_factor * term / x_factor**power for power, term in enumerate(terms))
            pieces.append(Piece(start * x_factor, origin * x_factor, (a, b, c, d)))
        return Piecewise(pieces)

    def meets(self, other: Polynomial, low: float, high: float) -> list[float]:
        """Each x from `low` to `high` at which this curve equals a polynomial.

        >>> [round(x, 9) for x in smooth_through([0, 1, 3], [9, 8, 0]).meets(Polynomial([5]), 0, 3)]
        [2.0]
        """
        found: list[float] = []
        ends = [*self._starts[1:], math.inf]
        for piece, end in zip(self.pieces, ends, strict=True):
            for x in _meetings(piece, other, max(piece.start, low), min(end, high)):
                # A meeting at the joint of two pieces is found in both.
                if not found or x - found[-1] > _ROUNDING * (high - low):
                    found.append(x)
        return found


def _meetings(piece: Piece, other: Polynomial, low: float, high: float) -> Iterator[float]:
    if low >= high:
        return
    # In the share of the way from `low` to `high`, the terms' sizes can be compared.
    x = Polynomial([low, high - low])
    difference = Polynomial(piece.terms)(x - piece.origin) - other(x)
    assert isinstance(difference, Polynomial)
    largest_term = float(np.abs(difference.coef).max())
    roots = map(complex, difference.trim(_LEAST_TERM * largest_term).roots().tolist())
    for share in sorted(root.real for root in roots if abs(root.imag) < _ROUNDING):
        if -_ROUNDING <= share <= 1 + _ROUNDING:
            yield min(max(low + share * (high - low), low), high)


def smooth_through(x: Sequence[float] | Array, y: Sequence[float] | Array) -> Piecewise:
    """The curve through points in rising x. Beyond them it is straight.

    Between two points it stays between their values, unless the points turn there. It is exact on
    a falling or rising parabola, and each piece depends only on the points next to it.

    >>> round(smooth_through([0, 1, 3, 4], [20, 19, 11, 4]).at(2.0), 9)
    16.0
    """
    xs = np.asarray(x, dtype=float)
    ys = np.asarray(y, dtype=float)
    widths = np.diff(xs)
    chords = np.diff(ys) / widths
    return through_with_slopes(xs, ys, _without_overshoot(_slopes(widths, chords), chords))


def through_with_slopes(xs: Array, ys: Array, slopes: Array) -> Piecewise:
    """The curve through points in rising x, with these slopes as far as no piece turns back."""
    widths = np.diff(xs)
    chords = np.diff(ys) / widths
    at_starts = _limited(slopes[:-1], chords)
    at_ends = _limited(slopes[1:], chords)
    squares = (3 * chords - 2 * at_starts - at_ends) / widths
    cubes = (at_starts + at_ends - 2 * chords) / widths**2
    # The last piece is the straight line beyond the last point.
    columns = np.array([xs, ys, [*at_starts, at_ends[-1]], [*squares, 0.0], [*cubes, 0.0]])
    pieces = [Piece(start, start, (a, b, c, d)) for start, a, b, c, d in columns.T.tolist()]
    first = pieces[0]
    before = Piece(-math.inf, first.origin, (first.terms[0], first.terms[1], 0.0, 0.0))
    return Piecewise([before, *pieces])


def _slopes(widths: Array, chords: Array) -> Array:
    """The slope at each point, from a parabola over the interval on either side of it."""
    bends = _bends(widths, chords)
    at_starts = chords - bends * widths
    at_ends = chords + bends * widths
    # The shorter of two intervals says more about the point between them.
    weights = widths[1:] / (widths[:-1] + widths[1:])
    inner = weights * at_ends[:-1] + (1 - weights) * at_starts[1:]
    return np.array([at_starts[0], *inner, at_ends[-1]])


def _bends(widths: Array, chords: Array) -> Array:
    """Half the second derivative in each interval: the gentler of those at its two ends.

    So a knee does not bend the interval before it.
    """
    if len(chords) == 1:
        return np.zeros(1)
    at_points = np.diff(chords) / (widths[:-1] + widths[1:])
    left = np.array([at_points[0], *at_points])
    right = np.array([*at_points, at_points[-1]])
    gentler = np.where(np.abs(left) < np.abs(right), left, right)
    return np.where(left * right > 0, gentler, 0.0)


def _without_overshoot(slopes: Array, chords: Array) -> Array:
    """The slopes, limited so that no piece turns back between points that do not (Hyman, 1983)."""
    left = np.array([chords[0], *chords])
    right = np.array([*chords, chords[-1]])
    return _limited(_limited(slopes, left), right)


def _limited(slopes: Array, chords: Array) -> Array:
    direction = np.sign(chords)
    limited: Array = direction * np.clip(direction * slopes, 0.0, _STEEPEST_END * np.abs(chords))
    return limited
