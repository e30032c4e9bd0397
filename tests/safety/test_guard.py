"""The pump does not outlive the program."""

import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

import daq
from tests.lab import (
    SAFE,
    START,
    edit_rig,
    kill_with_guard,
    sequence,
    stored_run,
    wait_for,
)
from tests.system import KILLED, guards_of, is_guard, send

LONG = (START, 'wait = "1 h"')


@pytest.fixture
def running(bench, background):
    """A sequence whose pump runs, and its guard's id. No guard outlives the test."""
    edit_rig('keep_trying = "1 s"', 'keep_trying = "100 s"')
    child = background("run", sequence(*LONG), until="Step 2")
    (guard,) = guards_of(child.pid)
    yield child, guard
    if is_guard(guard):
        send(guard, "SIGKILL")


@pytest.mark.parametrize("name", ["SIGKILL", pytest.param("SIGSEGV", marks=pytest.mark.linux)])
def test_after_a_kill_or_a_crash_it_stops_the_rig_and_ends(bench, running, name):
    child, guard = running
    send(child.pid, name)
    assert "has written and confirmed the safe state" in child.stderr.read()
    bench.assert_ran_and_is_safe()
    wait_for(lambda: not is_guard(guard))


def test_a_frozen_sequence_is_stopped_and_on_waking_starts_nothing(bench, background, folder):
    child = background("run", sequence(START, 'wait = "1.5 s"', *LONG), until="Step 2")
    send(child.pid, "SIGSTOP")
    wait_for(lambda: bench.writes[-3:] == SAFE)
    send(child.pid, "SIGCONT")
    assert child.wait(60) == 3
    assert bench.writes.count(("pump", "on")) == 1
    assert "froze for more than 2 s" in stored_run(folder / "runs.db").events[-1].message


def test_a_reset_that_was_sent_during_a_freeze_releases_nothing(bench, serve):
    api = serve()
    api.put("/api/outputs/pump", json={"value": "on"}).raise_for_status()
    send(api.process.pid, "SIGSTOP")
    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as waiting:
        waiting.sendall(b"POST /api/reset HTTP/1.1\r\nHost: localhost\r\n\r\n")
        wait_for(lambda: bench.writes[-3:] == SAFE)
        send(api.process.pid, "SIGCONT")
        assert "froze" in wait_for(lambda: api.get("/api/live").json()["tripped"])
        assert waiting.recv(999).startswith(b"HTTP/1.1 409")
    assert api.post("/api/reset").json() == {"tripped": None}


def test_a_script_that_holds_the_interpreter_is_stopped_and_told(bench):
    script = """if True:
        import ctypes, daq, sys
        with daq.open_rig() as rig:
            rig.set(pump="on")
            ctypes.PyDLL("ucrtbase" if sys.platform == "win32" else None).getchar()
            rig.set(pump="on")
    """
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as child:
        wait_for(lambda: bench.writes[-3:] == SAFE)
        errors = child.communicate("\n", timeout=60)[1]
    assert "froze" in errors.splitlines()[-1]
    assert bench.writes.count(("pump", "on")) == 1


def test_it_keeps_trying_through_an_outage_and_no_reader_garbles_it(bench, running, process):
    child, guard = running
    outage = bench.fault("dead on=cabinet")
    child.kill()
    assert "THE SAFE STATE IS NOT CONFIRMED" in child.stderr.read()
    assert "its guard is still trying" in process("read", code=3).err
    bench.rehearsal.faults.remove(outage)
    wait_for(lambda: not is_guard(guard))
    assert not bench.plant.running


def test_a_restart_takes_over_its_duty_even_if_that_only_reads(bench, running):
    child, guard = running
    stuck = bench.fault("stuck on=pump")
    child.kill()
    child.wait()
    with daq.open_rig() as rig:
        wait_for(lambda: not is_guard(guard))
        bench.rehearsal.faults.remove(stuck)
        wait_for(lambda: not bench.plant.running)
        rig.stop()
        rig.set(pump="on")
        assert bench.plant.running


def test_a_restart_that_ends_at_once_hands_the_duty_on(bench, running, serve):
    child, _ = running
    outage = bench.fault("dead on=cabinet")
    child.kill()
    child.wait()
    api = serve()
    (guard,) = guards_of(api.process.pid)
    send(api.process.pid, "SIGTERM")
    assert api.process.wait(60) == 3
    bench.rehearsal.faults.remove(outage)
    wait_for(lambda: not is_guard(guard))
    assert not bench.plant.running


