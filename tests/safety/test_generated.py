"""A whole station under generated commands, faults and delays, on a fast clock.

The Modbus driver talks to the simulator's drives. Only the wire between them is made here.
"""

import asyncio
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerSocket

from daq.buses.wiring import connections_of
from daq.errors import RigError
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.station.opening import Writes, open_station
from daq.station.surroundings import Surroundings
from drivers.modbus.master import DECODER
from drivers.replies import SilenceError
from simulator.drives import keep_following
from tests.lab import rig_of
from tests.safety.fast_clock import FastClock

RIG = """
name = "x"
safety.keep_trying = "3 s"
acquisition.rate = "5 Hz"
buses.b = { protocol = "modbus_tcp", host = "127.0.0.1" }
devices.io = { bus = "b", unit_id = 1 }
devices.vfd = { bus = "b", unit_id = 2 PROFILE }
channels.outlet_pressure = { device = "io", table = "input", address = 0, scale = "0.01 bar" }
outputs.pump = { device = "vfd", safe = "off", PUMP }
outputs.throttle = { device = "io", table = "holding", address = 0, scale = "1 %", safe = "100 %" }
interlocks.outlet_pressure = { max = "11 bar", for = "0.5 s" }
"""
TIMEOUT = 0.2
TCP_HEADER = 7
WIRES = ("sound", "slow", "loses requests", "loses replies")
FAULTS = ("drive_trip", "power_dip", "keypad", "keypad size=0", "stuck on=pump")

seconds = st.sampled_from([0.0, 0.03, 0.15, 0.3, 0.7, 0.9, 1.3, 2.5, 6.0])
happenings = st.one_of(
    st.tuples(st.sampled_from(["on", "on", "on", "off", "throttle", "stop", "reset"])),
    st.tuples(st.sampled_from(["on", "stop", "reset"])),
    st.tuples(st.just("wire"), st.sampled_from(WIRES), seconds),
    st.tuples(st.just("fault"), st.sampled_from(FAULTS), st.sampled_from([0.7, 1.5, 4.0])),
    st.tuples(st.just("pressure"), st.sampled_from([5e5, 14e5])),
    st.tuples(st.just("freeze"), seconds),
)
STARTED = [(("on",), 1.3)]
any_script = st.lists(st.tuples(happenings, seconds), min_size=4, max_size=14)
# Most of what can go wrong needs a pump that runs.
scripts = st.one_of(any_script, any_script.map(lambda script: STARTED + script))


def rig_with(profile):
    if profile == "relay":
        return RIG.replace("PROFILE", "").replace("PUMP", 'table = "coil", address = 0')
    return RIG.replace("PROFILE", f', profile = "{profile}"').replace(
        "PUMP", 'terminal = "control"'
    )


class World(Surroundings):
    """The devices and the wire, and the book that the invariants are checked against."""

    def __init__(self, profile, clock):
        super().__init__(rig_of(rig_with(profile)))
        self.clock = clock
        self.rehearsal = rehearse(self.rig, Routine.WAIT)
        self.plant = self.rehearsal.plant
        self.drives = self.rehearsal.drives
        self.rehearsal.transmitters["outlet_pressure"].truth = lambda: 5e5
        if profile == "danfoss_fc":
            self.rehearsal.faults.add("bus_timeout")
        self.wire = "sound"
        self.wire_until = 0.0
        # The requests for a start that have been made since the last stop, and are not done yet.
        self.starts_asked = set()
        self.read_back_runs = False
        self.broken = []

    def wall_clock(self):
        return self.clock.now

    @asynccontextmanager
    async def connected(self):
        (connection,) = connections_of(self.rig)
        driver = connection.make_driver()
        driver._master.link.open = lambda: asyncio.sleep(0)
        driver._master._exchange = self.exchange
        yield [replace(connection, driver_type=lambda _: driver, outlives_us=False)]

    @property
    def runs(self):
        return self.drives[0].runs if self.drives else self.plant.running

    async def exchange(self, request, pause, check_wanted):
        check_wanted()
        wire = self.wire if self.clock.now < self.wire_until else "sound"
        reply = None if wire == "loses requests" else self.deliver(request)
        runs = self.runs
        if reply is None or wire == "loses replies":
            await asyncio.sleep(TIMEOUT)
            raise SilenceError(TIMEOUT, "")
        await asyncio.sleep(0.15 if wire == "slow" else 0.01)
        shows_the_pump = request.dev_id == 2 and request.function_code <= 4
        # The Delta's fault code is read after its status.
        if shows_the_pump and request.address != 0x2100:
            self.read_back_runs = runs
        return reply

    def deliver(self, request):
        for drive in self.drives:
            drive.follow()
        was_running = self.plant.running
        unit = self.rehearsal.units["io" if request.dev_id == 1 else "vfd"]
        reply = unit.answer(FramerSocket(DECODER).buildFrame(request)[TCP_HEADER:])
        if self.plant.running and not was_running and not self.starts_asked:
            self.broken.append("A write has started the pump, and nobody was asking for that.")
        return reply

    def note_stop(self):
        self.starts_asked.clear()

    def check_safe(self, report):
        if self.read_back_runs:
            self.broken.append(f"{report}, but the pump was read back as running.")


