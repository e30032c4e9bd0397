"""Whatever a driver does, no wrong number is good, and the other outputs are made safe."""

import asyncio
import math
from contextlib import asynccontextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from daq.buses import Driver, Fault, Quality
from daq.buses.wiring import connections_of
from daq.errors import UnsafeError
from daq.station.opening import Writes, open_station
from daq.station.polling import GRACE
from daq.station.scanner import Scanner
from daq.station.surroundings import Surroundings
from tests.lab import free_port, quality_becomes, rig_of, until

RIG = """
name = "x"
acquisition.rate = "100 Hz"
safety.keep_trying = "0 s"
buses.b = { protocol = "modbus_tcp", host = "127.0.0.1", port = PORT }
devices.d.bus = "b"
channels.speed = { device = "d", table = "input", address = 0, unit = "rpm", no_data = [9999] }
outputs.valve = { device = "d", table = "coil", address = 0, safe = "off" }
outputs.pump = { device = "d", table = "coil", address = 1, safe = "off" }
"""


class Scripted(Driver):
    """Gives `samples`. A write first awaits its output's entry in `before_write`."""

    output_timeout = 0.05

    def __init__(self, wiring):
        super().__init__(wiring)
        self.samples = {"speed": 1450.0}
        self.counts = {}
        self.before_write = {}

    async def poll(self):
        if isinstance(self.samples, Exception):
            raise self.samples
        return self.samples

    async def write(self, output, count, check_wanted):
        if output in self.before_write:
            await self.before_write[output](count)
        self.counts[output] = count

    async def read_back(self, output):
        return self.counts[output]


class ScriptedSurroundings(Surroundings):
    @asynccontextmanager
    async def connected(self):
        async with super().connected() as (connection,):
            self.driver = Scripted(connection.wiring)
            yield [replace(connection, driver_type=lambda _: self.driver, outlives_us=False)]


@asynccontextmanager
async def scripted():
    surroundings = ScriptedSurroundings(rig_of(RIG.replace("PORT", str(free_port()))))
    async with open_station(surroundings, None, writes=Writes.AT_START_AND_END) as station:
        await quality_becomes(station, "speed", "good")
        yield station, surroundings.driver


@pytest.mark.parametrize(
    ("samples", "quality"),
    [
        (ConnectionResetError("reset"), "timeout"),
        ({}, "stale"),
        ({"sped": 1450.0}, "stale"),
        ({"speed": None}, "stale"),
        ({"speed": math.nan}, "invalid"),
        ({"speed": math.inf}, "invalid"),
        ({"speed": "1450"}, "invalid"),
        ({"speed": 9999}, "invalid"),
    ],
)
async def test_what_is_no_count_gives_no_value(samples, quality):
    async with scripted() as (station, driver):
        driver.samples = samples
        live = await quality_becomes(station, "speed", quality)
        assert live.readings["speed"].value is None
        driver.samples = {"speed": np.float32(2900)}
        live = await quality_becomes(station, "speed", "good")
        assert live.readings["speed"].value == 2900


def test_a_fault_cannot_call_itself_good():
    with pytest.raises(ValueError, match="cannot have the quality"):
        Fault(Quality.GOOD, "speed", "fine")


async def hang(count):
    await asyncio.Event().wait()


async def crash(count):
    raise KeyError("valve")


@pytest.mark.parametrize("trouble", [hang, crash])
async def test_an_output_whose_driver_fails_keeps_no_other_from_its_safe_value(trouble):
    async with scripted() as (station, driver):
        control = station.control
        await station.mover.set(control.requests.new(), "valve", True)
        await station.mover.set(control.requests.new(), "pump", True)
        driver.before_write["valve"] = trouble
        with pytest.raises(UnsafeError, match=r"valve .* should be off"):
            await control.stop("Stopped by a test.")
        assert driver.counts["pump"] == 0
        driver.before_write.clear()


async def test_a_slow_start_never_arrives_after_the_stop():
    is_held = asyncio.Event()
    release = asyncio.Event()

    async def hold_a_start(count):
        if count:
            is_held.set()
            await release.wait()

    async with scripted() as (station, driver):
        control = station.control
        driver.output_timeout = None
        driver.before_write["pump"] = hold_a_start
        starting = asyncio.create_task(station.mover.set(control.requests.new(), "pump", True))
        await is_held.wait()
        driver.counts["valve"] = 1
        control.begin_stop("Stopped by a test.")
        await until(lambda: driver.counts["valve"] == 0)
        release.set()
        await control.stopped()
        await asyncio.gather(starting, return_exceptions=True)
        assert driver.counts["pump"] == 0


async def test_a_slow_bus_does_not_set_the_pace_of_a_quick_one():
    class Slow(Scripted):
        async def poll(self):
            await asyncio.sleep(2 * GRACE)
            return {"other": 1.0}

    text = (
        RIG.replace("PORT", "502")
        + """
        buses.c = { protocol = "modbus_tcp", host = "127.0.0.2" }
        devices.e.bus = "c"
        channels.other = { device = "e", table = "input", address = 0 }
    """
    )
    quick, slow = (connection.wiring for connection in connections_of(rig_of(text)))
    scans = []
    scanning = asyncio.create_task(Scanner([Scripted(quick), Slow(slow)], 200, scans.append).run())
    # Were each scan to wait out the grace, no two could be nearer than that.
    await until(lambda: any(b.time - a.time < GRACE / 2 for a, b in pairwise(scans)))
    scanning.cancel()
    assert all(scan.samples["speed"] == 1450 for scan in scans)
