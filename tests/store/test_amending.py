import os
import shutil
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import pytest

import daq
from tests.lab import DATA, HTL_TYPED, QUICK_HTL, VERDICTS, edit_rig, read_csv

RIGHT_BORE = VERDICTS / "venturi.toml"
RECORDED = ("runs", "run_rigs", "run_adjustments", "points", "readings")


def sql(statement):
    with closing(sqlite3.connect("runs.db")) as plain, plain:
        return plain.execute(statement).fetchall()


@pytest.fixture
def wrong_bore(pumpdaq):
    sheet = [VERDICTS / "venturi.csv", "--rig", VERDICTS / "bore_inlet.toml"]
    notes = ["--name", "Pmup 7", "--info", "operator=A", "--info", "bench=2"]
    return pumpdaq("import", *sheet, *notes, "--json").json


def show(pumpdaq, *options):
    return pumpdaq("show", "1", "--json", *options).json


def test_a_correction_holds_and_the_original_stays(wrong_bore, pumpdaq):
    before = [sql(f"SELECT * FROM {table}") for table in RECORDED]
    pumpdaq("amend", "1", "--rig", RIGHT_BORE, "--reason", "wrong bore")
    pumpdaq("amend", "1", "--name", "Pump 7", "--info", "operator=B", "--info", "bench=")
    run = show(pumpdaq)
    assert (run["name"], run["info"]) == ("Pump 7", {"operator": "B"})
    assert (round(run["points"][3]["head_m"], 2), run["points"][3]["flags"]) == (61.0, [])
    assert [each["reason"] for each in run["amendments"]] == ["wrong bore", ""]
    assert '"12.5 mm", and is "125 mm"' in run["amendments"][0]["changes"][0]
    assert any("withdrawn" in event["message"] for event in run["events"])
    assert pumpdaq("runs", "--json").json[0]["name"] == daq.load_run(1).name == "Pump 7"

    original = show(pumpdaq, "--original")
    assert (original["name"], original["points"]) == ("Pmup 7", wrong_bore["points"])
    assert [sql(f"SELECT * FROM {table}") for table in RECORDED] == before


def test_every_file_shows_the_correction_and_says_so(wrong_bore, pumpdaq):
    reason = "=<b>bore</b>"
    pumpdaq("amend", "1", "--rig", RIGHT_BORE, "--reason", reason)
    pumpdaq("report", "1", "-o", "r.html")
    pumpdaq("report", "1", "-o", "original.html", "--original")
    report = Path("r.html").read_text()
    assert ("61.00" in report, "=&lt;b&gt;bore" in report, reason in report) == (True, True, False)
    assert "-5111" in Path("original.html").read_text()
    for name in ("e.csv", "e.json", "e.inp"):
        pumpdaq("export", "1", "-o", name)
        assert "inlet_diameter" in Path(name).read_text()
    pumpdaq("export", "1", "-o", "original.csv", "--original")
    assert [round(float(read_csv(f)[3]["head_m"])) for f in ("e.csv", "original.csv")] == [
        61,
        -5111,
    ]
    pumpdaq("report", "1", "-o", "r.pdf")


def test_undo_goes_back_one_amendment_at_a_time(wrong_bore, pumpdaq):
    for name in ("first", "second"):
        pumpdaq("amend", "1", "--name", name)
    names = [pumpdaq("amend", "1", "--undo", "--json").json["name"] for _ in range(2)]
    assert names == ["first", "Pmup 7"]
    assert [each["undoes"] for each in show(pumpdaq)["amendments"]] == [None, None, 2, 1]
    assert "no amendment to undo" in pumpdaq("amend", "1", "--undo", code=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give either"),
        (["--undo", "--name", "x"], "Give either"),
        (["--name", " "], "is empty"),
        (["--name", "Pmup 7"], "like that already"),
        (["--zeros"], "like that already"),
        (["--rig", VERDICTS / "qh.toml"], "another rig"),
        (["--rig", "none.toml"], "none.toml"),
        (["--guarantee", HTL_TYPED], "has no [guarantee]"),
    ],
)
def test_a_mistaken_amendment_stores_nothing(wrong_bore, pumpdaq, options, message):
    assert message in pumpdaq("amend", "1", *options, code=2).err
    assert show(pumpdaq) == wrong_bore


