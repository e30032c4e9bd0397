"""A driver from another package, installed by pip and found by its entry point."""

import os
import shutil
import socketserver
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.lab import sequence

RIG = """
name = "Other bus"
flow.method = "direct"
steady.window = "0.3 s"
acquisition.rate = "20 Hz"
buses.lab = { protocol = "get_set", host = "127.0.0.1", port = PORT }
devices.box.bus = "lab"

[channels.flow]
device = "box"
variable = "loop1"
signal = "4..20 mA"
range = "0..80 m3/h"

[outputs.pump]
device = "box"
variable = "relay"
safe = "off"

[outputs.throttle]
device = "box"
variable = "valve"
range = "0..100 %"
safe = "100 %"
"""
STEPS = ('set = { throttle = "40 %", pump = "on" }', "point = {}")


class Box(socketserver.ThreadingTCPServer):
    """The device. Its loop carries 12 mA while its relay is on, and else 4 mA."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Request)
        self.variables = {"loop1": 4.0, "relay": 0.0, "valve": 0.0}
        self.requests = []

    @property
    def writes(self):
        return [request for request in self.requests if request.startswith("SET")]


class Request(socketserver.StreamRequestHandler):
    def handle(self):
        line = self.rfile.readline().decode().strip()
        if not line:
            return
        self.server.requests.append(line)
        variables = self.server.variables
        command, name, *value = line.split()
        if command == "SET":
            variables[name] = float(value[0])
            variables["loop1"] = 12.0 if variables["relay"] else 4.0
            self.wfile.write(b"OK\n")
        else:
            self.wfile.write(f"{variables.get(name, 'ERROR')}\n".encode())


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder that pip has installed the driver in."""
    scratch = tmp_path_factory.mktemp("driver")
    # Building leaves files beside the source.
    source = shutil.copytree(Path(__file__).parent / "example_driver", scratch / "source")
    options = ["--no-index", "--no-build-isolation", "--target", scratch / "site"]
    command = [sys.executable, "-m", "pip", "install", *options, source]
    subprocess.run(command, check=True, capture_output=True)
    return scratch / "site"


@pytest.fixture
def box(installed, folder, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(installed))
    with Box() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (folder / "rig.toml").write_text(RIG.replace("PORT", str(server.server_address[1])))
        yield server
        server.shutdown()


def test_it_is_read_and_written_and_its_run_opens_without_it(box, process, monkeypatch):
    run = process("run", sequence(*STEPS), "--json").json
    assert run["points"][0]["flow_m3h"] == 40
    safe = ["SET relay 0.0", "SET valve 100.0"]
    assert box.writes[:6] == [*safe, "SET valve 40.0", "SET relay 1.0", *safe]
    assert box.variables["relay"] == 0

    monkeypatch.delenv("PYTHONPATH")
    assert process("show", "last", "--json").json == run
    assert 'buses.lab.protocol: "get_set" is not known' in process("check", code=2).err


def test_the_guard_stops_its_pump_too(box, background):
    child = background("run", sequence(STEPS[0], 'wait = "1 h"'), until="Step 2")
    child.kill()
    assert "has written and confirmed the safe state" in child.stderr.read()
    assert (box.variables["relay"], box.variables["valve"]) == (0, 100)


def test_check_and_scan_only_read_it(box, process):
    checked = process("check", "--json").json
    assert checked["channels"]["flow"]["raw"] == 4
    assert checked["outputs"] == {"pump": "off", "throttle": "0 %"}
    assert "flow sends 4" in process("scan").out
    assert box.writes == []


def test_its_fault_is_a_gap_with_its_cause(box, process):
    del box.variables["loop1"]
    done = process("read", "--json", code=3)
    assert done.json["results"]["flow_m3h"] is None
    assert 'it answers "ERROR" for loop1' in done.err


def test_a_rehearsal_never_reaches_its_device(box, process):
    run = process("run", sequence(*STEPS), "--simulate", "--json").json
    assert run["points"][0]["flow_m3h"] > 10
    assert box.requests == []


def test_its_keys_are_checked_like_any_other(box, process, folder):
    text = (folder / "rig.toml").read_text()
    text = text.replace('variable = "loop1"', 'varable = "loop1"')
    (folder / "rig.toml").write_text(text.replace('variable = "relay"', "address = 0"))
    errors = process("check", code=2).err
    assert 'channels.flow.varable: unknown key. Did you mean "variable"?' in errors
    assert "outputs.pump.address: does not apply to a device on a get_set bus" in errors


def test_a_driver_that_cannot_be_imported_harms_only_its_own_rigs(
    box, process, folder, monkeypatch
):
    broken = folder / "broken"
    broken.mkdir()
    (broken / "get_set_driver.py").write_text("import a_library_that_is_missing")
    monkeypatch.setenv("PYTHONPATH", str(broken), prepend=os.pathsep)
    assert "a_library_that_is_missing" in process("check", code=2).err
    process("init", "other", "--template", "htl")
    process("check", "--rig", "other/rig.toml", "--simulate")


def test_showing_a_stored_run_loads_no_driver(process, folder):
    process("init", "--template", "htl")
    process("record", "--simulate", "--duration", "0.2 s")
    script = "import daq, sys; daq.load_run().samples(); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = {name.partition(".")[0] for name in done.stdout.split()}
    assert "sqlalchemy" in loaded
    assert loaded.isdisjoint({"drivers", "simulator", "pymodbus", "serial"})


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("    variable: str", '    scale: str = "0.01"\n    variable: str', "redefines `scale`"),
        ("    variable: str", '    type: str = "LREAL"\n    variable: str', "redefines `type`"),
        ("async def poll", "async def pol", "buses.lab: its driver cannot be set up"),
        ("models = Models(", "models = dict(", "no `daq.buses.Driver` with its `Models`"),
    ],
)
def test_a_mistake_in_the_driver_is_named(box, process, folder, monkeypatch, right, wrong, words):
    source = (Path(__file__).parent / "example_driver/get_set_driver.py").read_text()
    (folder / "get_set_driver.py").write_text(source.replace(right, wrong, 1))
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    assert words in process("check", code=2).err


def test_a_misspelt_key_in_its_profile_is_not_passed_over(box, process, folder):
    profile = 'model = "Box"\nterminals.1 = { variable = "loop1", scael = "0.001 mA" }'
    (folder / "box.toml").write_text(profile)
    text = (folder / "rig.toml").read_text().replace('variable = "loop1"', "terminal = 1")
    text = text.replace("devices.box.bus", 'devices.box.profile = "box.toml"\ndevices.box.bus')
    (folder / "rig.toml").write_text(text)
    assert 'scael: unknown key. Did you mean "scale"?' in process("check", code=2).err
