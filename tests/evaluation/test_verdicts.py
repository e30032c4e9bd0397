"""Made-up pumps with known answers, from the files in tests/data/verdicts."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.evaluation.acceptance import judge
from daq.evaluation.curves import curves_of
from daq.evaluation.flagging import flag_points
from daq.rig.guarantee import Guarantee
from tests.lab import VERDICTS, point_of, rig_of

HEADERS = {"qh": "flow,head", "qh_coarse": "flow,head", "qht": "flow,head,torque"}


@pytest.fixture
def judged(pumpdaq):
    """Import a sequence's typed answers as a sheet, and judge that by its guarantee."""

    def run(case, rig="qh", code=0):
        numbers = (VERDICTS / f"{case}.txt").read_text().split()
        width = HEADERS[rig].count(",") + 1
        rows = [",".join(numbers[at : at + width]) for at in range(0, len(numbers), width)]
        Path("s.csv").write_text("\n".join([HEADERS[rig], *rows]))
        files = ["--rig", VERDICTS / f"{rig}.toml", "--guarantee", VERDICTS / f"{case}.toml"]
        return pumpdaq("import", "s.csv", *files, "--json", code=code).json

    return run


def found(run):
    return {each["name"]: each["found"] for each in run["acceptance"]["criteria"]}


@pytest.mark.parametrize(
    ("case", "verdict", "head"),
    [
        ("fit_false_fail", "pass", 39.95),
        ("fit_false_pass", "fail", 49.25),
        ("fit_radial_1U", "pass", 39.95),
        ("knee", "fail", 40.0),
        ("touch", "pass", 40.0),
    ],
)
def test_the_verdict_comes_from_the_points_beside_the_guarantee(judged, case, verdict, head):
    run = judged(case, code=int(verdict == "fail"))
    assert run["verdict"] == verdict
    assert found(run)["head_m"] == pytest.approx(head, abs=0.05)
    assert not any(point["flags"] for point in run["points"])
    assert run["acceptance"]["notes"] == []


@pytest.mark.parametrize(
    ("case", "rig", "reason"),
    [
        ("far_points", "qh", "the gap between points 4 and 5 is more than half"),
        ("coarse", "qh_coarse", "uncertain by 17.3 %"),
        ("stray_pass", "qht", "point 4 is flagged outlier"),
    ],
)
def test_a_test_that_cannot_tell_has_no_verdict(judged, case, rig, reason):
    run = judged(case, rig)
    assert run["verdict"] is None
    assert reason in run["acceptance"]["reason"]


@pytest.mark.parametrize(
    ("case", "flags", "code"),
    [
        ("far_points", [], 0),
        ("far_points", ["--require-pass"], 1),
        ("touch", ["--require-pass"], 0),
    ],
)
def test_a_sequence_can_be_asked_for_a_pass(process, case, flags, code):
    keys = (VERDICTS / f"{case}.txt").read_text()
    rig = VERDICTS / "qh.toml"
    process("run", VERDICTS / f"{case}.toml", "--rig", rig, "--yes", *flags, keys=keys, code=code)


def test_a_sheet_with_no_guarantee_has_not_passed(pumpdaq):
    sheet = [VERDICTS / "good.csv", "--rig", VERDICTS / "rig.toml"]
    assert "no verdict" in pumpdaq("import", *sheet, "--require-pass", code=1).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name = "x"', "has no [guarantee]"),
        ('[guarantee]\nflow = "1 bar"\nhead = "4 m"\ngrade = "2B"', "g.toml: guarantee.flow"),
        (
            '[guarantee]\nflow = "9 l/s"\nhead = "4 m"\nnpsh3 = "2 m"\ngrade = "2B"',
            "does not measure inlet_pressure",
        ),
    ],
)
def test_a_wrong_guarantee_file_stores_nothing(pumpdaq, folder, text, message):
    Path("g.toml").write_text(text)
    Path("s.csv").write_text("flow,head\n1,2")
    options = ["--rig", VERDICTS / "qh.toml", "--guarantee", "g.toml"]
    assert message in pumpdaq("import", "s.csv", *options, code=2).err
    assert not (folder / "runs.db").exists()


