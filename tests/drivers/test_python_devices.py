"""A user's own class as a device, in its real process."""

import asyncio
from pathlib import Path

import pytest

from daq.errors import InputError
from tests.lab import (
    drained,
    live,
    more_scans,
    quality_becomes,
    rig_of,
    seen,
    set_output,
    until,
    wait_for,
)
from tests.system import IS_WINDOWS, is_gone, send

DEVICE = """
import ctypes, os, re, time
from pathlib import Path

class Box:
    def __init__(self, name, gain=1):
        self.name = name
        self.gain = gain
        self.note("made")

    def note(self, what):
        with open(f"{self.name}.log", "a") as log:
            print(what, os.getpid(), file=log)

    def misbehave(self):
        trouble = Path(f"{self.name}.trouble")
        if trouble.exists():
            exec(trouble.read_text())

    def read(self):
        print("chatter")
        self.misbehave()
        state = Path(f"{self.name}.state")
        return {"x": 2 * self.gain, "run": state.exists() and state.read_text() == "1.0"}

    def write(self, field, value):
        self.misbehave()
        Path(f"{self.name}.state").write_text(str(value))

    def close(self):
        self.note("closed")

class AsyncBox(Box):
    async def read(self):
        return super().read()
"""
HANG_IN_C = "ctypes.PyDLL('kernel32').Sleep(-1)" if IS_WINDOWS else "ctypes.PyDLL(None).sleep(1000)"
RIG = """
name = "x"
safety.keep_trying = "1 s"
[buses.own]
protocol = "python"
[devices.a]
bus = "own"
driver = "box.py:Box"
settings = { name = "a" }
timeout = "2 s"
stale_after = "0.5 s"
[devices.b]
bus = "own"
driver = "box:AsyncBox"
settings = { name = "b", gain = 3 }
[channels]
a = { device = "a", field = "x", unit = "V" }
x = { device = "b", unit = "V" }
"""
OUTPUTS = """
[outputs]
fan = { device = "a", field = "run", safe = "off" }
pump = { device = "b", field = "run", safe = "off" }
"""


@pytest.fixture
def rig_file(folder):
    Path("box.py").write_text(DEVICE)
    Path("rig.toml").write_text(RIG)
    return Path("rig.toml")


def log_of(name):
    return [line.split() for line in Path(f"{name}.log").read_text().splitlines()]


def test_classes_are_read_and_closed_and_what_they_print_stays_out_of_json(rig_file, process):
    readings = process("read", "--json").json["channels"]
    assert (readings["a"]["value"], readings["x"]["value"]) == (2, 6)
    assert [what for what, _ in log_of("a")] == ["made", "closed"]


@pytest.mark.parametrize(
    ("trouble", "quality", "message"),
    [
        (
            "1 / 0",
            "device_error",
            "read() raises ZeroDivisionError: division by zero (box.py, line",
        ),
        ("raise SystemExit(3)", "device_error", "SystemExit"),
        ("os.kill(os.getpid(), 9)", "device_error", "has crashed"),
        ("time.sleep(1000)", "timeout", "has not come back in 2 s"),
        (HANG_IN_C, "timeout", "has not come back in 2 s"),
    ],
)
async def test_a_failure_is_a_gap_with_its_cause_and_harms_no_other(
    rig_file, trouble, quality, message
):
    async with live(rig_file) as station:
        Path("a.trouble").write_text(trouble)
        found = await quality_becomes(station, "a", quality)
        assert message in found.problems[0]
        Path("a.trouble").unlink()
        await quality_becomes(station, "a", "good")
    assert all(scan.samples["x"] == 6 for scan in station.scans if scan.samples)
    assert seen(station, "a") == {2}
    assert [what for what, _ in log_of("a")].count("made") >= 2
    await until(lambda: all(is_gone(pid) for _, pid in log_of("a")))


@pytest.mark.parametrize(
    ("gives", "message"),
    [
        ('{"x": None}', "gives None"),
        ("None", "gives None"),
        ('{"x": "12,5"}', "gives '12,5' for it, which is no number"),
        ('{"x": float("nan")}', "no measurement"),
        ('{"X": 1}', 'gives no "x"'),
        ("5", "must give a dict"),
    ],
)
async def test_what_is_no_number_is_named(rig_file, gives, message):
    Path("box.py").write_text(DEVICE + f"Box.read = lambda self: {gives}\n")
    async with live(rig_file) as station:
        found = station.live()
    assert found.readings["a"].value is None
    assert message in found.problems[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [("import nidaqmx", "No module named 'nidaqmx'"), ("def (", "SyntaxError"), ("", "'Box'")],
)
def test_check_names_a_class_that_cannot_be_loaded(rig_file, process, source, message):
    Path("box.py").write_text(source)
    done = process("check", code=3)
    assert message in done.out + done.err


