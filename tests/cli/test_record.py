import json

import numpy as np
import pexpect
import pytest

from tests.lab import (
    BOARD,
    HTL_TYPED,
    PUMPDAQ,
    QUICK_HTL,
    htl_expected,
    read_csv,
    stored_run,
    unwired,
    wait_for,
)
from tests.system import send


@pytest.fixture(autouse=True)
def rig(folder):
    (folder / "rig.toml").write_text(QUICK_HTL)


def test_the_demo_measures_the_real_pumps_curves(process, folder):
    done = process("demo", "--json")
    assert "zeroed" in done.err
    assert (done.json["simulated"], done.json["status"]) == (True, "complete")
    for rpm in (2805, 2015):
        real = np.array(
            [(r["flow_m3h"], r["head_m"]) for r in htl_expected() if r["speed_rpm"] == str(rpm)],
            float,
        )
        curve = np.polynomial.Polynomial.fit(*real.T, 3)
        points = [p for p in done.json["points"] if abs(p["speed_rpm"] - rpm) < 30]
        assert len(points) >= 8
        assert max(abs(p["head_m"] - curve(p["flow_m3h"])) for p in points) < 1
    assert (folder / "demo/curves.png").read_bytes().startswith(b"\x89PNG")
    assert "SIMULATED" in (folder / "demo/report.html").read_text()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_completes_the_run(background, name):
    child = background(
        "record", "--simulate", "--auto", "--json", "--info", "op=Ann", until="Point 2"
    )
    send(child.pid, name)
    run = json.loads(child.communicate(timeout=60)[0])
    assert (child.returncode, run["status"], run["info"]) == (0, "complete", {"op": "Ann"})
    assert len(run["points"]) >= 2


def test_without_a_terminal_it_logs_plainly_for_its_duration(process, pumpdaq):
    done = process(
        "record", "--simulate", "--duration", "1.5 s", "--rate", "max", "--name", "é", "--json"
    )
    assert "\x1b" not in done.err
    assert "flow" in done.err
    pumpdaq("export", "last", "--samples", "-o", "s.csv")
    rows = read_csv("s.csv")
    assert (len(rows), done.json["name"]) == (done.json["samples"], "é")
    assert list(rows[0])[:9] == [
        "time", "elapsed [s]", "flow_dp [bar]", "outlet_pressure [bar]", "motor_current [A]",
        "motor_voltage [V]", "speed [rpm]", "flow_dp.raw [mA]", "flow_dp.quality",
    ]  # fmt: skip
    pumpdaq("export", "last", "--samples", "-o", "s.json")
    with open("s.json") as file:  # noqa: PTH123
        assert len(json.load(file)["scans"]) == len(rows)


def test_a_broken_loop_is_stored_as_missing_with_its_word(process, pumpdaq):
    done = process(
        "record", "--simulate", "--duration", "1 s", "--fault", "broken_loop on=flow_dp", keys="\n"
    )
    assert "0 mA is a broken loop" in done.err
    (point,) = pumpdaq("show", "1", "--json").json["points"]
    assert (point["flow_m3h"], point["readings"]["flow_dp"]["quality"]) == (None, "loop_fault")
    pumpdaq("export", "1", "--samples", "-o", "s.csv")
    rows = [row for row in read_csv("s.csv") if row["flow_dp.raw [mA]"]]
    assert {(r["flow_dp [bar]"], r["flow_dp.quality"]) for r in rows} == {("", "loop_fault")}


def test_a_typed_rig_repeats_corrects_and_takes_back(process):
    keys = [
        "", "5,56", "89 mm", "8.9", "66", "2805",
        "7.29", "77", "b", "7.7", "74", "",
        "", "9", "9", "9", "", "u", "q",
    ]  # fmt: skip
    done = process("record", "--rig", HTL_TYPED, "--json", keys="\n".join(keys))
    assert "is a length, not a pressure" in done.err
    points = done.json["points"]
    assert [round(p["head_m"], 4) for p in points[:2]] == [92.7899, 80.5575]
    assert (points[1]["speed_rpm"], points[2]["excluded_because"]) == (2805, "taken back")
    assert "excluded" in points[2]["flags"]


def test_a_typed_gauge_can_be_zeroed_again_and_again(process):
    keys = "z pump_dp\ny\n0.01\n20\n0.46\nz pump_dp\ny\n0.03\n30\n0.46\n"
    points = process("record", "--rig", BOARD, "--json", keys=keys).json["points"]
    assert [p["readings"]["pump_dp"]["value"] for p in points] == pytest.approx([0.45, 0.43])


@pytest.mark.outside
def test_at_a_terminal_it_shows_live_values_and_obeys_single_keys(folder):
    (folder / "rig.toml").write_text(QUICK_HTL + '[channels.water_temperature]\nunit = "degC"')
    child = pexpect.spawn(
        PUMPDAQ[0],
        [*PUMPDAQ[1:], "record", "--simulate"],
        encoding="utf-8",
        timeout=60,
        env={"TERM": "xterm", "LANG": "C.UTF-8"},
    )
    with child:
        for expected, keys in [
            ("● steady", "\r"),
            (r"water_temperature \[°C\]", "39\x7f\x7f21\r"),
            ("Point 1:", "\r"),
            ("Enter: 21", "\r"),
            ("Point 2:", "u\r"),
            ("Point 2 is excluded", "z"),
            ("Channels to zero", " \r"),
            ("the pump turns", "q"),
        ]:
            child.expect(expected)
            child.send(keys)
        child.expect(pexpect.EOF)
    run = stored_run(folder / "runs.db")
    assert (child.exitstatus, run.header.status) == (0, "complete")
    assert [p.readings["water_temperature"].value for p in run.points] == [21, 21]
    assert ["excluded" in p.flags for p in run.points] == [False, True]


def test_one_process_owns_the_buses_while_others_read_and_copy_its_run(background, pumpdaq, folder):
    text = unwired(QUICK_HTL, folder)
    (folder / "rig.toml").write_text(text)
    recorder = background("record")
    assert f"in use by process {recorder.pid}" in pumpdaq("read", "--db", "other.db", code=3).err
    wait_for(lambda: pumpdaq("runs", "--json").json[0]["samples"])
    assert pumpdaq("show", "last", "--json").json["status"] == "running"
    pumpdaq("export", "last", "--samples", "-o", "s.csv")
    assert {row["speed.quality"] for row in read_csv("s.csv")} == {"timeout"}
    assert "being recorded" in pumpdaq("delete", "1", "--yes", code=2).err
    pumpdaq("backup", "-o", "copy.db")
    assert "exists already" in pumpdaq("backup", "-o", "copy.db", code=2).err
    errors = recorder.communicate("q\n", timeout=60)[1]
    assert (recorder.returncode, "No device answered" in errors) == (3, True)
    copied = stored_run(folder / "copy.db")
    assert copied.header.samples > 0
    assert "no such port" in " ".join(event.message for event in copied.events)