def test_a_later_guarantee_changes_the_verdict_in_the_list_too(pumpdaq):
    sheet = [VERDICTS / "good.csv", "--rig", VERDICTS / "rig.toml"]
    pumpdaq("import", *sheet, "--guarantee", VERDICTS / "knee.toml", code=1)
    pumpdaq("amend", "1", "--guarantee", VERDICTS / "touch.toml", "--reason", "misread")

    def states():
        runs = [pumpdaq("runs", "--json").json[0], show(pumpdaq), show(pumpdaq, "--original")]
        return [(run["status"], run["verdict"]) for run in runs]

    assert states() == [("complete", "pass"), ("complete", "pass"), ("failed", "fail")]
    assert "The verdict was fail, and is pass." in show(pumpdaq)["amendments"][0]["changes"]
    for point in (5, 6):
        pumpdaq("exclude", "1", point, "--reason", "air")
    assert states() == [("complete", None)] * 3
    assert "differs" not in " ".join(show(pumpdaq, "--original")["notes"])


def test_a_later_zero_corrects_the_points_and_the_samples(folder, pumpdaq):
    (folder / "rig.toml").write_text(QUICK_HTL)
    with daq.open_rig("rig.toml", db="runs.db", simulate=True) as rig:
        rig.set(throttle="60 %", speed_setpoint="2805 rpm", pump="on")
        rig.take_point()
        assert "is being recorded" in pumpdaq("amend", "1", "--name", "x", code=2).err
    assert "no zero for flow_dp" in " ".join(e["message"] for e in show(pumpdaq)["events"])
    before = daq.load_run(1)
    old_samples = before.samples()["flow_dp"]
    pumpdaq("zero", "--simulate", "--yes", "--duration", "0.5 s")
    pumpdaq("amend", "1", "--zeros")
    after = daq.load_run(1)
    # The simulated cell shows 3.93 mA at rest, which is 0.022 bar too little.
    shift = after.points[0].channels["flow_dp"].value - before.points[0].channels["flow_dp"].value
    assert shift == pytest.approx(0.022, abs=0.001)
    assert after.samples()["flow_dp"][-1] - old_samples[-1] == pytest.approx(shift)
    pumpdaq("export", "1", "--samples", "--original", "-o", "s.csv")
    assert float(read_csv("s.csv")[-1]["flow_dp [bar]"]) == old_samples[-1]


def test_a_run_says_when_it_evaluates_otherwise_than_it_was_stored(htl_run, pumpdaq):
    assert (htl_run["program_version"], htl_run["notes"]) == (version("pumpdaq"), [])
    sql("UPDATE points SET head_m = head_m + 1 WHERE number = 3")
    sql("UPDATE runs SET verdict = 'pass'")
    (note,) = show(pumpdaq)["notes"]
    assert "the verdict none in place of pass; another head for point 3" in note


def test_a_run_of_the_second_format_can_be_amended(pumpdaq):
    shutil.copy(DATA / "format_0002.db", "runs.db")
    before = show(pumpdaq)
    assert (before["program_version"], before["amendments"]) == (None, [])
    after = pumpdaq("amend", "1", "--name", "Prüfung", "--json").json
    assert (after["name"], after["verdict"], after["points"]) == (
        "Prüfung",
        "pass",
        before["points"],
    )
    pumpdaq("delete", "1", "--yes")
    assert sql("SELECT * FROM run_amendments") == []


