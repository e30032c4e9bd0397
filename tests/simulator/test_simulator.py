import json
import re
import subprocess
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from simulator import pump
from simulator.faults import KINDS, FaultKind
from simulator.plant import Design, Plant
from tests.lab import CONFIG, HTL, free_port, htl_expected, needs, rig_of, sequence, simulated


@pytest.mark.parametrize(("rpm", "rms"), [(2805, 2.04), (2015, 1.05)])
def test_the_pump_follows_the_real_readings(rpm, rms):
    rows = [row for row in htl_expected() if row["speed_rpm"] == str(rpm)]
    misses = []
    for row in rows:
        head = pump.head(float(row["flow_m3h"]) / 3600, rpm / 60)
        misses.append(head - float(row["head_m"]))
    assert np.sqrt(np.mean(np.square(misses))) < rms + 0.01


def test_beyond_the_measured_speeds_it_follows_the_affinity_laws():
    assert pump.head(0.01, pump.SLOW / 2) == pytest.approx(pump.head(0.02, pump.SLOW) / 4)
    assert pump.head(0.02, pump.SLOW) < pump.head(0.02, 40) < pump.head(0.02, pump.FAST)


def test_the_plant_has_inertia():
    clock = SimpleNamespace(now=0.0)
    plant = Plant(Design(), clock=lambda: clock.now)
    plant.set(running=True, throttle=0.6)
    flows = []
    for seconds in (0.1, 0.3, 5):
        clock.now = seconds
        flows.append(plant.state()["flow"] * 3600)
    assert flows[0] < flows[1] < flows[2] == pytest.approx(111, abs=0.1)


def test_at_rest_the_transmitters_show_the_real_offsets_with_seeded_noise():
    def counts(seed):
        rig = rig_of(f"{HTL}[simulation]\nseed = {seed}")
        transmitters = rehearse(rig, Routine.WAIT).transmitters
        flow_dp = [transmitters["flow_dp"].count() for _ in range(200)]
        outlet_pressure = [transmitters["outlet_pressure"].count() for _ in range(200)]
        return [flow_dp, outlet_pressure]

    assert counts(1) == counts(1) != counts(2)
    assert np.mean(counts(1), axis=1) == pytest.approx([3930, 4020], abs=0.5)


def test_every_kind_of_fault_is_described():
    assert set(get_args(FaultKind)) == set(KINDS)


SMALL = """name = "x"
[flow]
method = "direct"
[head]
method = "differential"
inlet_diameter = "25 mm"
outlet_diameter = "20 mm"
[power]
method = "single_phase"
[buses.b]
protocol = "modbus_rtu_over_tcp"
host = "gateway.invalid"
[devices.d]
bus = "b"
[channels]
flow = { device = "d", table = "input", address = 0, type = "float32", range = "0..3000 kg/h" }
pump_dp = { device = "d", table = "input", address = 2, scale = "0.1 mbar", range = "0..1 bar" }
motor_current = { device = "d", table = "input", address = 3, scale = "1 mA", range = "0..2 A" }
speed = { device = "d", table = "input", address = 4, scale = "0.1 Hz", pulses_per_revolution = 2 }
motor_voltage = { constant = "230 V" }
power_factor = { constant = 0.9 }
"""
RIGS = {
    "small": SMALL,
    "orifice": HTL.replace("venturi_nozzle", "orifice").replace(
        "discharge_coefficient = 0.9818", ""
    ),
    "root": HTL.replace('"0..5 bar"', '"0..5 bar"\nsquare_root = true'),
    "starter": (CONFIG / "rigs/starter.toml").read_text(),
    "raspberry_pi": (CONFIG / "rigs/raspberry_pi.toml").read_text(),
}


@pytest.mark.parametrize("name", RIGS)
async def test_any_rig_measures_the_simulated_truth(name):
    async with simulated(RIGS[name] + '[simulation]\nnoise = "0 %"') as station:
        for transmitter in station.rehearsal.transmitters.values():
            transmitter.offset = 0.0
        await station.first_readings()
        live = station.live()
        truth = station.rehearsal.plant.state()
    assert {reading.quality for reading in live.readings.values()} == {"good"}
    results = live.outcome.results
    assert results.flow_m3h == pytest.approx(truth["flow"] * 3600, rel=2e-3)
    assert results.head_m == pytest.approx(truth["head"], rel=2e-3)
    assert results.electrical_power_w == pytest.approx(truth["electrical_power"], rel=2e-3)


def read_json(process):
    """The indented JSON object that a process prints, while it goes on running."""
    lines = []
    while True:
        line = process.stdout.readline()
        assert line, process.stderr.read()
        lines.append(line)
        if line == "}\n":
            return json.loads("".join(lines))


def mbpoll(*arguments):
    """The input registers from address 0 on, as mbpoll reads them."""
    command = ["mbpoll", "-1", "-0", "-t", "3", "-r", "0", "-o", "5", *map(str, arguments)]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [int(number) for number in re.findall(r"^\[\d\]:\s+(\d+)", out, re.MULTILINE)]


@needs("mbpoll")
@pytest.mark.linux
def test_mbpoll_reads_the_simulator_over_tcp_and_rtu(folder, background):
    (folder / "rig.toml").write_text(HTL.replace("5020", str(free_port())))
    simulator = background("simulate", "--rest", "--json", until=None)
    buses = read_json(simulator)["buses"]
    over_tcp = mbpoll("-c", 2, "-p", buses["lan"]["port"], "127.0.0.1")
    assert over_tcp == pytest.approx([3930, 4020], abs=5)
    over_rtu = mbpoll("-m", "rtu", "-b", 19200, "-P", "none", buses["rs485"]["port"])
    assert over_rtu == pytest.approx([4000], abs=5)


OTHER_INSTRUMENTS = """name = "other"
flow.method = "direct"
head = { method = "gauges", tank_level = "-2 m" }
steady.window = "0.3 s"
simulation = { noise = "0 %", max_flow = "100 m3/h", shutoff_head = "50 m" }
buses.lan = { protocol = "modbus_tcp", host = "127.0.0.1" }
devices.io = { bus = "lan" }
[channels]
"""


def test_other_kinds_of_gauge_and_the_later_roles_read_the_same_plant(process, folder):
    sequence("point = {}")

    def point_with(**channels):
        channels |= {"flow": 'unit = "l/s"', "speed": 'unit = "rpm"'}
        lines = [
            f'{name} = {{ device = "io", table = "input", address = {2 * place}, '
            f'type = "float32", {keys} }}'
            for place, (name, keys) in enumerate(channels.items())
        ]
        (folder / "rig.toml").write_text(OTHER_INSTRUMENTS + "\n".join(lines))
        return process("run", "s.toml", "--simulate", "--yes", "--json").json["points"][0]

    plain = point_with(
        inlet_pressure='unit = "bar"', outlet_pressure='unit = "bar"', torque='unit = "Nm"'
    )
    other = point_with(
        inlet_pressure='unit = "mmHg", vacuum = true',
        outlet_pressure='unit = "m"',
        shaft_power='unit = "kW"',
        density='unit = "kg/l"',
    )
    for key in ("head_m", "shaft_power_w", "inlet_pressure_abs_pa"):
        assert other[key] == pytest.approx(plain[key], rel=0.005)
    assert (
        other["readings"]["inlet_pressure"]["raw"]
        > 0
        > other["readings"]["inlet_pressure"]["value"]
    )