def test_a_guard_that_is_killed_is_started_again(bench, running):
    child, guard = running
    send(guard, "SIGKILL")
    assert "The guard has ended" in next(line for line in child.stderr if "Alarm" in line)
    wait_for(lambda: set(guards_of(child.pid)) - {guard})
    child.kill()
    wait_for(lambda: bench.writes[-3:] == SAFE)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_service_that_ends_unconfirmed_leaves_it_in_charge(bench, serve, by_hand):
    edit_rig('keep_trying = "1 s"', 'keep_trying = "30 s"')
    api = serve()
    if by_hand:
        bench.switch_by_hand("pump", "on")
    else:
        api.put("/api/outputs/pump", json={"value": "on"}).raise_for_status()
    (guard,) = guards_of(api.process.pid)
    stuck = bench.fault("stuck on=pump")
    # systemd sends it to every process of the service.
    send(guard, "SIGTERM")
    send(api.process.pid, "SIGTERM")
    assert api.process.wait(60) == 3
    bench.rehearsal.faults.remove(stuck)
    wait_for(lambda: not is_guard(guard))
    assert not bench.plant.running


def test_it_ends_with_the_program_and_writes_nothing_for_one_that_only_read(bench):
    script = "import daq\nwith daq.open_rig():\n print(flush=True)\n input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        (guard,) = guards_of(child.pid)
        child.kill()
    wait_for(lambda: not is_guard(guard))
    assert bench.writes == []


@pytest.mark.linux
def test_it_loads_neither_numpy_nor_pydantic(running):
    _, guard = running
    libraries = Path(f"/proc/{guard}/maps").read_text()
    assert "numpy" not in libraries
    assert "pydantic" not in libraries


def serve_one_client_at_a_time(listener, port):
    """A gateway that hangs up on a second connection."""
    is_taken = threading.Lock()

    def relay(client):
        with client:
            if not is_taken.acquire(blocking=False):
                return
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as device:
                while request := client.recv(999):
                    device.sendall(request)
                    client.sendall(device.recv(999))
            is_taken.release()

    with suppress(OSError):
        while True:
            threading.Thread(target=relay, args=(listener.accept()[0],), daemon=True).start()


def test_a_frozen_program_that_holds_the_only_connection_is_ended(bench, background):
    port = bench.rehearsal.rig.buses["lan"].port
    with socket.create_server(("127.0.0.1", 0)) as listener:
        edit_rig(f"port = {port}", f"port = {listener.getsockname()[1]}")
        threading.Thread(target=serve_one_client_at_a_time, args=(listener, port)).start()
        try:
            child = background("run", sequence(*LONG), until="Step 2")
            send(child.pid, "SIGSTOP")
            assert child.wait(60) == KILLED
            assert "has written and confirmed" in child.stderr.read()
        finally:
            # On Linux only this ends the wait for a client, and on Windows only closing does.
            with suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)
    assert (bench.plant.running, bench.plant.throttle) == (False, 1.0)


@pytest.mark.parametrize(
    ("spoil", "command"),
    [
        (lambda: edit_rig('"0..100 A"', '"0..100 Amps!"'), ["serve"]),
        (lambda: edit_rig("[outputs.pump]", "[outputs.pump"), ["run", "s.toml"]),
        (lambda: Path("rig.toml").unlink(), ["serve"]),
        (lambda: sequence("wiat = 1"), ["run", "s.toml"]),
    ],
    ids=["typo", "no TOML", "deleted", "bad sequence"],
)
def test_a_restart_stops_the_pump_though_its_files_no_longer_load(
    bench, running, process, spoil, command
):
    kill_with_guard(running[0])
    spoil()
    process("check", "--rig", "none.toml", code=2)
    assert bench.plant.running
    assert "did not end safely" in process(*command, code=2).err
    bench.assert_ran_and_is_safe()
    # Done once, it must not go on fighting an operator.
    bench.writes.clear()
    process(*command, code=2)
    assert bench.writes == []


@pytest.mark.parametrize("is_script", [False, True])
def test_a_restart_stops_the_pump_that_its_rig_file_no_longer_has(
    bench, running, serve, folder, is_script
):
    kill_with_guard(running[0])
    text = (folder / "rig.toml").read_text()
    (folder / "rig.toml").write_text(text.partition("[outputs.pump]")[0])
    if is_script:
        with daq.open_rig():
            pass
    else:
        serve()
    bench.assert_ran_and_is_safe()


def test_a_mistake_writes_nothing_after_a_safe_ending_or_beside_a_running_program(
    bench, background, process
):
    child = background("run", sequence(*LONG), until="Step 2")
    edit_rig("[outputs.pump]", "[outputs.pump")
    process("serve", code=2)
    assert bench.plant.running
    send(child.pid, "SIGTERM")
    child.wait(60)
    bench.writes.clear()
    process("serve", code=2)
    assert bench.writes == []