def test_a_read_only_file_of_the_second_format_opens_as_it_is(pumpdaq, monkeypatch):
    shutil.copy(DATA / "format_0002.db", "runs.db")
    # Root may write to any file, so the answer is given here.
    monkeypatch.setattr(os, "access", lambda _, mode: mode != os.W_OK)
    assert show(pumpdaq)["verdict"] == pumpdaq("runs", "--json").json[0]["verdict"] == "pass"
    assert sql("SELECT * FROM alembic_version") == [("0002",)]


IN_KPA = (
    'name = "x"\nflow.method = "direct"\nhead.method = "differential"\n'
    'fluid.density = "1000 kg/m3"\n'
    '[channels]\nflow.unit = "m3/h"\npump_dp.unit = "kPa"\nspeed.constant = "2900 rpm"'
)


@pytest.mark.parametrize(
    ("header", "head", "note"),
    [("pump_dp", 10.0, "are read as bar"), ("pump_dp [kPa]", 0.1, "keep it")],
)
def test_a_corrected_unit_applies_to_a_column_that_had_none(pumpdaq, header, head, note):
    Path("rig.toml").write_text(IN_KPA)
    Path("s.csv").write_text(f"flow,{header}\n10,0.981")
    pumpdaq("import", "s.csv")
    edit_rig("kPa", "bar")
    assert note in pumpdaq("amend", "1", "--rig", "rig.toml").out
    assert show(pumpdaq)["points"][0]["head_m"] == pytest.approx(head)


def test_a_corrected_unit_applies_to_numbers_that_were_typed_with_none(pumpdaq):
    Path("rig.toml").write_text(IN_KPA)
    with daq.open_rig("rig.toml", db="runs.db") as rig:
        rig.take_point(flow="10", pump_dp="0.981")
        rig.take_point(flow="12", pump_dp="0.981 bar")
    edit_rig("kPa", "bar")
    pumpdaq("amend", "1", "--rig", "rig.toml")
    assert [point["head_m"] for point in show(pumpdaq)["points"]] == pytest.approx([10, 10])


def test_a_value_that_was_set_for_the_run_can_be_corrected(pumpdaq):
    Path("rig.toml").write_text(IN_KPA)
    Path("s.csv").write_text("flow,pump_dp\n10,98.1")
    pumpdaq("import", "s.csv", "--set", "speed=1450 rpm")
    edit_rig("2900", "2850")
    assert "--set gave 1450 rpm" in pumpdaq("amend", "1", "--rig", "rig.toml").out
    said = pumpdaq("amend", "1", "--set", "speed=2850 rpm").out
    assert 'speed was "1450 rpm", and is "2850 rpm"' in said
    assert show(pumpdaq)["points"][0]["speed_rpm"] == pytest.approx(2850)
    assert "no such channel" in pumpdaq("amend", "1", "--set", "sped=1 rpm", code=2).err


def test_a_rig_with_a_new_name_takes_the_zeros_of_its_old_one(pumpdaq):
    Path("rig.toml").write_text(IN_KPA)
    with daq.open_rig("rig.toml", db="runs.db") as rig:
        rig.take_point(flow="10", pump_dp="100.1")
        rig.zero("pump_dp", yes=True, readings={"pump_dp": "2"})
    edit_rig('"x"', '"y"')
    pumpdaq("amend", "1", "--rig", "rig.toml", "--zeros")
    assert show(pumpdaq)["points"][0]["head_m"] == pytest.approx(10)


def test_a_verdict_that_an_earlier_release_got_wrong_is_never_changed_in_silence(pumpdaq):
    sheet = [VERDICTS / "good.csv", "--rig", VERDICTS / "rig.toml"]
    pumpdaq("import", *sheet, "--guarantee", VERDICTS / "knee.toml", code=1)
    sql("UPDATE runs SET verdict = 'pass', status = 'complete'")
    assert show(pumpdaq)["status"] == "failed"
    assert "The verdict was pass, and is fail." in pumpdaq("amend", "1", "--name", "x").out
