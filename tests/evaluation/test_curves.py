import sqlite3
from contextlib import closing
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.physics.curves import FitKind, choose_kind, fit_curve
from daq.physics.outliers import find_outliers
from tests.lab import BOARD, CONFIG, HTL_READINGS, HTL_TYPED, VERDICTS, htl_expected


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


def test_no_six_of_the_htls_points_give_a_hump():
    real = np.array([(row["flow_m3h"], row["head_m"]) for row in htl_expected()[:10]], float)
    for others in combinations(range(1, 10), 5):
        flows, heads = real[[0, *others]].T
        fit = fit_curve(flows, heads, choose_kind(flows, heads, np.full(6, 2.0)))
        assert fit(fit.flows()).max() <= max(fit(0.0), 102.98) + 0.35, others
        assert fit(0.0) == pytest.approx(102.98, abs=2.1)


def test_no_shut_off_head_is_guessed_from_far_away(pumpdaq):
    for sheet in sorted(CONFIG.glob("sheets/board_*.csv")):
        run = pumpdaq("import", sheet, "--rig", BOARD, "--json").json
        highest = run["points"][0]["head_m"]
        shutoff = run["curves"][0]["shutoff_head_m"]
        assert shutoff is None or 0.99 * highest <= shutoff <= 1.16 * highest
        assert shutoff is None or sheet.stem != "board_2_p3"


KNEE = "flow,head\n0,48\n30,47.4\n60,45.4\n97,40.6\n103,39.4\n120,35\n140,18"


@pytest.mark.parametrize(
    ("written", "used"),
    [("auto", "smooth"), ("parabola", "parabola"), ("cubic", "cubic"), ("smooth", "smooth")],
)
def test_the_fit_can_be_chosen_and_is_named(pumpdaq, written, used):
    Path("rig.toml").write_text(f'{(VERDICTS / "qh.toml").read_text()}[curves]\nfit = "{written}"')
    Path("s.csv").write_text(KNEE)
    (curve,) = pumpdaq("import", "s.csv", "--json").json["curves"]
    assert curve["fit"] == used
    notes = " ".join(curve["notes"])
    assert ("hump may not be real" in notes) == (used == "parabola")
    assert ("does not follow" in notes) == (used != "smooth")
    pumpdaq("report", "1", "-o", "r.html")
    assert f"{used.replace('smooth', 'smooth curve')} through 7" in Path("r.html").read_text()


def test_a_slipping_motor_gives_one_curve(pumpdaq):
    pumpdaq("import", VERDICTS / "slip.csv", "--rig", VERDICTS / "small_motor.toml")
    run = pumpdaq("show", "1", "--at-speed", "2850 rpm", "--json").json
    (curve,) = run["curves"]
    assert (len(curve["points"]), curve["shutoff_head_m"]) == (8, pytest.approx(22, abs=0.01))
    assert curve["head_rms_m"] < 0.01


@pytest.mark.parametrize(("slower", "slip"), [(0.95, 0.0), (0.9, 0.06)])
def test_two_sweeps_at_nearby_speeds_stay_two_curves(pumpdaq, slower, slip):
    rows = ["flow,head,speed"]
    for share in (1.0, slower):
        for step in range(6):
            speed = share * (1 - slip * step / 5)
            rows.append(f"{step * speed},{(22 - 0.4 * step**2) * speed**2},{2900 * speed}")
    Path("s.csv").write_text("\n".join(rows))
    run = pumpdaq("import", "s.csv", "--rig", VERDICTS / "small_motor.toml", "--json").json
    assert [curve["points"] for curve in run["curves"]] == [[*range(1, 7)], [*range(7, 13)]]


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize("place", [1, 2, 3])
@pytest.mark.parametrize(
    "heads",
    [[47, 46.9, 45.9, 42.9, 36.5, 24], [48, 47.5, 45.8, 42.6, 37.3, 18], [50, 49, 46, 41, 34, 25]],
    ids=["flat, then steep", "knee", "parabola"],
)
def test_a_slip_of_ten_percent_among_six_points_is_caught(heads, place, factor):
    flows = np.linspace(0, 140, 6)
    slipped = np.array(heads, dtype=float)
    assert find_outliers(flows, slipped) == []
    slipped[place] *= factor
    assert find_outliers(flows, slipped) == [place]


def test_slips_are_found_among_many_points():
    flows = np.linspace(0, 1, 300)
    heads = (1 - 0.6 * flows**2) * np.random.default_rng(1).normal(1, 0.005, 300)
    heads[[40, 200]] *= [0.88, 1.5]
    assert find_outliers(flows, heads) == [40, 200]


@pytest.mark.parametrize(
    "heads",
    [
        [3, 3, 3, 3, 2.2, 1.2, 0.1],
        [2, 2.4, 2.8, 3.2, 3.6, 2.7, 1.6],
        [2, 2.4, 2.8, 3.2, 3.6, 2.2],
        [50, 49.5, 48, 45.5, 42, 28, 13],
    ],
    ids=["constant pressure", "proportional pressure", "late corner", "sharp knee"],
)
def test_a_corner_is_no_outlier(heads):
    assert find_outliers(np.arange(len(heads), dtype=float), np.array(heads, dtype=float)) == []


SIX_POINTS = ["0,50", "28,49", "56,46", "84,41", "112,34", "140,25"]


def import_heads(pumpdaq, rows, header="flow,head", rig="qh"):
    Path("s.csv").write_text("\n".join([header, *rows]))
    return pumpdaq("import", "s.csv", "--rig", VERDICTS / f"{rig}.toml", "--json").json


@pytest.mark.parametrize(
    ("number", "row", "cause"),
    [
        (2, "280,49", "a tenth of it"),
        (4, "840,41", "a tenth of it"),
        (6, "1400,25", "a tenth of it"),
        (6, "140,2.5", "ten times it"),
    ],
)
def test_a_misplaced_decimal_mark_is_flagged_at_the_end_too(pumpdaq, number, row, cause):
    rows = list(SIX_POINTS)
    rows[number - 1] = row
    run = import_heads(pumpdaq, rows)
    assert flagged(run) == [number]
    assert cause in run["points"][number - 1]["flag_causes"][0]


def test_a_best_point_where_the_torques_end_has_a_note_and_no_interval(pumpdaq):
    torques = ["26", "31", "37", "", "", ""]
    rows = [f"{row},{torque}" for row, torque in zip(SIX_POINTS, torques, strict=True)]
    (curve,) = import_heads(pumpdaq, rows, "flow,head,torque", "qht")["curves"]
    assert "highest at an end" in " ".join(curve["notes"])
    assert not curve["best"]["uncertainty_complete"]