def acceptance_of(rows, accuracy="0.5 % of reading", **keys):
    accurate = f', accuracy = "{accuracy}"' if accuracy else ""
    rig = rig_of(
        'name = "x"\nflow.method = "direct"\nhead.method = "direct"\n[channels]\n'
        f'flow = {{ unit = "m3/h"{accurate} }}\nhead = {{ unit = "m"{accurate} }}'
    )
    points = [
        point_of(rig, number, flow=f"{flow} m3/h", head=f"{head} m")
        for number, (flow, head) in enumerate(rows, 1)
    ]
    keys = {"flow": "100 m3/h", "head": "40 m", "grade": "1B"} | keys
    return judge(Guarantee.model_validate(keys), curves_of(rig, flag_points(rig, points)))


def on_a_parabola(*flows):
    return [(flow, 50 - flow**2 / 1000) for flow in flows]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(30, 70), st.floats(0.1, 45), st.floats(135, 200))
def test_a_point_at_the_far_end_does_not_move_the_verdict(shutoff, last_head, last_flow):
    near = on_a_parabola(40, 80, 97, 103, 115)
    acceptance = acceptance_of([(0, round(shutoff, 3)), *near, (last_flow, round(last_head, 3))])
    assert acceptance.criteria[1].found == pytest.approx(40.0, abs=1e-9)


@pytest.mark.parametrize(
    ("flows", "accuracy", "grade", "note"),
    [
        ((0, 40, 80, 120, 150), "0.5 % of reading", "1B", "within 5 % on each side"),
        ((0, 50, 97, 103, 150), "1.5 % of reading", "1B", "wants at most 1.5 %"),
        ((0, 50, 97, 103, 150), "1.5 % of reading", "2B", None),
        ((0, 50, 97, 103, 150), "3.2 % of reading", "2B", "wants at most 3.5 %"),
        ((0, 50, 97, 103, 150), None, "2B", "No accuracy is known for flow, head"),
    ],
)
def test_a_test_short_of_the_standard_gets_its_verdict_and_a_note(flows, accuracy, grade, note):
    acceptance = acceptance_of(on_a_parabola(*flows), accuracy, grade=grade)
    assert acceptance.verdict == "pass"
    assert note in " ".join(acceptance.notes) if note else not acceptance.notes


@pytest.mark.parametrize(("above", "verdict"), [(125, "pass"), (126, None)])
def test_the_two_sides_may_be_half_the_flow_apart(above, verdict):
    assert acceptance_of(on_a_parabola(0, 30, 75, above, 150)).verdict == verdict


def test_repeated_points_that_disagree_give_no_verdict():
    rows = [*on_a_parabola(0, 50, 140), (98, 38.4), (98, 42.4), (102, 37.6), (102, 41.6)]
    assert acceptance_of(rows).verdict is None


def test_close_points_that_disagree_give_no_verdict():
    rows = [*on_a_parabola(0, 50, 140), (98, 38.4), (99, 42.4), (101, 37.6), (102, 41.6)]
    assert acceptance_of(rows).verdict is None


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 50), (50, 47.5), (80, 43.6), (100, 40), (102, 39), (120, 30)],
        [(0, 50), (50, 47.5), (80, 43.6), (98, 40.4), (100, 40), (102, 36), (110, 15)],
        [(0, 50), (50, 47.5), (80, 43.6), (99, 40.2), (100, 40), (101, 35), (103, 20)],
        on_a_parabola(0, 30, 60, 80, 100),
    ],
)
def test_a_pump_that_is_measured_on_its_guarantee_passes_whatever_follows(rows):
    acceptance = acceptance_of(rows, grade="1U")
    assert acceptance.verdict == "pass"
    assert acceptance.criteria[1].found == pytest.approx(40)


WITH_SPEED = (
    'name = "x"\nflow.method = "direct"\nhead.method = "direct"\n'
    '[channels]\nflow.unit = "m3/h"\nhead.unit = "m"\nspeed.unit = "rpm"'
)


def reason_for(pumpdaq, rows):
    Path("rig.toml").write_text(WITH_SPEED)
    Path("s.csv").write_text("\n".join(["flow,head,speed", *rows]))
    run = pumpdaq("import", "s.csv", "--guarantee", guarantee_file('head = "40 m"'), "--json").json
    assert run["verdict"] is None
    return run["acceptance"]["reason"]


def test_the_nearest_point_is_not_passed_by_for_an_empty_speed(pumpdaq):
    rows = [f"{flow},{head},2900" for flow, head in on_a_parabola(0, 40, 80, 120, 150)]
    assert "point 6 is near the guaranteed flow" in reason_for(pumpdaq, [*rows, "100,33,"])


