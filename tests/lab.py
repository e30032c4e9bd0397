"""Rigs, reference data and ways of waiting that many tests share."""

import asyncio
import csv
import socket
import threading
import time
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from daq.buses.rig_file import load_rig, rig_from_text
from daq.evaluation.points import RawPoint, evaluate_point
from daq.evaluation.readings import RawReading
from daq.host.event_loop import run_in_new_loop
from daq.physics.quantities import parse_quantity
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.signals.conversion import conversions_for
from daq.station.opening import Writes
from daq.station.recording import RunDetails
from daq.station.surroundings import Surroundings
from daq.store.database import Database
from daq.store.runs import load_run
from daq.supervisor.answers import given
from daq.supervisor.opening import open_supervisor
from tests.system import NO_PORT, PYTHON, find_program, guards_of, send

ROOT = Path(__file__).parent.parent
DATA, CONFIG = ROOT / "tests/data", ROOT / "config"
PUMPDAQ = [PYTHON, "-m", "daq"]
HTL = (CONFIG / "rigs/htl.toml").read_text()
QUICK_HTL = HTL.replace('window = "1 s"', 'window = "0.3 s"').replace(
    "[buses.lan]", '[safety]\nkeep_trying = "1 s"\n\n[buses.lan]'
)
HTL_TYPED = CONFIG / "rigs/htl_typed.toml"
HTL_READINGS = CONFIG / "sheets/htl_readings.csv"
BOARD = CONFIG / "rigs/board.toml"
VERDICTS = DATA / "verdicts"
SHEETS = DATA / "sheets"
PLACES = {
    "modbus_tcp": 'host = "127.0.0.1"',
    "modbus_rtu_over_tcp": 'host = "127.0.0.1"',
    "modbus_rtu": f'port = "{NO_PORT}"\nbaud = 115200',
    "modbus_ascii": f'port = "{NO_PORT}"\nbaud = 115200\ndata_bits = 7\nparity = "even"',
}


def needs(program):
    return pytest.mark.skipif(not find_program(program), reason=f"{program} is not installed")


def rig_of(text):
    return rig_from_text(text)


def point_of(rig, number=1, **readings):
    """A point from readings such as flow_dp="8.45 mA"."""
    quantities = {name: parse_quantity(text) for name, text in readings.items()}
    measured = {name: RawReading(q.number, q.unit.symbol) for name, q in quantities.items()}
    return evaluate_point(rig, conversions_for(rig, {}), RawPoint(number, "", measured))


def htl_expected():
    return read_csv(DATA / "htl_expected.csv")


def column(run, key, places=2):
    """One result of each point in a run's JSON."""
    return [None if point[key] is None else round(point[key], places) for point in run["points"]]


def gauges_rig(inlet='{ unit = "bar" }', more=""):
    """The text of a rig with two gauges, in a liquid of 1000 kg/m³."""
    text = (SHEETS / "gauges.toml").read_text()
    return text.replace('inlet_pressure = { unit = "bar" }', f"inlet_pressure = {inlet}") + more


def read_csv(path, **options):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, **options))


def edit_rig(old, new):
    text = Path("rig.toml").read_text()
    assert old in text
    Path("rig.toml").write_text(text.replace(old, new))


def kill_with_guard(child):
    """As a power cut would. A guard that lived on could write to a later test's port."""
    if child.poll() is None:
        send(child.pid, "SIGSTOP")
        for guard in guards_of(child.pid):
            send(guard, "SIGKILL")
        child.kill()
    child.wait()


def stored_run(path, run_id=1):
    with Database(path) as database, database.reading() as connection:
        return load_run(connection, run_id)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def unwired(text, folder):
    """A rig file with ports of its own, at which there is nothing yet."""
    text = text.replace("5020", str(free_port()))
    return text.replace("/dev/serial/by-id", folder.as_posix())


async def until(condition, seconds=30):
    async with asyncio.timeout(seconds):
        while not (result := condition()):
            await asyncio.sleep(0.005)
    return result


def wait_for(condition, seconds=30):
    deadline = time.perf_counter() + seconds
    while not (result := condition()):
        assert time.perf_counter() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


@asynccontextmanager
async def simulated(rig, *faults, database=None, running=True, rate=None):
    """A simulated station, with its `.rehearsal`, `.supervisor`, `.scans` and `.events`."""
    rig = rig_of(rig) if isinstance(rig, str) else rig
    rehearsal = rehearse(rig, Routine.RUN_AT_DUTY if running else Routine.VENT, faults)
    async with open_supervisor(rehearsal, database, rate=rate) as supervisor:
        yield _observed(supervisor, rehearsal)


@asynccontextmanager
async def live(path):
    """As `simulated`, for a rig file whose devices the test itself has set up."""
    rig = load_rig(path)
    writes = Writes.AT_START_AND_END if rig.outputs else Writes.NEVER
    async with open_supervisor(Surroundings(rig), None, writes=writes) as supervisor:
        station = _observed(supervisor, None)
        await station.first_readings()
        yield station


