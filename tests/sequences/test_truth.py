"""A test that was cut short never looks like a success, whatever becomes of its output."""

import os
import subprocess
import sys

import pytest

import daq
from tests.lab import PUMPDAQ, START, sequence, stored_run, wait_for
from tests.system import fill_pipe


def trip(bench):
    fault = bench.fault("broken_loop on=outlet_pressure")
    wait_for(lambda: not bench.plant.running)
    bench.rehearsal.faults.remove(fault)


@pytest.mark.parametrize(
    "ending", [lambda rig: None, lambda rig: rig.stop(), lambda _: sys.exit(0)]
)
def test_a_script_that_only_waited_learns_of_the_trip(bench, ending):
    def script():
        with daq.open_rig() as rig:
            rig.start_run()
            rig.set(pump="on")
            trip(bench)
            ending(rig)

    with pytest.raises(daq.RigError, match=r"cut short.*outlet_pressure has no value"):
        script()
    assert daq.load_run().status == "aborted"


def test_a_script_that_resets_and_goes_on_completes_its_run(bench):
    with daq.open_rig() as rig:
        rig.start_run()
        rig.set(pump="on")
        trip(bench)
        rig.reset()
        rig.set(pump="on")
        assert rig.finish_run().status == "complete"


@pytest.mark.linux
def test_a_script_with_no_run_learns_that_a_failure_has_stopped_its_pump(bench, folder):
    def script():
        with daq.open_rig() as rig:
            rig.set(pump="on")
            (folder / "runs.db").unlink()
            wait_for(lambda: not bench.plant.running)

    with pytest.raises(daq.StoreError, match="deleted"):
        script()


def test_a_run_that_is_finished_after_a_trip_is_aborted(bench, serve):
    api = serve()
    api.post("/api/runs")
    api.put("/api/outputs/pump", json={"value": "on"}).raise_for_status()
    trip(bench)
    api.post("/api/reset")
    run = api.post("/api/runs/1/finish").json()
    assert run["status"] == "aborted"
    assert run["events"][-1]["message"].startswith("Aborted: Interlock tripped")


@pytest.fixture
def blocked():
    """A pipe that is full, and that nobody reads."""
    reading, writing = os.pipe()
    fill_pipe(writing)
    yield writing
    os.close(reading)
    os.close(writing)


@pytest.mark.parametrize(
    ("redirection", "step", "code"),
    [
        ("| true", "point = {}", 0),
        (">/dev/full", 'point = { expect = { head = "1..2 m" } }', 1),
        (">/dev/full 2>&1", 'seek = { flow = "900 m3/h", by = "throttle" }', 3),
        ("<&- >&- 2>&-", "point = {}", 0),
        (">&$BLOCKED", "point = {}", 0),
    ],
    ids=["closed pipe", "full", "both full", "all closed", "blocked"],
)
@pytest.mark.linux
def test_the_exit_code_does_not_depend_on_the_output(
    bench, folder, blocked, redirection, step, code
):
    sequence(START, step)
    line = f'set -o pipefail; "$@" run s.toml {redirection}'.replace("$BLOCKED", str(blocked))
    done = subprocess.run(
        ["bash", "-c", line, "bash", *PUMPDAQ], pass_fds=[blocked], capture_output=True, timeout=120
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (code, False)
    bench.assert_ran_and_is_safe()
    assert stored_run(folder / "runs.db").header.ended


def test_a_scripts_blocked_log_holds_up_no_interlock(bench, blocked):
    script = """if True:
        import daq, logging, sys
        logging.basicConfig(stream=sys.stdout, level=logging.INFO)
        with daq.open_rig() as rig:
            rig.set(pump="on")
            print("running", file=sys.stderr, flush=True)
            sys.stdin.readline()
            try:
                rig.set(pump="on")
            except daq.RigError as error:
                print(error, file=sys.stderr, flush=True)
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": blocked, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as child:
        try:
            assert child.stderr.readline() == "running\n"
            trip(bench)
            print(file=child.stdin, flush=True)
            assert "outlet_pressure has no value" in child.stderr.readline()
        finally:
            child.kill()
            child.stderr.read()
