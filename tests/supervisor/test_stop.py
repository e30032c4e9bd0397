"""A stop cancels all that was asked for before it, and each abort stores its true cause."""

import asyncio
import json
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import pytest

import daq
from daq.errors import ConflictError
from daq.station.requests import StoppedError
from daq.supervisor.activity import Activity
from daq.supervisor.answers import Answers, given
from daq.supervisor.typed import parse_all_typed
from tests.lab import (
    BOARD,
    QUICK_HTL,
    SAFE,
    START,
    sequence,
    simulated,
    start_run,
    stored_run,
    until,
    wait_for,
)
from tests.system import IS_WINDOWS, send, told_as

LONG = (START, 'wait = "1 h"')


def slow_down_throttle(folder):
    text = (folder / "rig.toml").read_text()
    (folder / "rig.toml").write_text(text.replace('safe = "100 %"', 'safe = "100 %"\nramp = "1 h"'))


def last_event(folder):
    return stored_run(folder / "runs.db").events[-1].message


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("PUT /api/outputs/pump", {"value": "on"}),
        ("POST /api/sequence", {"text": f"[[steps]]\n{START}"}),
    ],
)
def test_a_command_whose_body_is_still_on_its_way_is_cancelled(bench, serve, route, body):
    api = serve()
    data = json.dumps(body).encode()
    head = f"{route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    head += f"Content-Length: {len(data)}\r\nExpect: 100-continue\r\n\r\n"
    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as slow:
        slow.sendall(head.encode())
        assert b"100 Continue" in slow.recv(999)
        api.post("/api/stop")
        slow.sendall(data)
        assert slow.recv(999).startswith(b"HTTP/1.1 409")
    assert set(bench.writes) == set(SAFE)


async def in_gather(command):
    await asyncio.gather(asyncio.wait_for(command, 60))


@pytest.mark.parametrize(
    "wrap", [lambda command: command, partial(asyncio.wait_for, timeout=60), in_gather]
)
async def test_a_task_that_has_not_begun_yet_is_cancelled(bench, wrap):
    async with daq.open_rig_async() as rig:
        starting = asyncio.create_task(wrap(rig.set(pump="on")))
        await rig.stop()
        with pytest.raises(daq.RigError, match="Stopped by the program"):
            await starting
        assert bench.writes == SAFE
        await rig.set(pump="on")
        assert bench.plant.running


async def test_an_earlier_start_behind_a_ramp_does_not_undo_a_later_switching_off(bench, folder):
    slow_down_throttle(folder)
    async with daq.open_rig_async() as rig:
        await rig.stop()
        starting = asyncio.create_task(rig.set(throttle="99.9 %", pump="on"))
        await asyncio.sleep(0)
        await rig.set(pump="off")
        with pytest.raises(daq.RigError, match="pump was set anew"):
            await starting
    assert ("pump", "on") not in bench.writes


async def test_a_zero_that_is_being_averaged_is_cancelled(tmp_path):
    async with simulated(QUICK_HTL, database=tmp_path / "r.db", running=False) as station:
        supervisor = station.supervisor
        await station.first_readings()
        zero = supervisor.zero(supervisor.request(), [], given({}), duration=3600)
        zeroing = asyncio.create_task(zero)
        await until(lambda: supervisor.activity is Activity.ZEROING)
        with pytest.raises(ConflictError, match="busy with zeroing"):
            await start_run(station)
        await supervisor.stop("Stopped by a test.")
        with pytest.raises(StoppedError, match="Stopped by a test"):
            await zeroing
        assert not station.inputs.adjustments


async def test_a_point_whose_readings_are_being_typed_is_cancelled(tmp_path):
    async with simulated(BOARD.read_text(), database=tmp_path / "r.db") as station:
        supervisor = station.supervisor

        async def type_after_a_stop(channels):
            await supervisor.stop("Stopped by a test.")
            texts = {"flow": "20", "pump_dp": "0.4"}
            return parse_all_typed(station.inputs.conversions, texts, channels)

        await start_run(station)
        with pytest.raises(StoppedError):
            await supervisor.take_point(supervisor.request(), Answers(None, type_after_a_stop))
    assert stored_run(tmp_path / "r.db").points == []


def test_a_safe_state_that_fails_does_not_hide_the_cause(bench, background, folder):
    child = background("run", sequence(*LONG), until="Step 2")
    bench.fault("stuck on=pump")
    bench.fault("broken_loop on=outlet_pressure")
    errors = child.communicate(timeout=90)[1]
    for told in (errors.rpartition("NOT CONFIRMED")[2], last_event(folder)):
        assert "pump (unit 1" in told
        assert "Interlock tripped: outlet_pressure has no value" in told


