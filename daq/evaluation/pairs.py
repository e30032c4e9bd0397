"""Two pumps together against the sum of each alone. Flows are in m³/h, and heads in m."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from daq.errors import InputError
from daq.evaluation.curves import Curve
from daq.evaluation.run import Run
from daq.physics import Array
from daq.physics.characteristics import PumpCurve
from daq.physics.circuits import Element, Group, bisect, solve
from daq.physics.stretches import true_stretches

_STEPS = 61
# A flow is searched for up to this many times the largest that was measured.
_FURTHEST_FLOW = 4


class RunCurve(NamedTuple):
    """A run with its one curve, as it was measured and as a characteristic."""

    run: Run
    curve: Curve
    pump: PumpCurve


class Curves(NamedTuple):
    """The three runs of a comparison."""

    strong: RunCurve
    weak: RunCurve
    both: RunCurve


class Line(NamedTuple):
    flows: Array
    heads: Array

    def to_json(self) -> list[dict[str, float]]:
        points = zip(self.flows.tolist(), self.heads.tolist(), strict=True)
        return [{"flow_m3h": flow, "head_m": head} for flow, head in points]


def _only_curve(run: Run) -> RunCurve:
    fitted = [RunCurve(run, curve, PumpCurve(curve.head)) for curve in run.curves if curve.head]
    if len(fitted) != 1:
        raise InputError(
            f"Run {run.header.id} has {len(fitted)} curves. A comparison needs runs with one curve "
            "each, of at least 3 flows."
        )
    return fitted[0]


def _flow_at(pump: PumpCurve, head: float) -> float:
    return bisect(lambda flow: head - pump.rise(flow), 0, _FURTHEST_FLOW * pump.fit.high)


@dataclass(frozen=True)
class Pair:
    """Two pumps, from a run of each alone and then one of both, in parallel or in series.

    The weak pump's share is what the pair gives, less what the strong one gives alone. Below 0 it
    is reverse flow through that pump in parallel, and its resistance in series.
    """

    parallel: bool
    runs: tuple[Run, Run, Run]

    @cached_property
    def curves(self) -> Curves:
        one, other, both = map(_only_curve, self.runs)
        strong, weak = sorted([one, other], key=self._strength, reverse=True)
        return Curves(strong, weak, both)

    def _strength(self, alone: RunCurve) -> float:
        """In parallel the shut-off head, and in series the flow at no head."""
        return alone.pump.rise(0) if self.parallel else _flow_at(alone.pump, 0)

    def share_at(self, where: float) -> float:
        """The weak pump's share: in parallel a flow at a head, and in series a head at a flow."""
        strong = self.curves.strong.pump
        both = self.curves.both.pump
        if self.parallel:
            return _flow_at(both, where) - _flow_at(strong, where)
        return both.rise(where) - strong.rise(where)

    @cached_property
    def share(self) -> Line:
        """The weak pump's share, as far as the strong pump and the pair were both measured."""
        if self.parallel:
            return Line(flows=self._shares, heads=self._places)
        return Line(flows=self._places, heads=self._shares)

    @cached_property
    def _places(self) -> Array:
        """The heads (parallel) or flows (series) at which the share is known."""
        strong_low, strong_high = self._measured_range(self.curves.strong.pump)
        both_low, both_high = self._measured_range(self.curves.both.pump)
        low = max(strong_low, both_low)
        high = min(strong_high, both_high)
        if low >= high and self.parallel:
            raise InputError("The pair and the stronger pump were measured at no common heads.")
        if low >= high:
            raise InputError("The pair and the stronger pump were measured at no common flows.")
        return np.linspace(low, high, _STEPS)

    def _measured_range(self, pump: PumpCurve) -> tuple[float, float]:
        if self.parallel:
            return pump.rise(pump.fit.high), pump.rise(pump.fit.low)
        return pump.fit.low, pump.fit.high

    @cached_property
    def _shares(self) -> Array:
        return np.array([self.share_at(where) for where in self._places])

    @cached_property
    def harm(self) -> list[tuple[float, float]]:
        """The heads (parallel) or flows (series) at which the strong pump does better alone."""
        return [
            (self._sign_change_before(start), self._sign_change_before(end))
            for start, end in true_stretches(self._shares < 0)
        ]

    def _sign_change_before(self, index: int) -> float:
        """Where the share passes 0 just before one of `_places`, or else the end of them."""
        places = self._places
        if index == 0:
            return float(places[0])
        if index == len(places):
            return float(places[-1])
        sign = 1 if self._shares[index] >= 0 else -1
        return bisect(
            lambda where: sign * self.share_at(where),
            low=float(places[index - 1]),
            high=float(places[index]),
        )

    @cached_property
    def ideal(self) -> Line:
        """The sum of the two, where the weak one neither lets water back nor brakes it."""
        strong = self.curves.strong.pump
        weak = self.curves.weak.pump
        return _ideal_parallel(strong, weak) if self.parallel else _ideal_series(strong, weak)

    def to_json(self) -> dict[str, Any]:
        harm_key = "harm_head_m" if self.parallel else "harm_flow_m3h"
        return {
            "arrangement": "parallel" if self.parallel else "series",
            "simulated": any(run.header.simulated for run in self.runs),
            "strong_run": self.curves.strong.run.header.id,
            "weak_run": self.curves.weak.run.header.id,
            "pair_run": self.curves.both.run.header.id,
            "ideal": self.ideal.to_json(),
            "weak_share": self.share.to_json(),
            harm_key: self.harm,
        }


def _ideal_series(strong: PumpCurve, weak: PumpCurve) -> Line:
    flows = np.linspace(strong.fit.low, strong.fit.high, _STEPS)
    heads = [max(strong.rise(flow), 0) + max(weak.rise(flow), 0) for flow in flows]
    return Line(flows, np.array(heads, dtype=float))


def _ideal_parallel(strong: PumpCurve, weak: PumpCurve) -> Line:
    both = Group("ideal", parallel=True, members=[Element("strong", strong), Element("weak", weak)])
    flows = np.linspace(strong.fit.low, strong.fit.high + weak.fit.high, _STEPS)
    heads = [-solve(both, flow=flow)[both].loss for flow in flows]
    return Line(flows, np.array(heads))
