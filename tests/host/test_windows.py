"""What only Windows does."""

import asyncio
import os
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest
import serial

from tests.lab import PUMPDAQ, START, live, quality_becomes, seen, sequence, stored_run, wait_for
from tests.system import guards_of

pytestmark = pytest.mark.windows

RIG = """
name = "x"
acquisition.rate = "20 Hz"
steady.window = "0.3 s"
buses.b = { protocol = "modbus_rtu", port = "PORT", baud = 19200, timeout = "1 s" }
devices.d.bus = "b"
channels.speed = { device = "d", table = "input", address = 0, scale = "1 rpm" }
outputs.pump = { device = "d", table = "coil", address = 0, safe = "off" }
"""
# Whole frames, with the checksums that pymodbus gives them.
READ_SPEED = bytes.fromhex("01 04 0000 0001 31ca")
READ_COIL = bytes.fromhex("01 01 0000 0001 fdca")
SWITCH = {bytes.fromhex("01 05 0000 ff00 8c3a"): True, bytes.fromhex("01 05 0000 0000 cdca"): False}
SPEED_IS_2805 = bytes.fromhex("01 04 02 0af5 7fd7")
COIL_IS = {True: bytes.fromhex("01 01 01 01 9048"), False: bytes.fromhex("01 01 01 00 5188")}


class Device:
    """A Modbus RTU unit at the other end of the cable."""

    def __init__(self, port):
        self.is_on = False
        self.is_wanted = True
        self._port = port

    def serve(self):
        request = b""
        while self.is_wanted:
            request = (request + self._port.read(1))[-8:]
            if reply := self._reply_to(request):
                self._port.write(reply)
                request = b""

    def _reply_to(self, request):
        if request in SWITCH:
            self.is_on = SWITCH[request]
            return request
        return {READ_SPEED: SPEED_IS_2805, READ_COIL: COIL_IS[self.is_on]}.get(request)


@pytest.fixture
def device(folder):
    """PUMPDAQ_NULL_MODEM names two ports with a cable between them, as in "COM21,COM22"."""
    if "PUMPDAQ_NULL_MODEM" not in os.environ:
        pytest.skip("PUMPDAQ_NULL_MODEM is not set")
    ours, its = os.environ["PUMPDAQ_NULL_MODEM"].split(",")
    (folder / "rig.toml").write_text(RIG.replace("PORT", ours.lower()))
    with serial.Serial(its, 19200, timeout=0.05) as port:
        port.reset_input_buffer()
        made = Device(port)
        thread = threading.Thread(target=made.serve)
        thread.start()
        yield made
        made.is_wanted = False
        thread.join()


@pytest.mark.xdist_group("null modem")
class TestOverACable:
    def test_a_run_is_recorded_over_a_com_port(self, device, process, folder):
        process("record", keys="\nq\n")
        run = stored_run(folder / "runs.db")
        assert run.points[0].readings["speed"].value == 2805
        assert run.header.samples >= 5

    async def test_the_port_is_free_again_after_each_use(self, device, folder):
        for _ in range(3):
            async with live(folder / "rig.toml") as station:
                await quality_becomes(station, "speed", "good")
            assert seen(station, "speed") == {2805}
        assert [thread for thread in threading.enumerate() if "com" in thread.name] == []

    def test_the_guard_stops_the_pump_over_a_com_port(self, device, background):
        child = background("run", sequence('set = { pump = "on" }', 'wait = "1 h"'), until="Step 2")
        assert device.is_on
        child.kill()
        assert "has written and confirmed the safe state" in child.stderr.read()
        assert not device.is_on


async def test_a_short_wait_is_not_cut_short():
    for _ in range(20):
        began = time.perf_counter()
        await asyncio.sleep(0.004)
        assert time.perf_counter() - began >= 0.0039


def test_the_null_device_is_no_operator(folder, pumpdaq):
    pumpdaq("init")
    command = [*PUMPDAQ, "run", "sequence.toml", "--simulate"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=90)
    assert (done.returncode, b"nobody is there" in done.stderr) == (2, True)


def test_a_report_that_is_open_elsewhere_is_named_and_kept(htl_run, pumpdaq, folder):
    (folder / "r.pdf").write_text("old")
    with (folder / "r.pdf").open():
        assert "close it there" in pumpdaq("report", "last", "-o", "r.pdf", code=3).err
    assert (folder / "r.pdf").read_text() == "old"
    assert not list(folder.glob(".*.part*"))


def test_more_clients_than_the_loop_can_watch_do_not_end_the_service(serve):
    api = serve("--simulate")
    with ExitStack() as clients:
        for _ in range(600):
            with suppress(OSError):
                clients.enter_context(socket.create_connection(("127.0.0.1", api.base_url.port)))
    wait_for(lambda: answers(api))


def answers(api):
    with suppress(httpx.TransportError):
        return api.post("/api/stop").is_success


def test_the_guard_is_not_in_the_tree_of_processes_that_is_ended_with_pumpdaq(bench, background):
    child = background("run", sequence(START, 'wait = "1 h"'), until="Step 2")
    (guard,) = guards_of(child.pid)
    parent = psutil.Process(guard).ppid()
    assert parent != child.pid
    wait_for(lambda: parent not in psutil.pids())
