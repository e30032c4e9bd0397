"""Pumps whose true curves are known, and readings of them as a lab would take them.

Flows are shares of the largest, and heads are shares of the shut-off head, until they are read.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from daq.physics import Array

LARGEST_FLOW_M3H = 140.0
SHUTOFF_HEAD_M = 50.0
WINDOW_S = 5.0
SCANS = 50

Shape = Callable[[Array], Array]


def _parabola(dice: Generator) -> Shape:
    fall = dice.uniform(0.3, 0.7)
    return lambda flow: 1 - fall * flow**2


def _flat_then_steep(dice: Generator) -> Shape:
    fall = dice.uniform(0.4, 0.7)
    exponent = dice.uniform(3, 4.5)
    return lambda flow: 1 - fall * flow**exponent


def _knee(dice: Generator) -> Shape:
    fall = dice.uniform(0.25, 0.45)
    start = dice.uniform(0.75, 0.9)
    depth = dice.uniform(0.15, 0.35)
    return lambda flow: (
        1 - fall * flow**2 - depth * (np.maximum(flow - start, 0) / (1 - start)) ** 2
    )


def _hump(dice: Generator) -> Shape:
    rise = dice.uniform(0.1, 0.35)
    fall = dice.uniform(0.35, 0.65)
    return lambda flow: 1 + rise * flow - (rise + fall) * flow**2


def _saddle(dice: Generator) -> Shape:
    depth = dice.uniform(0.04, 0.09)
    middle = dice.uniform(0.3, 0.45)
    width = dice.uniform(0.18, 0.25)

    def head(flow: Array) -> Array:
        return 1 - 0.3 * flow - 0.4 * flow**4 - depth * np.exp(-(((flow - middle) / width) ** 2))

    return head


def _steep(dice: Generator) -> Shape:
    fall = dice.uniform(0.55, 0.75)
    sag = dice.uniform(0.0, 0.15)
    return lambda flow: 1 - fall * flow - sag * flow * (1 - flow)


SHAPES: dict[str, Callable[[Generator], Shape]] = {
    "parabola": _parabola,
    "flat, then steep": _flat_then_steep,
    "knee at run-out": _knee,
    "hump": _hump,
    "saddle": _saddle,
    "steep": _steep,
}


@dataclass(frozen=True)
class Pump:
    """Its power rises from `idle`, a share of `power_w`, and levels off by `levelling`."""

    shape: Shape
    idle: float
    levelling: float
    power_w: float = 17_000.0

    def head_m(self, flow_m3h: Array) -> Array:
        return SHUTOFF_HEAD_M * self.shape(flow_m3h / LARGEST_FLOW_M3H)

    def electrical_power_w(self, flow_m3h: Array) -> Array:
        flow = flow_m3h / LARGEST_FLOW_M3H
        return self.power_w * (self.idle + 0.8 * flow - self.levelling * flow**3)

    def efficiency(self, flow_m3h: Array) -> Array:
        hydraulic = 1000 * 9.81 * flow_m3h / 3600 * self.head_m(flow_m3h)
        return hydraulic / self.electrical_power_w(flow_m3h)

    def truth_at(self, flow_m3h: float) -> dict[str, float]:
        """What exact instruments would show, by channel."""
        flow = np.array([flow_m3h])
        return {
            "flow": flow_m3h,
            "head": float(self.head_m(flow)[0]),
            "electrical_power": float(self.electrical_power_w(flow)[0]),
        }


def draw_pump(dice: Generator, shape: str) -> Pump:
    return Pump(SHAPES[shape](dice), dice.uniform(0.5, 0.6), dice.uniform(0.0, 0.2))


def even_flows(dice: Generator, count: int) -> Array:
    """From shut-off to run-out, in steps as uneven as a hand on a valve makes them."""
    flows = np.linspace(0, LARGEST_FLOW_M3H, count, dtype=float)
    flows[1:-1] += dice.uniform(-0.2, 0.2, count - 2) * flows[1]
    return flows


def flows_around(dice: Generator, count: int, guaranteed: float) -> Array:
    """Even flows, with two of them within 5 % of the guaranteed one, one on each side."""
    near = guaranteed * (1 + np.array([-1, 1]) * dice.uniform(0.01, 0.04, 2))
    return np.sort(np.concatenate([even_flows(dice, count - 2), near]))


def gains_within(dice: Generator, accuracies: Mapping[str, float]) -> dict[str, float]:
    """Each instrument is off by a fixed share, anywhere within its accuracy."""
    return {name: 1 + dice.uniform(-limit, limit) for name, limit in accuracies.items()}


def disturbance(
    dice: Generator, scans: int, noise: float, wander: float, time_constant: float
) -> Array:
    """Noise and wander for some scans, as shares of the value (rms)."""
    memory = math.exp(-WINDOW_S / SCANS / time_constant)
    kicks = dice.normal(size=scans).tolist()
    course = [kicks[0]]
    for kick in kicks[1:]:
        course.append(memory * course[-1] + math.sqrt(1 - memory**2) * kick)
    return wander * np.array(course) + noise * dice.normal(size=scans)
