"""A tachometer's faults, through a real pseudo-terminal."""

import pytest

from daq.station.opening import open_station
from daq.station.surroundings import Surroundings
from simulator.ports import serial_port
from tests.lab import HTL, more_scans, quality_becomes, rig_of, simulated, until

QUICK = HTL.replace('bus = "usb"', 'bus = "usb"\nstale_after = "0.5 s"')


def speeds(station):
    return [r for scan in station.scans if isinstance(r := scan.samples.get("speed"), float)]


@pytest.mark.parametrize("fault", ["split chance=1", "garbage chance=0.5"])
async def test_pieces_and_garbage_never_make_another_number(fault):
    async with simulated(HTL, f"{fault} on=usb") as station:
        await until(lambda: len(set(speeds(station))) >= 5)
    assert speeds(station) == pytest.approx([2805] * len(speeds(station)), abs=10)


@pytest.mark.parametrize("kind", ["dead", "endless"])
async def test_a_tachometer_without_lines_is_stale_and_comes_back(kind):
    async with simulated(QUICK) as station:
        await quality_becomes(station, "speed", "good")
        fault = station.rehearsal.faults.add(f"{kind} on=tachometer")
        live = await quality_becomes(station, "speed", "stale")
        assert live.outcome.results.speed_rpm is None
        assert live.readings["flow_dp"].value is not None
        station.rehearsal.faults.remove(fault)
        await quality_becomes(station, "speed", "good")
        await more_scans(station, 3)
    assert speeds(station) == pytest.approx([2805] * len(speeds(station)), abs=10)


async def test_an_unplugged_tachometer_is_reopened():
    async with simulated(QUICK) as station:
        await quality_becomes(station, "speed", "good")
        fault = station.rehearsal.faults.add("unplug on=usb")
        await quality_becomes(station, "speed", "timeout")
        station.rehearsal.faults.remove(fault)
        await quality_becomes(station, "speed", "good")
    assert any(event.message.startswith("usb (") for event in station.events)


async def test_the_first_line_and_other_text_are_no_readings(tmp_path):
    port, ways = serial_port(tmp_path / "tty"), []
    await port.plug(lambda send: ways.append(send) or (lambda data: None))
    rig = rig_of(
        f'name = "x"\n[buses.b]\nprotocol = "serial_lines"\nport = "{port.name}"\n'
        '[devices.d]\nbus = "b"\nstale_after = "1 h"\n[channels.speed]\ndevice = "d"\nunit = "rpm"'
    )
    try:
        async with open_station(Surroundings(rig), None, rate=200) as station:
            station.scans = []
            station.on_scan.append(station.scans.append)
            await more_scans(station, 3)
            for piece in (b"50\r\n", b"Tacho v2\r\n", b"RPM: 14", b"50\r\n", b"Temp: 23\r\n"):
                ways[0](piece)
                await more_scans(station, 3)
            ways[0](b"RPM: nan\r\n")
            await quality_becomes(station, "speed", "invalid")
    finally:
        await port.unplug()
    assert set(speeds(station)) == {1450}