def test_a_short_curve_at_another_speed_leaves_open_which_is_guaranteed(pumpdaq):
    slow = [f"{flow},{head - 9},2400" for flow, head in on_a_parabola(0, 40, 80, 100, 120)]
    fast = [f"{flow},{head},2900" for flow, head in on_a_parabola(50, 97, 103)]
    assert "several speeds" in reason_for(pumpdaq, [*slow, *fast])


def guarantee_file(*lines):
    Path("g.toml").write_text(
        "\n".join(["[guarantee]", 'flow = "100 m3/h"', 'grade = "2B"', *lines])
    )
    return "g.toml"


def test_a_guarantee_for_another_density_converts_pressure_and_power(pumpdaq):
    # 40 m of 1200 kg/m³ are 4.709 bar, and 14.2 kW with water become 17.04 kW.
    file = guarantee_file('head = "4.709 bar"', 'density = "1200 kg/m3"', 'shaft_power = "15 kW"')
    sheet = [VERDICTS / "good.csv", "--rig", VERDICTS / "rig.toml"]
    run = pumpdaq("import", *sheet, "--guarantee", file, "--json", code=1).json
    assert found(run)["shaft_power_w"] == pytest.approx(17_040, rel=1e-3)
    assert [each["met"] for each in run["acceptance"]["criteria"]] == [True, True, False]


@pytest.mark.parametrize(
    ("series", "npsh3", "verdict"),
    [
        ("npsh", "3.6 m", "pass"),
        ("npsh", "3.5 m", "pass"),
        ("npsh", "3.4 m", "fail"),
        ("npsh_no_plateau", "3.6 m", None),
        (None, "3.6 m", None),
    ],
)
def test_a_guarantee_may_name_npsh3(pumpdaq, series, npsh3, verdict):
    header, *suction = (VERDICTS / f"{series or 'npsh'}.csv").read_text().splitlines()
    heads = on_a_parabola(0, 50, 90, 110, 140)
    curve = [f"{flow},1,{1 + head * 0.0981},2900" for flow, head in heads]
    Path("s.csv").write_text("\n".join([header, *curve, *(suction if series else [])]))
    file = guarantee_file('head = "40 m"', f'npsh3 = "{npsh3}"')
    options = ["--rig", VERDICTS / "npsh.toml", "--guarantee", file, "--json"]
    run = pumpdaq("import", "s.csv", *options, code=int(verdict == "fail")).json
    assert run["verdict"] == verdict
    assert "NPSH3" in pumpdaq("show", "last").out


def suction_rows(flow, npsh3):
    """The head falls from 40 m by 3 % at `npsh3`."""
    shares = ((3, 1), (2.5, 1), (2, 1), (1.1, 0.99), (1, 0.97), (0.9, 0.9))
    return [(flow, npsh3 * npsh, 40 * head) for npsh, head in shares]


def judge_suction(pumpdaq, rows, code=0):
    curve = [(flow, 10, head) for flow, head in on_a_parabola(0, 50, 90, 110, 140)]
    lines = []
    for flow, npsh, head in [*curve, *rows]:
        # In bar, over water's vapour pressure at 20 °C.
        inlet = 0.02339 + npsh * 0.0981
        lines.append(f"{flow},{inlet},{inlet + head * 0.0981},2900")
    header = (VERDICTS / "npsh.csv").read_text().splitlines()[0]
    Path("s.csv").write_text("\n".join([header, *lines]))
    file = guarantee_file('head = "40 m"', 'npsh3 = "3.6 m"')
    options = ["--rig", VERDICTS / "npsh.toml", "--guarantee", file, "--json"]
    return pumpdaq("import", "s.csv", *options, code=code).json


def test_npsh3_is_taken_from_the_series_nearest_to_the_guaranteed_flow(pumpdaq):
    run = judge_suction(pumpdaq, [*suction_rows(100, 3.8), *suction_rows(96, 3.4)], code=1)
    assert found(run)["npsh3_m"] == pytest.approx(3.8, abs=0.01)


def test_a_suction_test_beside_the_guaranteed_flow_has_a_note(pumpdaq):
    run = judge_suction(pumpdaq, suction_rows(96, 3.4))
    assert "4.0 % below the guaranteed flow" in " ".join(run["acceptance"]["notes"])


def test_a_stray_head_in_a_suction_test_fails_no_pump(pumpdaq):
    rows = suction_rows(100, 3.0)
    rows.insert(3, (100, 5.0, 38.0))
    run = judge_suction(pumpdaq, rows)
    assert (run["verdict"], run["npsh"][0]["uncertainty_complete"]) == (None, False)
