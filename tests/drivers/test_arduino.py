"""The template's sketch, compiled and run on an emulated Uno, and read with its rig file."""

import asyncio
import subprocess
from pathlib import Path

import pytest

from simulator.ports import serial_port
from tests.lab import CONFIG, edit_rig, live

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores/arduino"
CORE_FILES = (
    "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp Stream.cpp WString.cpp abi.cpp "
    "wiring.c wiring_analog.c wiring_digital.c WInterrupts.c hooks.c"
)
# Debian's compiler lacks DECIMAL_DIG, which the core uses.
OPTIONS = "-Os -w -mmcu=atmega328p -DF_CPU=16000000L -DARDUINO=10807 -DDECIMAL_DIG=9"

HAS_TOOLS = pytest.mark.skipif(
    not (CORE.exists() and Path("/usr/include/simavr").exists()),
    reason="arduino-core-avr or libsimavr-dev is not installed",
)
pytestmark = [pytest.mark.linux, HAS_TOOLS]


@pytest.fixture(scope="module")
def uno(tmp_path_factory):
    """Gives the lines that the sketch prints, for the arguments of uno.c."""
    folder = tmp_path_factory.mktemp("uno")

    def run(*command):
        done = subprocess.run([*map(str, command)], cwd=folder, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stderr

    sketch = (CONFIG / "sketches/pump_rig.ino").read_text()
    (folder / "sketch.cpp").write_text(f"#include <Arduino.h>\n{sketch}")
    sources = ["sketch.cpp", *(CORE / name for name in CORE_FILES.split())]
    includes = [f"-I{CORE}", f"-I{ARDUINO}/variants/standard"]
    small = ["-std=gnu++11", "-fno-threadsafe-statics", "-ffunction-sections", "-Wl,--gc-sections"]
    run("avr-gcc", *OPTIONS.split(), *includes, *small, *sources, "-lm", "-o", "sketch.elf")
    run("avr-objcopy", "-O", "binary", "sketch.elf", "sketch.bin")
    run("gcc", "-O2", Path(__file__).with_name("uno.c"), "-lsimavr", "-o", "uno")
    return lambda *arguments: run("./uno", "sketch.bin", *arguments).splitlines(keepends=True)


async def readings_of(lines, folder):
    port = serial_port(folder / "tty")
    ways = []
    await port.plug(lambda send: ways.append(send) or (lambda data: None))
    edit_rig("/dev/ttyACM0", port.name)

    async def print_lines():
        while True:
            for line in lines:
                ways[0](line)
                await asyncio.sleep(0.02)

    printing = asyncio.create_task(print_lines())
    try:
        async with live(folder / "rig.toml") as station:
            return {name: reading.value for name, reading in station.live().readings.items()}
    finally:
        printing.cancel()
        await port.unplug()


@pytest.mark.parametrize(("rpm", "litres_a_minute"), [(1450, 6), (150, 29), (20_000, 0.5)])
async def test_the_sketch_and_its_rig_file_give_what_is_on_the_pins(
    uno, pumpdaq, folder, rpm, litres_a_minute
):
    pumpdaq("init", "--template", "arduino")
    lines = uno(rpm / 60, 7.5 * litres_a_minute, 2100, 3500, 9, 2)
    assert await readings_of(lines, folder) == {
        "speed": pytest.approx(rpm, rel=0.001),
        "flow": pytest.approx(litres_a_minute, rel=0.001),
        "inlet_pressure": pytest.approx(-0.2, abs=0.005),
        "outlet_pressure": pytest.approx(1.5, abs=0.005),
    }


def test_a_rate_falls_to_0_when_the_pulses_end(uno):
    first, *_, last = uno(25, 50, 0, 0, 1.2, 2.8)
    assert first.startswith((b"Speed: 25.0", b"Speed: 24.9"))
    assert last.startswith(b"Speed: 0.000 Hz, Flow: 0.000 Hz")
