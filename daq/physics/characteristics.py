"""Pressure against flow: a pump's, a resistance's, or a controlled pump's. All values are SI."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.polynomial import Polynomial

from daq.physics.curves import Fit, FitKind, choose_kind, fit_curve
from daq.physics.piecewise import Piece, Piecewise

# Times a flow, this gives one just beyond it.
_JUST_BEYOND = 1.000001
_LEAST_PRESSURE = 1e-9
# How well points can be read off a maker's diagram, as a share of the highest pressure.
_READ_WITHIN = 0.01
# A fit's turns are looked for up to this multiple of its largest flow.
_FURTHEST_TURN = 100.0
# A share of the shut-off pressure.
_LEAST_LEVELLING = 0.001
# How far outside its points a curve still counts as known, as a share of the largest flow.
_KNOWN_MARGIN = 0.01


class Size(NamedTuple):
    """A flow and a pressure that are typical of a characteristic."""

    flow: float
    pressure: float


class Characteristic(Protocol):
    """How the pressure over a part of a circuit depends on the flow through it."""

    def loss(self, flow: float) -> float:
        """The pressure that it takes. A pump's is negative."""

    @property
    def size(self) -> Size:
        """The scale for a solver's steps and tolerances."""


@dataclass(frozen=True)
class Resistance:
    """A pipe, a valve or a whole system: Δp = static + c·Q²."""

    coefficient: float
    static: float = 0.0
    rated_flow: float = 1.0

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]], static: float = 0.0) -> Self:
        """The curve that has the mean of the (flow, pressure) points' flows at each pressure.

        >>> round(Resistance.through([(80, 0.1), (55, 0.05)]).flow_at(0.2), 1)
        111.6
        """
        rated_flow = statistics.fmean(flow for flow, _ in points)
        if all(pressure == static for _, pressure in points):
            return cls(0.0, static, rated_flow)
        conductances = [flow / math.sqrt(pressure - static) for flow, pressure in points]
        return cls(statistics.fmean(conductances) ** -2, static, rated_flow)

    def loss(self, flow: float) -> float:
        """Δp = static + c·Q·|Q|, so that friction opposes a reverse flow too.

        >>> Resistance(2.0, static=5.0).loss(3.0), Resistance(2.0, static=5.0).loss(-3.0)
        (23.0, -13.0)
        """
        return self.static + self.coefficient * flow * abs(flow)

    def flow_at(self, pressure: float) -> float:
        """Q = √((Δp − static)/c), and 0 below the static pressure.

        >>> Resistance(2.0, static=5.0).flow_at(23.0)
        3.0
        """
        return math.sqrt(max(pressure - self.static, 0) / self.coefficient)

    @property
    def size(self) -> Size:
        return Size(self.rated_flow, self.coefficient * self.rated_flow**2)


@dataclass(frozen=True)
class PumpCurve:
    """A fit of pressure over flow, at `speed` times its own speed.

    A pump does not work steadily where its pressure rises with the flow, so what lies before a
    hump's top is levelled up to it.
    """

    fit: Fit
    speed: float = 1.0

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> Self:
        """The curve through (flow, pressure) points.

        Two points give Δp₀ − b·Q², which is taken as known to its end. More are fitted.
        """
        flows, pressures = np.array(points).T
        uncertainties = np.full_like(pressures, _READ_WITHIN * np.abs(pressures).max(), dtype=float)
        if fit := fit_curve(flows, pressures, choose_kind(flows, pressures, uncertainties)):
            return cls(fit)
        drop, shutoff = np.polyfit(flows**2, pressures, 1)
        reaches_zero = drop < 0 < shutoff
        end = math.sqrt(-shutoff / drop) if reaches_zero else float(flows.max())
        parabola = Piecewise([Piece(-math.inf, 0.0, (float(shutoff), 0.0, float(drop), 0.0))])
        return cls(Fit(FitKind.PARABOLA, parabola, low=0.0, high=end, rms=0.0))

    def rise(self, flow: float) -> float:
        """The pressure that the pump gives: Δp(Q) = n²·fit(Q/n), with n the relative speed.

        >>> curve = PumpCurve.through([(0, 100), (5, 75)])
        >>> round(curve.rise(4), 9), round(PumpCurve(curve.fit, speed=0.5).rise(4), 9)
        (84.0, 9.0)
        """
        own_flow = max(flow / self.speed, 0.0)
        end = self._end
        pressure = self._fitted(min(own_flow, end))
        for top_flow, top_pressure in self._tops:
            if top_flow > own_flow:
                pressure = max(pressure, top_pressure)
        if own_flow > end:
            # Beyond its end the fit would rise, so a falling parabola takes over.
            scale = max(self._fitted(0.0), self._fitted(end), _LEAST_PRESSURE)
            pressure -= scale * ((own_flow / end) ** 2 - 1)
        return pressure * self.speed**2

    def loss(self, flow: float) -> float:
        return -self.rise(flow)

    def is_levelled_at(self, flow: float) -> bool:
        """Whether the flow lies before a hump's top, where `rise` is above the fit."""
        fitted = self._fitted(flow / self.speed)
        margin = _LEAST_LEVELLING * abs(self._fitted(0.0))
        return self.rise(flow) / self.speed**2 > fitted + margin

    def is_known_at(self, flow: float) -> bool:
        margin = _KNOWN_MARGIN * self.fit.high
        return self.fit.low - margin <= flow / self.speed <= self.fit.high + margin

    @property
    def size(self) -> Size:
        return Size(self.fit.high * self.speed / 2, self.rise(0.0))

    def _fitted(self, flow: float) -> float:
        return self.fit.shape.at(flow)

    @cached_property
    def _turns(self) -> list[float]:
        """The flows at which the fit is level."""
        slope = self.fit.shape.derivative()
        level = Polynomial([0.0])
        high = self.fit.high
        return slope.meets(level, 0.0, high) + slope.meets(level, high, _FURTHEST_TURN * high)

    @cached_property
    def _tops(self) -> list[tuple[float, float]]:
        """Each (flow, pressure) that may be the top of a hump."""
        turns = [turn for turn in self._turns if 0 < turn < self.fit.high]
        return [(flow, self._fitted(flow)) for flow in [*turns, self.fit.high]]

    @cached_property
    def _end(self) -> float:
        """The flow up to which the fit is followed: past its last point, only while it falls."""
        high = self.fit.high
        if self._fitted(high * _JUST_BEYOND) >= self._fitted(high):
            return high
        return next((turn for turn in self._turns if turn > high), math.inf)


@dataclass(frozen=True)
class ControlledPump:
    """A pump that holds `pressure` (Δp-c), as far as its curve allows.

    With a `design_flow` (Δp-v) it follows a line from half of that at no flow to all of it there.
    """

    curve: PumpCurve
    pressure: float
    design_flow: float | None = None

    def rise(self, flow: float) -> float:
        """Δp = Δp_set, or for Δp-v Δp_set·(1 + Q/Q_design)/2, and never above the curve.

        >>> curve = PumpCurve.through([(0, 100), (5, 75)])
        >>> ControlledPump(curve, 40.0, design_flow=4.0).rise(2.0)
        30.0
        """
        share = (1 + flow / self.design_flow) / 2 if self.design_flow else 1.0
        return min(self.pressure * share, self.curve.rise(flow))

    def loss(self, flow: float) -> float:
        return -self.rise(flow)

    @property
    def size(self) -> Size:
        return self.curve.size
