"""Each fault of a Modbus bus, through a real socket or pseudo-terminal."""

import asyncio
from itertools import pairwise

import pytest

from bench.storm import BUSES, storm
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.station.opening import open_station
from daq.station.surroundings import Surroundings
from drivers.links import SerialLink
from drivers.modbus.master import RefusedError
from drivers.modbus.rtu_master import RtuMaster
from drivers.replies import NoReplyError
from simulator.modbus import crc
from simulator.ports import serial_port
from tests.lab import PLACES, more_scans, quality_becomes, rig_of, simulated, until

RTU = ["modbus_rtu", "modbus_rtu_over_tcp"]
# Each channel's device, address, and the count that it alone gives.
WIRING = {"a": (1, 0, 11), "b": (1, 1, 12), "c": (1, 10, 21), "d": (1, 11, 22), "e": (2, 0, 31)}


def bus_rig(protocol, bus="", timeout="100 ms"):
    text = f'name = "x"\n[acquisition]\nrate = "50 Hz"\n[buses.bus]\nprotocol = "{protocol}"\n'
    text += f'timeout = "{timeout}"\n{PLACES[protocol]}\n{bus}\n'
    text += "".join(f'[devices.d{unit}]\nbus = "bus"\nunit_id = {unit}\n' for unit in (1, 2))
    for name, (unit, address, count) in WIRING.items():
        text += f'[channels.{name}]\ndevice = "d{unit}"\ntable = "input"\naddress = {address}\n'
        text += f'range = "0..{2 * count}"\n'
    return text


async def all_good(station):
    await more_scans(station, 1)
    await until(lambda: all(r.quality == "good" for r in station.live().readings.values()))


def assert_no_wrong_value(station):
    for scan in station.scans:
        for name, reading in scan.samples.items():
            assert not isinstance(reading, float) or reading == WIRING[name][2]


def qualities(station, name):
    return {getattr(scan.samples[name], "quality", "good") for scan in station.scans}


@pytest.mark.parametrize("protocol", PLACES)
@pytest.mark.parametrize("fault", ["late size=1.5", "late size=3", "late size=7", "lost", "short"])
async def test_a_spoilt_reply_is_a_gap_and_never_a_wrong_value(protocol, fault):
    async with simulated(bus_rig(protocol)) as station:
        await all_good(station)
        station.rehearsal.faults.add(f"{fault} on=d1")
        await until(lambda: "timeout" in qualities(station, "a") | qualities(station, "c"))
        await all_good(station)
        await more_scans(station, 10)
    assert_no_wrong_value(station)


@pytest.mark.parametrize("protocol", PLACES)
async def test_a_reply_in_pieces_is_put_together(protocol):
    async with simulated(bus_rig(protocol, timeout="5 s"), "split chance=1") as station:
        await more_scans(station, 10)
    assert qualities(station, "c") == {"good"}
    assert_no_wrong_value(station)


@pytest.mark.parametrize("protocol", BUSES)
async def test_a_storm_of_faults_stores_no_wrong_value(protocol, tmp_path):
    tally = await storm(protocol, 1500, tmp_path, chance=0.005)
    assert tally.wrong == 0
    assert tally.values > 2000
    assert all(tally.faults[kind] for kind in ("late", "lost", "split", "unplug"))


@pytest.mark.parametrize("protocol", RTU)
async def test_an_echoing_adapter_works_with_echo_and_is_named_without(protocol):
    async with simulated(bus_rig(protocol, "echo = true")) as station:
        await all_good(station)
    assert_no_wrong_value(station)
    async with simulated(bus_rig(protocol), "echo") as station:
        await until(lambda: "echo = true" in " ".join(station.live().problems))
    assert "good" not in qualities(station, "a")


@pytest.mark.parametrize("protocol", PLACES)
async def test_a_busy_device_is_missing_not_zero(protocol):
    async with simulated(bus_rig(protocol), "busy on=d1 chance=1") as station:
        live = await quality_becomes(station, "a", "device_error")
    assert live.readings["a"].value is None
    assert "busy" in live.problems[0]


async def test_neighbours_share_a_request_and_no_request_bridges_a_hole():
    async with simulated(bus_rig("modbus_tcp")) as station:
        requests = station.rehearsal.units["d1"].requests = []
        await all_good(station)
    assert set(requests) == {(4, 0, 2), (4, 10, 2)}


@pytest.mark.parametrize("protocol", ["modbus_tcp", "modbus_rtu"])
async def test_an_illegal_address_is_named_and_costs_the_others_nothing(protocol):
    async with simulated(bus_rig(protocol, timeout="5 s")) as station:
        fault = station.rehearsal.faults.add("illegal on=b")
        await more_scans(station, 5)
        (problem,) = station.live().problems
        assert problem.startswith("b: input 1 of d1: exception 2, illegal address")
        station.rehearsal.faults.remove(fault)
        await all_good(station)
    assert qualities(station, "a") == qualities(station, "c") == {"good"}


@pytest.mark.parametrize("protocol", ["modbus_tcp", "modbus_rtu"])
async def test_an_address_that_is_ignored_does_not_take_its_device_down(protocol):
    async with simulated(bus_rig(protocol), "ignored on=a") as station:
        live = await quality_becomes(station, "c", "good")
    assert live.readings["a"].quality == "device_error"


