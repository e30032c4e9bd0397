import math

import numpy as np

from daq.evaluation.points import RawPoint, evaluate_point
from daq.evaluation.window import summarise
from daq.signals.conversion import conversions_for
from tests.lab import rig_of

EXACT = """
name = "exact"
fluid.density = "1000 kg/m3"
flow.method = "direct"
head.method = "differential"
power.method = "meter"
channels = { flow.unit = "l/s", pump_dp.unit = "kPa", electrical_power.unit = "W" }
"""
READINGS = {"flow": 20.0, "pump_dp": 490.5, "electrical_power": 19620.0}
TRUTH = {"flow_m3h": 72.0, "head_m": 50.0, "hydraulic_power_w": 9810.0, "overall_efficiency": 0.5}


def test_the_intervals_cover_the_truth_under_correlated_noise():
    rig = rig_of(EXACT)
    points = 1000
    samples = 300
    conversions = conversions_for(rig, {})
    noise = np.random.default_rng(1).normal(size=(samples, points, len(READINGS)))
    for i in range(1, samples):
        noise[i] = 0.8 * noise[i - 1] + math.sqrt(1 - 0.8**2) * noise[i]
    covered = dict.fromkeys(TRUTH, 0)
    for window in noise.transpose(1, 2, 0):
        measured = {
            name: summarise(
                name, conversions[name], list(enumerate(true * (1 + 0.01 * own))), rig.steady
            ).measured
            for (name, true), own in zip(READINGS.items(), window, strict=True)
        }
        point = evaluate_point(rig, conversions, RawPoint(1, "", measured))
        for name, true in TRUTH.items():
            covered[name] += abs(getattr(point.results, name) - true) <= point.budget.expanded[name]
    assert all(900 <= count <= 980 for count in covered.values()), covered


def test_the_htl_point_has_the_uncertainty_worked_out_by_hand(htl_run):
    point = htl_run["points"][3]
    found = point["uncertainty"]
    assert (round(found["flow_m3h"], 3), round(found["head_m"], 3)) == (2.066, 0.942)
    assert round(found["overall_efficiency"], 4) == 0.0121
    assert point["uncertainty_mostly_from"]["flow_m3h"] == "discharge_coefficient"
    assert point["uncertainty_leaves_out"] == ["motor_voltage"]