@pytest.mark.parametrize(
    ("work", "name", "cause"),
    [
        (
            "rig.run_sequence('s.toml')",
            "SIGTERM",
            f"Aborted in step 2: Stopped by {told_as('SIGTERM')}.",
        ),
        ("rig.run_sequence('s.toml')", "SIGINT", "Aborted in step 2: Stopped by Ctrl-C."),
        ("rig.start_run(); rig.set(pump='on'); time.sleep(999)", "SIGHUP", told_as("SIGHUP")),
        ("rig.start_run(); rig.set(pump='on'); time.sleep(999)", "SIGQUIT", told_as("SIGQUIT")),
    ],
)
def test_a_signal_to_a_script_is_stored_as_the_cause(bench, folder, work, name, cause):
    sequence(*LONG)
    script = "import daq, signal, time\n"
    # Whoever started the tests may have had these ignored.
    script += "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    if not IS_WINDOWS:
        script += "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        script += "signal.signal(signal.SIGQUIT, signal.SIG_DFL)\n"
    script += f"with daq.open_rig() as rig:\n {work}"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as child:
        wait_for(lambda: bench.plant.running)
        wait_for(lambda: "pump is set to on" in str(stored_run(folder / "runs.db").events))
        send(child.pid, name)
    assert cause in last_event(folder)
    assert stored_run(folder / "runs.db").header.status == "aborted"
    assert not bench.plant.running


async def test_an_exception_in_a_program_is_stored_as_the_cause_of_its_sequence(bench, folder):
    async def program():
        async with daq.open_rig_async() as rig:
            tasks.append(asyncio.create_task(rig.run_sequence(sequence(*LONG))))
            await until(lambda: bench.plant.running)
            raise KeyError("flow")

    tasks = []
    with pytest.raises(KeyError):
        await program()
    with pytest.raises(daq.RigError, match="KeyError 'flow'"):
        await tasks[0]
    assert last_event(folder).endswith("KeyError 'flow'")


def test_the_end_of_the_service_is_stored_as_the_cause_of_its_sequence(bench, serve, folder):
    api = serve()
    api.post("/api/sequence", json={"file": sequence(*LONG)})
    wait_for(lambda: bench.plant.running)
    send(api.process.pid, "SIGTERM")
    assert api.process.wait(30) == 0
    assert last_event(folder).endswith(f"Stopped by {told_as('SIGTERM')}.")


async def test_a_scan_that_fails_aborts_the_open_run_and_the_program_learns_of_it(tmp_path):
    async def program_that_only_waits():
        async with simulated(QUICK_HTL, database=tmp_path / "runs.db") as station:
            await start_run(station)
            station.on_scan.append(lambda _: 1 / 0)
            await until(lambda: station.recorder.run is None)

    with pytest.raises(daq.RigError, match="The scan has stopped"):
        await program_that_only_waits()
    assert stored_run(tmp_path / "runs.db").header.status == "aborted"
    assert "The scan has stopped: ZeroDivisionError" in last_event(tmp_path)


def test_a_signal_cancels_a_zero_at_the_terminal(bench, background, pumpdaq):
    child = background("zero", "--duration", "1 h", until="Averaging")
    send(child.pid, "SIGTERM")
    assert "Stopped before it was done" in child.communicate(timeout=60)[1]
    assert child.returncode == 2
    assert pumpdaq("calibrate", "flow_dp", "--history", "--json").json == []


def test_a_zero_that_a_signal_cannot_cancel_any_more_is_reported_as_stored(bench, background):
    child = background("zero", "--duration", "2 s", until="Averaging")
    with closing(sqlite3.connect("runs.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        next(line for line in child.stderr if "locked" in line)
        send(child.pid, "SIGTERM")
        next(line for line in child.stderr if "Waiting up to a minute" in line)
    assert "flow_dp zeroed" in child.stderr.read()
    assert child.wait(60) == 0


async def test_a_sequence_that_was_still_being_read_does_not_undo_a_later_command(bench):
    async with daq.open_rig_async() as rig:
        running = asyncio.create_task(rig.run_sequence(sequence(*[START] * 3000)))
        await asyncio.sleep(0)
        await rig.set(pump="off")
        with pytest.raises(daq.RigError, match="an output was set after"):
            await running
    assert ("pump", "on") not in bench.writes


def test_a_command_that_waits_unread_behind_another_is_dropped(bench, serve, folder):
    slow_down_throttle(folder)
    api = serve()
    both = b""
    for name, value in (("throttle", "0 %"), ("pump", "on")):
        body = json.dumps({"value": value})
        head = f"PUT /api/outputs/{name} HTTP/1.1\r\nHost: localhost\r\n"
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        both += (head + body).encode()
    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as eager:
        eager.sendall(both)
        wait_for(lambda: bench.plant.throttle < 1)
        api.post("/api/stop")
        with eager.makefile("rb") as replies:
            assert replies.read().count(b"HTTP/1.1") == 1
    assert ("pump", "on") not in bench.writes


async def test_after_a_cancelled_sequence_the_rig_is_free_at_once(bench, folder):
    async with daq.open_rig_async() as rig:
        running = asyncio.create_task(rig.run_sequence(sequence(*LONG)))
        await until(lambda: bench.plant.running)
        running.cancel()
        await asyncio.wait([running])
        assert "task was cancelled" in last_event(folder)
        assert (await rig.run_sequence(sequence(START))).status == "complete"


async def test_a_ramp_that_nobody_waits_for_ends_where_it_is(bench, folder):
    slow_down_throttle(folder)
    async with daq.open_rig_async() as rig:
        await rig.stop()
        await rig.start_run()
        ramp = asyncio.create_task(rig.set(throttle="0 %"))
        await until(lambda: bench.plant.throttle < 1)
        ramp.cancel()
        # No point is taken while an output moves.
        await rig.take_point()
        assert bench.plant.throttle > 0.9