async def play(world, script):
    async with open_station(world, None, writes=Writes.AS_A_SERVICE) as station:
        control = station.control
        control.on_stop.append(world.note_stop)
        station.log.listeners.append(
            lambda event: world.check_safe(event.message) if event.kind == "safe" else None
        )
        following = asyncio.create_task(keep_following(world.drives))
        async with asyncio.TaskGroup() as commands:
            for (kind, *details), wait in script:
                commands.create_task(happen(world, station, kind, *details))
                await asyncio.sleep(wait)
                reports_safe = not (control.is_working or control.is_safe_state_in_doubt)
                if reports_safe and not await is_corrected_at_once(world, control):
                    world.check_safe("The health says safe")
        # Whatever has happened, a stop works once the faults are over.
        await asyncio.sleep(7)
        control.begin_stop("Stopped by a test.")
        await asyncio.sleep(3)
        await control.stopped()
        assert not world.runs
        following.cancel()


async def is_corrected_at_once(world, control):
    """A read-back that has only just come may still be on its way to being judged."""
    if world.read_back_runs:
        await asyncio.sleep(2 * TIMEOUT)
    return control.is_working or control.is_safe_state_in_doubt


async def happen(world, station, kind, *details):
    control = station.control
    request = control.requests.new()
    with suppress(RigError):
        match kind:
            case "on":
                world.starts_asked.add(request.number)
                try:
                    await station.mover.set(request, "pump", True)
                finally:
                    world.starts_asked.discard(request.number)
            case "off":
                await station.mover.set(request, "pump", False)
            case "throttle":
                await station.mover.set(request, "throttle", 40.0)
            case "stop":
                await control.stop("Stopped by a test.")
            case "reset":
                control.release()
                await station.mover.clear_faults(request)
            case "wire":
                world.wire = details[0]
                world.wire_until = world.clock.now + details[1]
            case "fault":
                fault = world.rehearsal.faults.add(details[0])
                await asyncio.sleep(details[1])
                world.rehearsal.faults.remove(fault)
            case "pressure":
                world.rehearsal.transmitters["outlet_pressure"].truth = lambda: details[0]
            case "freeze":
                world.clock.now += details[0]


@pytest.mark.parametrize("profile", ["relay", "abb_acs355", "danfoss_fc", "delta_ms300"])
# Shrinking a failing script would take minutes.
@settings(max_examples=60, phases=[Phase.explicit, Phase.generate])
@given(script=scripts)
@example(script=[*STARTED, (("wire", "loses requests", 0.9), 6.0)])
@example(script=[*STARTED, (("freeze", 0.9), 6.0)])
@example(script=[*STARTED, (("fault", "power_dip", 0.7), 6.0)])
def test_the_pump_starts_only_when_asked_and_safe_is_reported_only_when_it_is(profile, script):
    clock = FastClock()

    async def main():
        world = World(profile, clock)
        await play(world, script)
        return world.broken

    assert clock.run(main()) == []