def seen(station, name):
    """Every count that a channel has had."""
    return {one for scan in station.scans if isinstance(one := scan.samples.get(name), float)}


def _observed(supervisor, rehearsal):
    station = supervisor.station
    station.rehearsal = rehearsal
    station.supervisor = supervisor
    station.scans = []
    station.events = []
    station.on_scan.append(station.scans.append)
    station.log.listeners.append(station.events.append)
    return station


def small_rig(outputs, protocol="modbus_tcp", profile=None, echo=False):
    return (
        'name = "x"\nsafety.keep_trying = "1 s"\n'
        f'[buses.b]\nprotocol = "{protocol}"\n{PLACES[protocol]}\n'
        + "echo = true\n" * echo
        + '[devices.d]\nbus = "b"\n'
        + (f'profile = "{profile}"\n' if profile else "")
        + f'[channels.any]\nunit = "V"\n[outputs.o]\ndevice = "d"\n{outputs}'
    )


@asynccontextmanager
async def controlled(text, *faults, writes=Writes.AT_START_AND_END, database=None):
    """As `simulated`, for a station that may write. It gives the writes that arrive, too."""
    rehearsal = rehearse(rig_of(text), Routine.WAIT, faults)
    arrived = []
    rehearsal.actuators.on_write.append(lambda *write: arrived.append(write))
    async with open_supervisor(rehearsal, database, writes=writes) as supervisor:
        station = _observed(supervisor, rehearsal)
        await station.first_readings()
        arrived.clear()
        yield station, station.control, arrived


async def set_output(station, name, text):
    await station.mover.set(
        station.control.requests.new(), name, station.rig.outputs[name].parse(text)
    )


async def start_run(station):
    await station.supervisor.start_run(station.supervisor.request(), RunDetails())
    return station.recorder.run


async def take_point(station):
    return await station.supervisor.take_point(station.supervisor.request(), given({}))


async def zero(station, *channels):
    supervisor = station.supervisor
    return await supervisor.zero(supervisor.request(), channels, given({}, confirmed=True))


async def quality_becomes(station, channel, quality):
    """Returns the live readings at that moment."""
    return await until(lambda: (now := station.live()).readings[channel].quality == quality and now)


async def more_scans(station, count):
    goal = len(station.scans) + count
    await until(lambda: len(station.scans) >= goal)


class Bench:
    """A simulated rig in a thread of the test, for a pumpdaq process to take for a real one.

    `writes` has each (output, value) that has arrived at a device.
    """

    def __init__(self, folder, text=QUICK_HTL):
        text = unwired(text, folder)
        self._text = text
        self._rig_file = folder / "rig.toml"
        self.rehearsal = rehearse(rig_of(text), Routine.WAIT, in_place=True)
        self.writes = []
        self.rehearsal.actuators.on_write.append(lambda *write: self.writes.append(write))
        self.plant = self.rehearsal.plant
        self.fault = self.rehearsal.faults.add
        self._up, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: run_in_new_loop(self._serve()))

    async def _serve(self):
        async with self.rehearsal.connected():
            self._write_rig_file()
            self._up.set()
            await until(self._closing.is_set, None)

    def _write_rig_file(self):
        """On Windows, a simulated serial port gets its name only once it is served."""
        text = self._text
        for connection in self.rehearsal.served:
            wanted = self.rehearsal.rig.buses[connection.wiring.name].port
            if isinstance(wanted, str):
                text = text.replace(wanted, connection.wiring.bus.port)
        self._rig_file.write_text(text)

    def __enter__(self):
        self._thread.start()
        assert self._up.wait(30)
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()

    def switch_by_hand(self, name, text):
        """As at the cabinet: the output changes, and no command has come over the bus."""
        output = self.rehearsal.rig.outputs[name]
        self.rehearsal.actuators.write(name, output.count_for(output.parse(text)))

    def assert_ran_and_is_safe(self):
        after = self.writes[self.writes.index(("pump", "on")) :]
        assert after[after.index(("pump", "off")) :][:3] == SAFE
        assert (self.plant.running, self.plant.throttle) == (False, 1.0)


SAFE = [("pump", "off"), ("speed_setpoint", "0 rpm"), ("throttle", "100 %")]
START = 'set = { throttle = "60 %", speed_setpoint = "2805 rpm", pump = "on" }'


def sequence(*steps, tail="", path="s.toml"):
    Path(path).write_text("".join(f"[[steps]]\n{step}\n" for step in steps) + tail)
    return path


class Lines(list):
    """What a process has written so far. `reader` ends when the process has."""


def drained(child):
    """Keep reading a process's standard error, into the list that is returned."""
    lines = Lines()
    lines.reader = threading.Thread(
        target=lambda: lines.extend(iter(child.stderr.readline, "")), daemon=True
    )
    lines.reader.start()
    return lines
