"""However a sequence's process ends, the safe values arrive at the devices."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pexpect
import psutil
import pytest

from tests.lab import PUMPDAQ, SAFE, START, kill_with_guard, sequence, stored_run, wait_for
from tests.system import exit_code_after, send, told_as

LONG = (START, "point = {}", *['wait = "0.5 s"'] * 200)


def finish(child, code):
    out, err = child.communicate(timeout=90)
    assert (child.returncode, "Traceback" in err) == (code, False), err
    return out, err


def test_success(bench, process):
    run = process(
        "run", sequence(START, 'point = { expect = { head = "78..84 m" } }'), "--json"
    ).json
    assert bench.writes[:3] == SAFE
    bench.assert_ran_and_is_safe()
    assert (run["status"], run["verdict"], "78..84" in run["sequence"]) == (
        "complete",
        "pass",
        True,
    )


def test_a_missed_limit(bench, process, pumpdaq):
    steps = sequence(START, 'point = { expect = { head = "90..99 m", flow = "0..50 l/s" } }')
    process("run", steps, "--junit", "j.xml", "--info", "x=<\x01", code=1)
    bench.assert_ran_and_is_safe()
    (listed,) = pumpdaq("runs", "--json").json
    assert (listed["status"], listed["verdict"]) == ("failed", "fail")
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("3", "1", "0")


@pytest.mark.parametrize(
    "names",
    [
        ["SIGINT"],
        ["SIGINT"] * 2,
        ["SIGTERM"],
        ["SIGHUP"],
        ["SIGQUIT"],
        pytest.param(["SIGTSTP"], marks=pytest.mark.linux),
    ],
    ids="+".join,
)
def test_a_signal(bench, background, folder, names):
    child = background("run", sequence(*LONG), "--junit", "j.xml", until="Step 3")
    # Slow replies keep the safe state under way while a second signal comes.
    bench.fault("late size=0.4 chance=1 on=rs485")
    for name in names:
        send(child.pid, name)
        wait_for(lambda: not bench.plant.running)
    finish(child, exit_code_after(names[0]))
    bench.assert_ran_and_is_safe()
    run = stored_run(folder / "runs.db")
    assert (run.header.status, len(run.points), run.verdict) == ("aborted", 1, None)
    assert told_as(names[0]) in ElementTree.parse("j.xml").find(".//error").get("message")


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (
            lambda bench: bench.plant.set(speed_setpoint=3400 / 60, throttle=0.1),
            "above its limit of 11 bar",
        ),
        (lambda bench: bench.fault("broken_loop on=outlet_pressure"), "has no value, for 0.5 s"),
    ],
    ids=["limit", "no value"],
)
def test_an_interlock(bench, background, cause, words):
    child = background("run", sequence(*LONG), "--json", until="Step 3")
    cause(bench)
    out, err = finish(child, 3)
    bench.assert_ran_and_is_safe()
    assert words in err
    assert "interlock" in [event["kind"] for event in json.loads(out)["events"]]


@pytest.mark.linux
def test_a_full_disk(bench, background, folder):
    child = background("run", sequence(*LONG), until="Step 3")
    psutil.Process(child.pid).rlimit(psutil.RLIMIT_FSIZE, (1, 1))
    assert "disk is full" in finish(child, 3)[1]
    bench.assert_ran_and_is_safe()
    assert len(stored_run(folder / "runs.db").points) == 1


SABOTAGE = """
import asyncio, pathlib, time
from daq.cli import main
from {module} import {kind}
sound = {kind}.{method}
async def faulty(*arguments):
    if pathlib.Path("now").exists():
        {fault}
    return await sound(*arguments)
{kind}.{method} = faulty
main()
"""
POLL = {"module": "drivers.modbus.driver", "kind": "ModbusDriver", "method": "poll"}
PAUSE = {"module": "daq.station.station", "kind": "Station", "method": "pause"}


@pytest.mark.parametrize(
    ("where", "fault", "words"),
    [
        (PAUSE, "1 / 0", "ZeroDivisionError"),
        (POLL, "1 / 0", "The scan has stopped"),
        (POLL, "await asyncio.Event().wait()", "The scan hangs"),
        (POLL, "while pathlib.Path('now').exists(): time.sleep(0.05)", "froze for more than 2 s"),
    ],
    ids=["exception in a step", "exception in the scan", "scan hangs", "whole loop hangs"],
)
def test_a_fault_in_pumpdaq_itself(bench, folder, where, fault, words):
    # An interlock would notice the missing values first.
    (folder / "rig.toml").write_text((folder / "rig.toml").read_text().partition("[interlocks]")[0])
    script = SABOTAGE.format(**where, fault=fault)
    command = [sys.executable, "-c", script, "run", sequence(*LONG)]
    with subprocess.Popen(
        command, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            next(line for line in child.stderr if "Step 3" in line)
            (folder / "now").touch()
            wait_for(lambda: bench.writes[-3:] == SAFE)
        finally:
            (folder / "now").unlink(missing_ok=True)
        assert words in finish(child, 3)[1]
    bench.assert_ran_and_is_safe()


def test_after_a_kill_the_next_run_writes_the_safe_state_before_it_needs_its_database(
    bench, background, process, folder
):
    child = background("run", sequence(*LONG), until="Step 3")
    kill_with_guard(child)
    assert bench.plant.running
    (folder / "bad.db").write_text("no database " * 100)
    process("run", "s.toml", "--db", "bad.db", code=2)
    bench.assert_ran_and_is_safe()


@pytest.mark.parametrize("fault", ["stuck on=pump", "dead on=cabinet"])
def test_an_output_that_fails_is_reported_loudly_and_the_others_are_still_set(
    bench, background, fault
):
    child = background("run", sequence(*LONG), until="Step 3")
    bench.fault(fault)
    send(child.pid, "SIGTERM")
    err = finish(child, 3)[1]
    assert "THE SAFE STATE IS NOT CONFIRMED" in err
    assert "pump (unit 1" in err
    assert (bench.plant.running, bench.plant.throttle) == (True, 1.0)


@pytest.mark.linux
def test_a_terminal_pauses_resumes_and_may_go_away(bench, folder):
    steps = sequence('confirm = "Ready?"', START, 'wait = "1 s"', *LONG[1:])
    env = {"TERM": "xterm", "LANG": "C.UTF-8"}
    child = pexpect.spawn(
        PUMPDAQ[0], [*PUMPDAQ[1:], "run", steps], encoding="utf-8", timeout=60, env=env
    )
    for expected, keys in [("Ready", "\ry"), ("Step 2", "p"), ("PAUSED", "p"), ("Step 5", "")]:
        child.expect(expected)
        child.send(keys)
    child.ptyproc.fileobj.close()
    wait_for(lambda: not child.isalive())
    assert child.exitstatus == exit_code_after("SIGHUP")
    bench.assert_ran_and_is_safe()
    assert [e.kind for e in stored_run(folder / "runs.db").events].count("pause") == 2


def test_a_dead_transmitter_keeps_the_pump_from_starting(bench, process):
    bench.fault("broken_loop on=outlet_pressure")
    assert (
        "not started: outlet_pressure has no value" in process("run", sequence(START), code=3).err
    )
    assert set(bench.writes) == set(SAFE)


def test_a_mistake_in_the_last_step_writes_nothing(bench, process):
    done = process("run", sequence(START, "point = {}", 'set = { throttle = "140 %" }'), code=2)
    assert 's.toml: step 3: set.throttle: "140 %" is outside its range of 0..100 %' in done.err
    assert bench.writes == []
