"""The drivers for a Pi's pins, against the real ones of a kernel that .ci/guest-kernel boots."""

import asyncio
import os
import statistics
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from daq.buses.rig_file import load_rig
from daq.buses.wiring import connections_of
from daq.host.clock import is_system_clock_right
from tests.lab import live, more_scans, quality_becomes, seen, sequence, until, wait_for
from tests.system import KILLED, guards_of, is_guard, send

pytestmark = [pytest.mark.pins, pytest.mark.timeout(400)]

THERMOMETER = Path("/sys/module/w1_fake/parameters")
ROOM = "0x72,0x01,0x4b,0x46,0x7f,0xff,0x0e,0x10"
SPEED = '[channels.speed]\ndevice = "pins"\npin = 17\npulses_per_revolution = 2\n'
RELAY = '[outputs.pump]\ndevice = "pins"\npin = 22\nsafe = "off"\n'
PRESSURE = """
[buses.analog]
protocol = "iio"
[devices.adc]
bus = "analog"
chip = "ads1115"
address = 0x48
[channels.outlet_pressure]
device = "adc"
input = "voltage1"
shunt = "150 ohm"
signal = "4..20 mA"
range = "0..16 bar"
"""
TEMPERATURE = """
[buses.w1]
protocol = "one_wire"
[devices.probe]
bus = "w1"
id = "28-000000000001"
[channels.water_temperature]
device = "probe"
"""


@pytest.fixture
def rig(folder):
    import gpiod

    with gpiod.Chip("/dev/gpiochip0") as chip:
        label = chip.get_info().label

    def write(text, rate=5):
        head = f'name = "x"\nacquisition.rate = "{rate} Hz"\nchannels.any.unit = "V"\n'
        bus = (
            f'[buses.header]\nprotocol = "gpio"\nchip = "{label}"\n[devices.pins]\nbus = "header"\n'
        )
        (folder / "rig.toml").write_text(head + bus + text)
        return folder / "rig.toml"

    return write


def level_of(pin):
    return int(Path(os.environ["SIM"], f"sim_gpio{pin}/value").read_text())