async def test_a_device_that_hangs_does_not_hold_up_the_safe_state_of_another(rig_file):
    rig_file.write_text(RIG.replace('"2 s"', '"100 s"') + OUTPUTS)
    async with live(rig_file) as station:
        await set_output(station, "fan", "on")
        await set_output(station, "pump", "on")
        assert Path("b.state").read_text() == "1.0"
        Path("a.trouble").write_text("while trouble.exists(): time.sleep(0.01)")
        # The other one's first tries fail, so it needs more rounds meanwhile.
        Path("b.trouble").write_text("1 / 0")
        station.supervisor.begin_stop("A test.")
        await until(lambda: len(log_of("b")) > 4)
        Path("b.trouble").unlink()
        await until(lambda: Path("b.state").read_text() == "0.0")
        assert Path("a.state").read_text() == "1.0"
        Path("a.trouble").unlink()
        await until(lambda: Path("a.state").read_text() == "0.0")


async def test_a_stop_does_not_wait_for_a_read_that_hangs(rig_file):
    rig_file.write_text(RIG.replace('"2 s"', '"100 s"') + OUTPUTS)
    async with live(rig_file) as station:
        await set_output(station, "fan", "on")
        Path("a.trouble").write_text("trouble.unlink(); time.sleep(1000)")
        await until(lambda: not Path("a.trouble").exists())
        await asyncio.wait_for(station.supervisor.stop("A test."), 30)
        await more_scans(station, 1)
        assert Path("a.state").read_text() == "0.0"


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_the_pump_stops_when_pumpdaq_is_ended(rig_file, background, name):
    rig_file.write_text(RIG + OUTPUTS)
    Path("s.toml").write_text('[[steps]]\nset = { pump = "on" }\n[[steps]]\nwait = "100 s"\n')
    child = background("run", "s.toml", until="safe state")
    drained(child)
    wait_for(lambda: Path("b.state").exists() and Path("b.state").read_text() == "1.0")
    send(child.pid, name)
    wait_for(lambda: Path("b.state").read_text() == "0.0")
    wait_for(lambda: all(is_gone(pid) for _, pid in log_of("b")))


def test_it_runs_for_no_rehearsal_and_no_stored_run(rig_file, process):
    process("record", "--duration", "0.3 s")
    Path("box.py").write_text('open("ran", "w")')
    process("read", "--simulate")
    process("show", "1")
    process("export", "1", "-o", "run.json")
    process("amend", "1", "--rig", "rig.toml", "--name", "again")
    assert not Path("ran").exists()


def test_a_rig_that_is_only_a_text_may_name_no_class(rig_file):
    with pytest.raises(InputError, match="runs only from a rig file on this computer"):
        rig_of(RIG)


def test_the_guard_stops_the_pump_with_no_terminal_and_a_half_edited_file(rig_file, background):
    rig_file.write_text(RIG.replace("box:", "box.py:") + OUTPUTS)
    Path("b.trouble").write_text('print("x" * 100)')
    Path("s.toml").write_text('[[steps]]\nset = { pump = "on" }\n[[steps]]\nwait = "100 s"\n')
    child = background("run", "s.toml", until="Step 2")
    Path("box.py").write_text("def (")
    child.stderr.close()
    assert Path("b.state").read_text() == "1.0"
    child.kill()
    wait_for(lambda: Path("b.state").read_text() == "0.0")


async def test_a_thread_that_is_left_behind_does_not_keep_the_port(rig_file):
    Path("box.py").write_text(
        DEVICE
        + """
import threading
from daq.host.claims import claim
class Box(Box):
    def __init__(self, name):
        super().__init__(name)
        self.port = claim(os.getcwd())
        assert self.port
        threading.Thread(target=lambda: (self, time.sleep(1000))).start()
"""
    )
    async with live(rig_file) as station:
        Path("a.trouble").write_text("trouble.unlink(); 1 / 0")
        await quality_becomes(station, "a", "device_error")
        await quality_becomes(station, "a", "good")