async def test_a_dead_unit_is_asked_seldom_and_returns_by_itself():
    async with simulated(bus_rig("modbus_rtu")) as station:
        dead = station.rehearsal.faults.add("dead on=d2")
        await more_scans(station, 60)
        since = station.scans[-1].time - station.scans[0].time
        # Each try holds the bus for one timeout of 0.1 s.
        assert dead.struck <= 1 + since / 1.0
        assert "good" in qualities(station, "a")
        station.rehearsal.faults.remove(dead)
        await until(lambda: any("d2" in e.message and e.kind == "back" for e in station.events))
    kinds = [event.kind for event in station.events if event.message.startswith("d2")]
    assert kinds == ["lost", "back"]
    assert sum(scan.missed_before for scan in station.scans) >= 3


async def test_frames_keep_their_gap():
    slow = bus_rig("modbus_rtu", timeout="5 s").replace("115200", "1200")
    async with simulated(slow, "deaf size=0.028") as station:
        await more_scans(station, 2)
    assert qualities(station, "c") == qualities(station, "e") == {"good"}


async def test_a_profiles_pause_helps_a_device_that_is_deaf_after_its_reply():
    meter = bus_rig("modbus_rtu").replace("unit_id = 1", 'unit_id = 1\nprofile = "eastron_sdm630"')
    async with simulated(bus_rig("modbus_rtu"), "deaf on=d1 size=0.055") as station:
        await until(lambda: "timeout" in qualities(station, "c"))
    async with simulated(meter.replace("100 ms", "5 s"), "deaf on=d1 size=0.055") as station:
        await more_scans(station, 3)
    assert qualities(station, "c") == {"good"}


@pytest.mark.parametrize("protocol", PLACES)
async def test_an_unplugged_adapter_is_reopened_and_both_are_events(protocol):
    async with simulated(bus_rig(protocol)) as station:
        await all_good(station)
        fault = station.rehearsal.faults.add("unplug")
        await quality_becomes(station, "a", "timeout")
        await more_scans(station, 20)
        station.rehearsal.faults.remove(fault)
        await until(lambda: any(e.kind == "back" and "bus (" in e.message for e in station.events))
        await all_good(station)
    assert [e.kind for e in station.events if e.message.startswith("bus (")] == ["lost", "back"]
    assert_no_wrong_value(station)


@pytest.mark.linux
async def test_a_port_that_is_absent_at_the_start_joins_when_it_appears(tmp_path):
    rig = rig_of(bus_rig("modbus_rtu").replace("/dev/none", str(tmp_path / "tty")))
    async with open_station(Surroundings(rig), None) as station:
        live = await quality_becomes(station, "a", "timeout")
        assert "no such port" in live.problems[0]
        async with rehearse(rig, Routine.WAIT, in_place=True).connected():
            live = await quality_becomes(station, "e", "good")
    assert live.readings["e"].value == 31


async def test_a_float_that_is_nan_is_invalid():
    floats = bus_rig("modbus_tcp").replace(
        'address = 0\nrange = "0..62"', 'address = 0\ntype = "float32"'
    )
    async with simulated(floats, "no_data on=e") as station:
        live = await quality_becomes(station, "e", "invalid")
    assert live.to_json()["channels"]["e"]["raw"] is None


async def test_a_slower_device_is_read_at_its_own_interval():
    rig = bus_rig("modbus_tcp", timeout="5 s").replace("unit_id = 2", 'unit_id = 2\nevery = "1 h"')
    async with simulated(rig) as station:
        requests = station.rehearsal.units["d2"].requests = []
        await more_scans(station, 5)
    assert (len(requests), qualities(station, "e")) == (1, {"good"})


async def test_scans_stay_on_their_grid_after_a_hold_up():
    async with simulated(bus_rig("modbus_tcp", timeout="1 s")) as station:
        station.rehearsal.faults.add("late size=0.3 at=0.1")
        await until(lambda: any(scan.missed_before > 5 for scan in station.scans))
        await more_scans(station, 20)
    slot, first, delays = -1, station.scans[0].time, []
    for scan in station.scans:
        slot += 1 + scan.missed_before
        delays.append(scan.time - first - slot * 0.02)
    assert all(a.time < b.time for a, b in pairwise(station.scans))
    assert min(delays) > -0.02
    assert min(delays[-20:]) < 0.02


async def test_real_frames_and_a_reply_that_overtakes_the_next(tmp_path):
    """A scripted device, as a gateway would be that answers out of order."""
    heard = []

    def device(send):
        def take(request):
            heard.append(request.hex(" "))
            body = bytes([1, 4, 4]) + (b"\x43\x67\xaf\x55" if request[3] == 0 else bytes(4))
            body = body[:2] + b"\x02" + body[3:5] if request[3] == 9 else body
            asyncio.get_running_loop().call_later(0.3 * (len(heard) == 2), send, body + crc(body))

        return take

    port = serial_port(tmp_path / "tty")
    await port.plug(device)
    master = RtuMaster(SerialLink(port.name, 115200), timeout=0.1)
    try:
        assert list(await master.read(1, "input", 0, 2)) == [0x4367, 0xAF55]
        assert heard == ["01 04 00 00 00 02 71 cb"]
        with pytest.raises(NoReplyError):
            await master.read(1, "input", 0, 2)
        for _ in range(150):
            assert list(await master.read_patiently(1, "input", 2, 2)) == [0, 0]
        with pytest.raises(RefusedError, match="wrong length"):
            await master.read_patiently(1, "input", 9, 2)
    finally:
        master.link.close()
        await port.unplug()