@contextmanager
def pulsing(rate, bounces=0):
    command = [sys.executable, "-S", Path(__file__).with_name("pulses.py"), 17, rate, bounces]
    with subprocess.Popen(map(str, command), stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        try:
            yield
        finally:
            child.kill()


async def usual_speed(station, scans):
    """The host may pause the emulator, and with it the pulses. So this takes the median."""
    speeds = []
    for _ in range(scans):
        await more_scans(station, 1)
        speeds.append(station.live().readings["speed"].value)
    assert speeds.count(None) < scans / 2
    return statistics.median(speed for speed in speeds if speed is not None)


@pytest.mark.parametrize(("rate", "bounces"), [(24.17, 0), (3, 0), (8, 3)])
async def test_a_known_pulse_rate_is_read_within_half_a_percent(rig, rate, bounces):
    with pulsing(rate, bounces):
        async with live(rig(SPEED)) as station:
            assert await usual_speed(station, 30) == pytest.approx(30 * rate, rel=0.005)


async def test_the_rate_is_right_after_the_kernel_has_dropped_edges(rig):
    (connection,) = connections_of(load_rig(rig(SPEED)))
    rates = []
    with pulsing(20, bounces=3), closing(connection.make_driver()) as driver:
        await driver.poll()
        for _ in range(5):
            # At 280 edges a second, the kernel's 1024 last under 4 s.
            await asyncio.sleep(5)
            rates.append((await driver.poll())["speed"])
    good = [rate for rate in rates if isinstance(rate, float)]
    assert statistics.median(good) == pytest.approx(20, rel=0.005)


async def test_no_pulses_are_a_standstill(rig):
    async with live(rig(SPEED)) as station:
        assert seen(station, "speed") == {0}
        with pulsing(20):
            await until(lambda: station.live().readings["speed"].value)
        await until(lambda: station.live().readings["speed"].value == 0)


async def test_a_pin_that_is_in_use_is_named_and_joins_when_it_is_free(rig):
    import gpiod

    other = gpiod.request_lines("/dev/gpiochip0", {17: None}, consumer="lg")
    async with live(rig(SPEED)) as station:
        assert 'pin 17 is in use by "lg"' in station.live().problems[0]
        other.release()
        await quality_becomes(station, "speed", "good")


def set_conversion(count):
    from smbus2 import SMBus

    with SMBus(0, force=True) as bus:
        bus.write_word_data(0x48, 0, int.from_bytes(count.to_bytes(2, "big"), "little"))


async def test_an_ads1115_is_read_and_its_end_stop_is_no_reading(rig):
    # In its span of 2.048 V, 28800 counts are 1.8 V: 12 mA in 150 Ω.
    set_conversion(28800)
    async with live(rig(PRESSURE)) as station:
        found = await quality_becomes(station, "outlet_pressure", "good")
        assert found.readings["outlet_pressure"].value == pytest.approx(8)
        set_conversion(32767)
        found = await quality_becomes(station, "outlet_pressure", "invalid")
    assert "at its end of 13.65 mA" in " ".join(found.problems)


@pytest.mark.parametrize(
    ("parameter", "faulty", "sound", "words"),
    [
        ("pad", "0x50,0x05,0x4b,0x46,0x7f,0xff,0x0c,0x10", ROOM, "power-on"),
        ("bad_crc", "1", "0", "Check its wiring"),
        ("present", "0", "1", "Check its wiring"),
    ],
)
async def test_a_ds18b20_is_read_and_a_fault_is_no_reading(rig, parameter, faulty, sound, words):
    async with live(rig(TEMPERATURE)) as station:
        await quality_becomes(station, "water_temperature", "good")
        (THERMOMETER / parameter).write_text(faulty)
        try:
            assert words in (await until(lambda: station.live().problems))[0]
        finally:
            (THERMOMETER / parameter).write_text(sound)
    assert seen(station, "water_temperature") == {23.125}


async def test_a_ds18b20_holds_up_no_scan(rig):
    async with live(rig(TEMPERATURE + PRESSURE)) as station:
        station.scans.clear()
        await more_scans(station, 20)
    # If each waited for a conversion, three of four would be missed.
    assert sum(scan.missed_before for scan in station.scans) < 10
    assert sum("water_temperature" in scan.samples for scan in station.scans) >= 15


def test_check_and_scan_show_it_all_and_switch_nothing(rig, pumpdaq):
    import gpiod

    driven = gpiod.LineSettings(gpiod.line.Direction.OUTPUT, output_value=gpiod.line.Value.ACTIVE)
    gpiod.request_lines("/dev/gpiochip0", {22: driven}).release()
    set_conversion(28800)
    rig(SPEED + RELAY + PRESSURE + TEMPERATURE)
    assert pumpdaq("check", "--json").json["outputs"] == {"pump": "on"}
    shown = pumpdaq("scan").out
    for words in ("pin 17 (speed): 0 Hz", "ads1015 at 0x48", "1.8000", "23.125 °C"):
        assert words in shown
    assert level_of(22) == 1


def start_pump(background, on):
    child = background("run", sequence('set = { pump = "on" }', 'wait = "1 h"'), until="Step 2")
    assert level_of(22) == on
    return child


@pytest.mark.parametrize(("active_low", "on"), [("false", 1), ("true", 0)])
def test_a_relay_drops_after_a_kill(rig, background, active_low, on):
    rig(f"{RELAY}active_low = {active_low}")
    child = start_pump(background, on)
    (guard,) = guards_of(child.pid)
    child.kill()
    assert "has written and confirmed the safe state" in child.stderr.read()
    wait_for(lambda: not is_guard(guard))
    assert level_of(22) == 1 - on


def test_a_frozen_pumpdaq_that_holds_the_pin_is_ended(rig, background):
    rig(RELAY)
    child = start_pump(background, on=1)
    send(child.pid, "SIGSTOP")
    assert child.wait(60) == KILLED
    wait_for(lambda: level_of(22) == 0)


def test_a_fork_of_a_killed_script_does_not_shut_the_guard_out(rig):
    rig(RELAY)
    script = """if True:
        import daq, os, sys
        with daq.open_rig() as rig:
            rig.set(pump="on")
            if os.fork():
                print(flush=True)
            sys.stdin.read()
            os._exit(0)
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        assert level_of(22) == 1
        child.kill()
        wait_for(lambda: level_of(22) == 0)


def test_the_clock_is_known_only_while_a_battery_clock_bears_it_out():
    assert is_system_clock_right()
    subprocess.run(["date", "--set", "-3 days"], check=True, capture_output=True)
    try:
        assert not is_system_clock_right()
    finally:
        subprocess.run(["date", "--set", "+3 days"], check=True, capture_output=True)
