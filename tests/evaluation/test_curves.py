import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.physics.curves import FitKind, fit_curve
from daq.physics.outliers import find_outliers
from tests.lab import BOARD, CONFIG, HTL_READINGS, HTL_TYPED, htl_expected


def flagged(run):
    return [point["number"] for point in run["points"] if "outlier" in point["flags"]]


def test_the_htl_curves_have_their_known_figures(htl_run):
    fast, slow = htl_run["curves"]
    assert 105 < fast["best"]["flow_m3h"] < 115
    assert 0.49 < fast["best"]["overall_efficiency"] < 0.50
    assert fast["head_rms_m"] == pytest.approx(2.04, abs=0.005)
    assert fast["shutoff_head_m"] == pytest.approx(103.0, abs=0.06)
    assert 78 < slow["best"]["flow_m3h"] < 84
    assert 0.28 < slow["best"]["overall_efficiency"] < 0.29
    # By hand, for one of two stages: 2805·√(110/3600)/(81.3/2)^¾.
    assert fast["specific_speed"] == pytest.approx(30.5, abs=0.1)
    assert fast["notes"] == slow["notes"] == []


def test_a_parabola_would_give_the_htl_a_false_hump():
    real = np.array([(row["flow_m3h"], row["head_m"]) for row in htl_expected()[:10]], float)
    fit = fit_curve(*real.T, FitKind.PARABOLA)
    assert (round(fit.rms, 1), round(fit(0.0), 1), round(fit(fit.flows()).max())) == (
        3.9,
        101.2,
        107,
    )


def test_the_two_speeds_agree_up_to_about_155(htl_run):
    (found,) = htl_run["affinity"]
    ((low, high),) = found["agree_m3h"]
    assert (low, high) == (0, pytest.approx(155, abs=5))
    assert found["compared_m3h"][1] > 180


def test_conversion_scales_results_and_drops_what_does_not_follow(htl_run, pumpdaq):
    run = pumpdaq("show", "1", "--at-speed", "2805 rpm", "--json").json
    point = run["points"][12]
    assert (round(point["flow_m3h"], 2), round(point["head_m"], 2)) == (113.83, 77.09)
    assert point["electrical_power_w"] is point["overall_efficiency"] is None
    assert run["points"][1]["overall_efficiency"] == pytest.approx(0.4467, abs=1e-4)
    assert [curve["measured_rpm"] for curve in run["curves"]] == [2805, 2015]
    brine = pumpdaq("show", "1", "--at-density", "1100 kg/m3", "--json").json["points"][1]
    assert (round(brine["head_m"], 2), round(brine["electrical_power_w"])) == (92.79, 47916)


def test_a_run_with_no_speed_cannot_be_converted(pumpdaq):
    pumpdaq("import", CONFIG / "sheets/board_1_p1.csv", "--rig", BOARD)
    assert "no speed" in pumpdaq("show", "1", "--at-speed", "900 rpm", code=2).err


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("20,0.4\n60,0.2", "Too few points"),
        ("20,0.4\n40,0.33\n60,0.2", "Only 3 different flows"),
        ("15,3.7\n35,3.6\n55,3.3\n63,2.7\n65,2.1\n64,1.8\n65,1.4", "Poor fit"),
    ],
)
def test_a_doubtful_curve_says_so(pumpdaq, folder, rows, note):
    (folder / "s.csv").write_text(f"flow [l/min],pump_dp [bar]\n{rows}")
    assert note in pumpdaq("import", "s.csv", "--rig", BOARD).out


def test_the_real_curves_raise_no_flag(htl_run, pumpdaq):
    sheets = sorted(CONFIG.glob("sheets/board_*.csv"))
    runs = [htl_run] + [pumpdaq("import", s, "--rig", BOARD, "--json").json for s in sheets]
    assert [flagged(run) for run in runs] == [[]] * 7


def test_a_slip_of_the_finger_is_flagged_and_counts_until_it_is_excluded(pumpdaq, folder):
    (folder / "s.csv").write_text(HTL_READINGS.read_text().replace("2015,3.1,", "2015,1.3,"))
    before = pumpdaq("import", "s.csv", "--rig", HTL_TYPED, "--json").json
    assert (flagged(before), 14 in before["curves"][1]["points"]) == ([14], True)
    with closing(sqlite3.connect("runs.db")) as plain:
        assert plain.execute("SELECT number FROM points WHERE flags = 'outlier'").fetchall() == [
            (14,)
        ]
    pumpdaq("exclude", "1", "14", "--reason", " ", code=2)
    assert "has 19" in pumpdaq("exclude", "1", "20", "--reason", "x", code=2).err
    pumpdaq("exclude", "1", "14", "--reason", "misread")
    after = pumpdaq("show", "1", "--json").json
    assert (after["points"][13]["flags"], after["points"][13]["excluded_because"]) == (
        ["excluded"],
        "misread",
    )
    assert after["curves"][1]["head_rms_m"] < 1.2 < before["curves"][1]["head_rms_m"]
    pumpdaq("exclude", "1", "14", "--undo")
    assert pumpdaq("show", "1", "--json").json["points"] == before["points"]


def test_the_bench_hints_while_the_point_can_be_taken_again(process):
    rows = [line.split(",") for line in HTL_READINGS.read_text().splitlines()[11:16]]
    rows[3][1] = "1.3"
    keys = [key for n, p, i, dp in rows for key in (dp, p, i, n)]
    keys += ["x 4 gauge misread", "6.42", "3.1", "47", ""]
    done = process("record", "--rig", HTL_TYPED, "--json", keys="\n".join(keys) + "\n")
    assert done.err.index("Point 4 does not fit") < done.err.index("Point 4 is excluded")
    assert done.json["curves"][0]["points"] == [1, 2, 3, 5, 6]


@given(st.integers(5, 40), st.integers(0, 10**6))
def test_one_percent_of_scatter_is_no_outlier(count, seed):
    flows = np.linspace(0, 1, count)
    heads = 1 - 0.8 * flows**2 + np.random.default_rng(seed).uniform(-0.01, 0.01, count)
    assert find_outliers(flows, heads) == []
