import math
from pathlib import Path

import numpy as np
import pytest

from daq.errors import InputError
from daq.evaluation.points import RawPoint, evaluate_point
from daq.evaluation.window import summarise
from daq.signals.conversion import conversions_for
from tests.lab import VERDICTS, point_of, rig_of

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


def imported(pumpdaq, sheet, rig):
    return pumpdaq("import", VERDICTS / f"{sheet}.csv", "--rig", VERDICTS / rig, "--json").json


def test_with_no_accuracy_nothing_is_shown_as_an_interval(pumpdaq):
    run = imported(pumpdaq, "slip", "small_motor.toml")
    assert [point["uncertainty_complete"] for point in run["points"]] == [False] * 8
    pumpdaq("report", "1", "-o", "r.html")
    for text in (pumpdaq("show", "1").out, Path("r.html").read_text()):
        assert "at 95" not in text
        assert "No accuracy is given for flow, head" in text


def test_only_the_results_that_lack_an_accuracy_lose_their_interval(pumpdaq):
    run = imported(pumpdaq, "venturi", "venturi.toml")
    assert run["points"][2]["uncertainty_leaves_out"] == ["motor_efficiency"]
    row = next(line for line in pumpdaq("show", "1").out.splitlines() if "60.65" in line)
    assert ("110.6 ± 1.4" in row, "60.65 ±" in row) == (True, False)


def test_a_flow_below_the_cutoff_has_an_interval_that_holds_it(pumpdaq):
    point = imported(pumpdaq, "venturi", "venturi.toml")["points"][0]
    # 0.002 bar give 4.8 m³/h, and with the gauge's 0.0029 bar on top 7.5 m³/h.
    assert (point["flow_m3h"], round(point["uncertainty"]["flow_m3h"], 1)) == (0, 7.5)


def test_the_standards_uncertainty_does_not_hold_outside_its_limits(pumpdaq):
    (point,) = imported(pumpdaq, "venturi_low_re", "venturi_low_re.toml")["points"]
    assert "discharge_coefficient" in point["uncertainty_leaves_out"]
    shown = pumpdaq("show", "1").out
    assert ("34.24 ±" in shown, "does not hold" in shown) == (False, True)


def test_a_calibrated_meter_has_an_uncertainty_of_its_own():
    own = 'discharge_coefficient = 0.92\ndischarge_coefficient_accuracy = "2 %"\n[head]'
    rig = rig_of((VERDICTS / "venturi_low_re.toml").read_text().replace("[head]", own))
    point = point_of(rig, flow_dp="0.1 bar", head="20 m")
    assert point.budget.interval("flow_m3h") == pytest.approx(0.02 * 31.66, rel=0.01)


def with_motor(keys):
    return rig_of(
        EXACT.replace('power.method = "meter"', f'power = {{ method = "meter", {keys} }}')
    )


@pytest.mark.parametrize(("accuracy", "watts"), [("3 %", 346.4), ("3 % of reading", 277.1)])
def test_the_motors_efficiency_has_an_accuracy(accuracy, watts):
    rig = with_motor(f'motor_efficiency = "80 %", motor_efficiency_accuracy = "{accuracy}"')
    budget = point_of(rig, electrical_power="10 kW").budget
    assert budget.expanded["shaft_power_w"] == pytest.approx(watts, abs=0.1)
    assert "motor_efficiency" not in budget.left_out


@pytest.mark.parametrize(
    "table", ['[["9 kW", "90 %"], ["4 kW", "80 %"]]', '{ "4 kW" = "80 %", "9 kW" = "90 %" }']
)
@pytest.mark.parametrize(("taken", "shaft"), [(5, 4000), (7.5, 6375), (10, 9000), (2, None)])
def test_the_motors_efficiency_may_be_a_table(table, taken, shaft):
    point = point_of(with_motor(f"motor_efficiency = {table}"), electrical_power=f"{taken} kW")
    assert point.results.shaft_power_w == pytest.approx(shaft)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('motor_efficiency = [["50 %", "80 %"], ["100 %", "90 %"]]', "Write each load as a power"),
        ('motor_efficiency = [["4 kW", "80 %"]]', "from 2 to 50 pairs"),
        ('motor_efficiency = [["4 kW", "8 %"], ["9 kW", "90 %"]]', "no more power"),
        ('motor_efficiency = "80 %", motor_efficiency_accuracy = 2', "up to 50 %"),
        ('motor_efficiency_accuracy = "2 %"', "motor_efficiency: is missing"),
    ],
)
def test_a_wrong_motor_table_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        with_motor(keys)
