"""How often verdicts, flags and intervals are right, on made-up pumps whose truth is known.

Run it as `python -m bench.study`. The tests run the same draws, but fewer.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from bench import made_up_pumps as pumps
from bench.figure import AtLeast, AtMost, Figure
from bench.made_up_pumps import LARGEST_FLOW_M3H, SCANS, SHAPES, WINDOW_S, Pump
from daq.buses.rig_file import rig_from_text
from daq.evaluation.acceptance import judge
from daq.evaluation.curves import curves_of
from daq.evaluation.flagging import flag_points
from daq.evaluation.flags import Flag
from daq.evaluation.npsh import suction_series
from daq.evaluation.points import Point, RawPoint, evaluate_point
from daq.evaluation.readings import RawReading
from daq.evaluation.window import ChannelWindow, summarise
from daq.physics import Array
from daq.rig.guarantee import Guarantee
from daq.rig.model import Rig
from daq.signals.conversion import conversions_for

_SEED = 2026
_PUMPS_A_SHAPE = 500
_WINDOWS = 1500

_UNITS = {"flow": "m3/h", "head": "m", "electrical_power": "W", "inlet_pressure": "Pa"}
_ACCURACIES = {"flow": 0.005, "head": 0.003, "electrical_power": 0.005, "inlet_pressure": 0.01}
# Shares of the value, rms. A typed reading has one error, and a scan has noise and some wander.
_READING_ERROR = 0.002
_NOISE = 0.005
_SLIGHT_WANDER = 0.002
# For the windows that are judged alone.
_STRONG_WANDER = 0.01
_NOISE_ON_WANDER = 0.002
_LONGEST_WAIT_IN_WINDOWS = 12

# Written out here, so that the truth does not rest on the code: flow, head and efficiency.
_GRADES = {
    "1U": ((0.0, 0.10), (0.0, 0.06), 0.0),
    "1B": ((-0.05, 0.05), (-0.03, 0.03), -0.03),
    "2B": ((-0.08, 0.08), (-0.05, 0.05), -0.05),
    "3B": ((-0.09, 0.09), (-0.07, 0.07), -0.07),
}
_MARGINS = (0.015, 0.04)
_TIMES = (np.arange(SCANS) * WINDOW_S / SCANS).tolist()


def _rig(accuracies: Mapping[str, float]) -> Rig:
    lines = [
        'name = "study"\nfluid = { density = "1000 kg/m3", vapour_pressure = "0 Pa" }',
        'flow.method = "direct"\nhead.method = "direct"\npower.method = "meter"',
    ]
    for name, limit in accuracies.items():
        lines.append(f'[channels.{name}]\nunit = "{_UNITS[name]}"')
        lines.append(f'accuracy = "{100 * limit:g} % of reading"')
        if name == "inlet_pressure":
            lines.append("absolute = true")
    return rig_from_text("\n".join(lines))


class Lab:
    """A rig whose readings are typed, or else scanned and averaged."""

    def __init__(self, *, typed: bool) -> None:
        self._typed = typed
        # The accuracy of a gauge that is read by eye includes the reading's error.
        extra = 2 * _READING_ERROR if typed else 0.0
        self.rig = _rig({name: limit + extra for name, limit in _ACCURACIES.items()})
        self._conversions = conversions_for(self.rig, {})

    def measure(self, dice: Generator, truths: Sequence[Mapping[str, float]]) -> list[Point]:
        gains = pumps.gains_within(dice, _ACCURACIES)
        points = []
        for number, truth in enumerate(truths, 1):
            measured = {name: self._read(dice, name, truth[name] * gains[name]) for name in truth}
            points.append(
                evaluate_point(self.rig, self._conversions, RawPoint(number, "", measured))
            )
        return flag_points(self.rig, points)

    def _read(self, dice: Generator, name: str, value: float) -> RawReading:
        if self._typed:
            return RawReading(value * dice.normal(1, _READING_ERROR), _UNITS[name])
        shares = pumps.disturbance(dice, SCANS, _NOISE, _SLIGHT_WANDER, dice.uniform(2, 10))
        return self.average(name, value * (1 + shares)).measured

    def average(self, name: str, scans: Array) -> ChannelWindow:
        counts = list(zip(_TIMES, scans.tolist(), strict=True))
        return summarise(name, self._conversions[name], counts, self.rig.steady)


@dataclass
class Tally:
    """For each question, whether each draw gave a yes."""

    answers: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))

    def add(self, question: str, answer: object) -> None:
        self.answers[question].append(bool(answer))

    def figure(self, question: str, target: AtLeast | AtMost) -> Figure:
        answers = self.answers[question]
        detail = f"{sum(answers)} of {len(answers)}"
        return Figure(f"{question}, %", 100 * sum(answers) / len(answers), target, detail)


def _guarantee_near_a_limit(dice: Generator, pump: Pump, flow: float) -> tuple[Guarantee, str]:
    """A guarantee that the pump meets or misses by 1.5 to 4 %, and the true verdict."""
    grade = str(dice.choice(list(_GRADES)))
    flow_band, head_band, efficiency_tolerance = _GRADES[grade]
    head = pump.truth_at(flow)["head"]
    along_flow_bar = pump.head_m(flow * (1 + np.linspace(*flow_band, 101)))
    # The pump passes any guaranteed head between these two, by the one bar or the other.
    lowest = min(head / (1 + head_band[1]), along_flow_bar.min())
    highest = max(head / (1 + head_band[0]), along_flow_bar.max())
    passes = bool(dice.integers(2))
    widest = (highest / lowest - 1) / 2 if passes else 1.0
    inward = 1 + dice.uniform(_MARGINS[0], min(_MARGINS[1], widest))
    if not passes:
        inward = 1 / inward
    keys = {"flow": f"{flow} m3/h", "grade": grade}
    limit = dice.choice(["head short", "head over", "efficiency"])
    if limit == "efficiency":
        head = (lowest + highest) / 2
        flows = flow * np.linspace(0.8, 1.2, 4001)
        on_ray = flows[[np.abs(pump.head_m(flows) - head * flows / flow).argmin()]]
        least = float(pump.efficiency(on_ray)[0]) / inward
        keys["overall_efficiency"] = f"{100 * least / (1 + efficiency_tolerance)} %"
    else:
        head = highest / inward if limit == "head short" else lowest * inward
    keys["head"] = f"{head} m"
    return Guarantee.model_validate(keys), "pass" if passes else "fail"


def _sound_run(dice: Generator, lab: Lab, shape: str, tally: Tally) -> None:
    pump = pumps.draw_pump(dice, shape)
    flow = LARGEST_FLOW_M3H * dice.uniform(0.5, 0.75)
    flows = pumps.flows_around(dice, int(dice.integers(5, 13)), flow)
    points = lab.measure(dice, [pump.truth_at(each) for each in flows.tolist()])
    curves = curves_of(lab.rig, points)
    guarantee, truth = _guarantee_near_a_limit(dice, pump, flow)
    verdict = judge(guarantee, curves).verdict
    tally.add("right verdicts", verdict == truth)
    tally.add("wrong verdicts", verdict not in (truth, None))
    tally.add("sound runs with a flag", any(point.flags for point in points))

    place = int(dice.integers(1, len(points)))
    at = flows[[place]]
    truths = {"flow_m3h": at, "head_m": pump.head_m(at), "overall_efficiency": pump.efficiency(at)}
    for key, true in truths.items():
        error = abs(getattr(points[place].results, key) - true[0])
        tally.add("points' intervals that cover", error <= points[place].budget.interval(key))

    best = curves[0].best
    assert best
    every_flow = np.linspace(0, LARGEST_FLOW_M3H, 2801, dtype=float)
    at = every_flow[[pump.efficiency(every_flow).argmax()]]
    truths = {"flow_m3h": at, "head_m": pump.head_m(at), "overall_efficiency": pump.efficiency(at)}
    for key, true in truths.items():
        error = abs(getattr(best, key) - true[0])
        interval = curves[0].best_uncertainty.interval(key)
        # None is stated for a best point at an end, or on a curve with a flag.
        if interval is not None:
            tally.add(f"best points' intervals that cover {key}", error <= interval)


def _run_with_a_slip(dice: Generator, lab: Lab, shape: str, tally: Tally) -> None:
    pump = pumps.draw_pump(dice, shape)
    truths = [pump.truth_at(each) for each in pumps.even_flows(dice, 6).tolist()]
    place = int(dice.integers(1, 5))
    truths[place]["head"] *= dice.choice([0.9, 1.1])
    caught = Flag.OUTLIER in lab.measure(dice, truths)[place].flags
    tally.add("slips caught", caught)
    tally.add(f"slips caught: {shape}", caught)


def _suction_test(dice: Generator, lab: Lab, tally: Tally) -> None:
    npsh3 = dice.uniform(2, 5)
    steepness = dice.uniform(5, 14)
    step = dice.uniform(0.04, 0.15)
    ratios = [3.0, 2.4, 1.8, *(np.arange(1.35 + dice.uniform(0, step), 0.8, -step))]
    truths = []
    for ratio in ratios:
        head = 40 * (1 - min(0.03 / ratio**steepness, 0.6))
        truths.append({"flow": 100.0, "head": head, "inlet_pressure": 9810 * npsh3 * ratio})
    (series,) = suction_series(lab.rig, lab.measure(dice, truths))
    if series.npsh3_m is not None and series.uncertainty_m:
        error = abs(series.npsh3_m - npsh3)
        tally.add("NPSH3 intervals that cover", error <= series.uncertainty_m)


def _wandering_window(dice: Generator, lab: Lab, time_constant: float, tally: Tally) -> None:
    """The first steady window of an exact instrument, so that scatter alone must cover it."""
    scans = SCANS * _LONGEST_WAIT_IN_WINDOWS
    heads = 1 + pumps.disturbance(dice, scans, _NOISE_ON_WANDER, _STRONG_WANDER, time_constant)
    for start in range(0, scans - SCANS, 2):
        window = lab.average("head", 40 * heads[start : start + SCANS])
        if window.why_unsteady is None:
            break
    error = abs((window.measured.raw or 0.0) - 40)
    question = f"intervals that cover wander of {time_constant:g} s"
    tally.add(question, error <= 2 * window.measured.standard_error)


def study(pumps_a_shape: int, windows: int) -> Iterator[Figure]:
    dice = np.random.default_rng(_SEED)
    labs = [Lab(typed=True), Lab(typed=False)]
    tally = Tally()
    for draw in range(pumps_a_shape):
        lab = labs[draw % len(labs)]
        for shape in SHAPES:
            _sound_run(dice, lab, shape, tally)
            _run_with_a_slip(dice, lab, shape, tally)
        _suction_test(dice, lab, tally)
    for time_constant in (2, 5, 10):
        for _ in range(windows):
            _wandering_window(dice, labs[-1], time_constant, tally)

    yield tally.figure("right verdicts", AtLeast(99))
    yield tally.figure("wrong verdicts", AtMost(1))
    yield tally.figure("sound runs with a flag", AtMost(2))
    for question in tally.answers:
        if "that cover" in question:
            yield tally.figure(question, AtLeast(93))
    yield tally.figure("slips caught", AtLeast(70))
    for shape in SHAPES:
        # On a saddle, a slip looks much like another pump's sound curve.
        yield tally.figure(f"slips caught: {shape}", AtLeast(25 if shape == "saddle" else 65))


if __name__ == "__main__":
    figures = list(study(_PUMPS_A_SHAPE, _WINDOWS))
    print(*figures, sep="\n")
    sys.exit(0 if all(figure.met for figure in figures) else 1)
