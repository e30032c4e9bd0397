"""Gateways, odd devices and wide numbers, through real sockets and pseudo-terminals."""

import asyncio
import struct
from contextlib import asynccontextmanager

import pytest

from daq.errors import InputError, RigError
from daq.station.opening import open_station
from daq.station.surroundings import Surroundings
from drivers.links import TcpLink
from drivers.modbus.tcp_master import TcpMaster
from drivers.replies import NoReplyError
from simulator.modbus import crc
from simulator.ports import SerialPort, TcpPort, serial_port
from tests.drivers.test_bus_faults import all_good, assert_no_wrong_value, bus_rig, qualities
from tests.lab import (
    controlled,
    more_scans,
    quality_becomes,
    rig_of,
    set_output,
    simulated,
    small_rig,
    until,
)
from tests.system import NO_PORT


async def problem_with(station, words):
    return await until(lambda: [text for text in station.live().problems if words in text])


@pytest.mark.parametrize("timeouts", [1.5, 3, 4.5])
async def test_a_late_reply_under_the_newest_header_is_never_another_channels_value(timeouts):
    async with simulated(bus_rig("modbus_tcp"), "relabel") as station:
        for _ in range(3):
            await all_good(station)
            late = station.rehearsal.faults.add(f"late size={timeouts} on=d1")
            await until(lambda late=late: late.struck)
            await more_scans(station, 15)
        await all_good(station)
    assert_no_wrong_value(station)


async def test_a_gateway_that_waits_for_a_dead_unit_is_asked_for_it_seldom():
    rig = bus_rig("modbus_tcp", timeout="600 ms")
    async with simulated(rig, "dead on=d2") as station:
        waits = station.rehearsal.faults.add("gateway_wait size=0.3")
        await problem_with(station, "the gateway got no reply from this unit")
        await more_scans(station, 150)
        since = station.scans[-1].time - station.scans[0].time
    assert waits.struck <= 2 + since / 3
    assert "good" in qualities(station, "a")


@pytest.mark.parametrize("protocol", ["modbus_tcp", "modbus_rtu_over_tcp"])
async def test_a_device_that_closes_after_each_reply_is_read(protocol):
    async with simulated(bus_rig(protocol, timeout="2 s"), "hangs_up") as station:
        await more_scans(station, 10)
    assert qualities(station, "c") == qualities(station, "e") == {"good"}


async def test_a_device_that_is_slow_to_start_is_read_after_a_connect_pause():
    slow = "slow_start size=30"
    async with simulated(bus_rig("modbus_tcp"), slow) as station:
        await problem_with(station, "connect_pause")
    rig = bus_rig("modbus_tcp", 'connect_pause = "0.8 s"', timeout="2 s")
    async with simulated(rig, "slow_start size=0.5") as station:
        await more_scans(station, 3)
    assert qualities(station, "a") == {"good"}


async def test_a_device_that_takes_one_register_a_request_is_read_with_or_without_the_key():
    rig = bus_rig("modbus_tcp", timeout="2 s")
    async with simulated(rig, "one_register") as station:
        await all_good(station)
    assert_no_wrong_value(station)
    async with simulated(rig.replace("unit_id = 1", "unit_id = 1\nmax_registers = 1")) as station:
        requests = station.rehearsal.units["d1"].requests = []
        await all_good(station)
    assert {count for *_, count in requests} == {1}


async def test_an_odd_header_is_described():
    async with simulated(bus_rig("modbus_tcp"), "odd_header") as station:
        await problem_with(station, "has the transaction id 0")
    assert "good" not in qualities(station, "a")


@asynccontextmanager
async def scripted(port, bus, answer, channel):
    """A station on a device whose reply to each request is `answer(request)`."""
    await port.plug(lambda send: lambda request: (reply := answer(request)) and send(reply))
    place = f'port = "{port.name}"' if isinstance(port, SerialPort) else f"port = {port.port}"
    rig = rig_of(
        f'name = "x"\n[buses.b]\n{bus}\n{place}\ntimeout = "2 s"\n[devices.d]\nbus = "b"\n'
        f'[channels.x]\ndevice = "d"\ntable = "holding"\n{channel}'
    )
    try:
        async with open_station(Surroundings(rig), None) as station:
            yield station
    finally:
        await port.unplug()


def on_tcp(answer, channel):
    return scripted(TcpPort(), 'protocol = "modbus_tcp"\nhost = "127.0.0.1"', answer, channel)


def from_registers(registers):
    def answer(request):
        address, count = struct.unpack(">HH", request[8:12])
        data = struct.pack(f">{count}H", *(registers(address + n) for n in range(count)))
        return request[:4] + struct.pack(">HBBB", len(data) + 3, 1, 3, len(data)) + data

    return answer


async def test_text_in_place_of_a_reply_is_quoted():
    async with on_tcp(lambda _: b"ERROR 17\r\n", "address = 0") as station:
        await problem_with(station, '"ERROR 17"')


async def test_an_ascii_frame_from_a_drives_manual(tmp_path):
    """Delta's example: two registers from 0x2102, of which the first is 60.00 Hz."""
    frames = {b":010321020002D7\r\n": b":0103041770000071\r\n"}
    bus = 'protocol = "modbus_ascii"\ndata_bits = 7\nstop_bits = 2'
    channel = 'address = 0x2102\ntype = "uint32"\norder = "CDAB"\nscale = "0.01 Hz"'
    async with scripted(serial_port(tmp_path / "tty"), bus, frames.get, channel) as station:
        live = await quality_becomes(station, "x", "good")
    assert live.readings["x"].value == 60


@pytest.mark.parametrize(
    ("kind", "words", "value"),
    [
        ("uint64", [0, 2, 0, 5], 2**33 + 5),
        ("int64", [0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE], -2),
        ("float64", [0x4059, 0x1000, 0, 0], 100.25),
    ],
)
async def test_a_number_of_64_bits(kind, words, value):
    async with on_tcp(
        from_registers(words.__getitem__), f'address = 0\ntype = "{kind}"'
    ) as station:
        live = await quality_becomes(station, "x", "good")
    assert live.readings["x"].value == value


@pytest.mark.parametrize("exponent_address", [1, 5, 500])
async def test_a_number_is_never_paired_with_the_exponent_of_another_moment(exponent_address):
    """3000 W, from a meter that changes its range after every fifth request."""
    requests = []

    def register(address):
        mantissa, exponent = [(30000, 0xFFFF), (300, 1)][len(requests) // 5 % 2]
        return {0: mantissa, exponent_address: exponent}.get(address, 0)

    def answer(request):
        requests.append(request)
        return from_registers(register)(request)

    channel = f'address = 0\nexponent_address = {exponent_address}\nscale = "1 W"'
    async with on_tcp(answer, channel) as station:
        values = set()
        station.on_scan.append(lambda _: values.add(station.live().readings["x"].value))
        await until(lambda: len(requests) > 20 and 3000 in values)
    assert values <= {3000, None}


DAC = 'terminal = "DAC0"\nsignal = "0..5 V"\nrange = "0..100 %"\nsafe = "0 %"\n'


async def test_an_output_may_read_back_within_its_tolerance_and_no_further():
    async with controlled(small_rig(DAC, profile="labjack_t7")) as (station, _, _):
        actuators = station.rehearsal.actuators
        exact = actuators.read
        actuators.read = lambda name, delay=0: exact(name) + 0.004
        await set_output(station, "o", "50 %")
        assert station.control.outputs.settings["o"] == 50
        actuators.read = lambda name, delay=0: exact(name) + 0.02
        with pytest.raises(RigError, match=r"reads back as 60\.4 %"):
            await set_output(station, "o", "60 %")
        actuators.read = exact


def test_a_tolerance_that_could_hide_a_running_pump_is_refused():
    with pytest.raises(InputError, match="tolerance: must be at most 5 %"):
        rig_of(small_rig(DAC + 'tolerance = "1 V"', profile="labjack_t7"))


async def scan(process, *arguments, code=0):
    return await asyncio.to_thread(process, "scan", *arguments, code=code)


@pytest.mark.linux
async def test_scan_finds_baud_rate_parity_and_unit_with_no_rig_file(process, tmp_path):
    import termios

    port = serial_port(tmp_path / "tty")

    def device(send):
        def take(request):
            # Of all parities, a pseudo-terminal remembers only odd.
            is_odd = termios.tcgetattr(port._terminal.client_end)[2] & termios.PARODD
            if is_odd and port.is_set_to(19200) and request[0] == 7 and len(request) == 8:
                body = bytes([7, request[1], 2 * request[5]]) + b"\x00\x2a" * request[5]
                send(body + crc(body))

        return take

    await port.plug(device)
    done = await scan(process, "--port", port.name)
    await port.unplug()
    assert "unit 7 answers at 19200 baud, 8O1" in done.out
    keys = done.out.partition("For the rig file:")[2]
    bus = rig_of(f'name = "x"\nchannels.x.unit = "V"\n{keys}').buses["serial"]
    assert (bus.protocol, bus.port, bus.baud, bus.parity) == (
        "modbus_rtu", port.name, 19200, "odd",
    )  # fmt: skip


@pytest.mark.parametrize("protocol", ["modbus_tcp", "modbus_rtu_over_tcp"])
async def test_scan_finds_a_hosts_protocol_with_no_rig_file(process, protocol):
    async with simulated(bus_rig(protocol)) as station:
        where = station.rehearsal.served[0].wiring.bus.where
        (bus,) = (await scan(process, "--host", where, "--json")).json["buses"]
    assert bus["settings"]["protocol"] == protocol
    assert [unit["unit_id"] for unit in bus["units"]] == [1, 2]


def test_scan_names_a_port_that_is_not_there(process):
    assert "no such port" in process("scan", "--port", NO_PORT, code=3).err


@pytest.mark.parametrize("cut", [0, 2])
async def test_a_late_refusal_neither_answers_nor_completes_another_request(cut):
    """A simple gateway: the refusal of request 1 comes under the header of request 2."""
    port = TcpPort()
    requests = []

    def gateway(send):
        def reply(body):
            return requests[-1][:4] + (len(body) + 1).to_bytes(2) + b"\x01" + body

        def take(request):
            requests.append(request)
            if len(requests) == 2:
                broken = reply(b"\x04\x02\x00\x07")[:-cut] if cut else b""
                send(broken + reply(b"\x82\x02"))
            elif len(requests) > 2:
                send(reply(b"\x04\x02\x00" + bytes([7 if len(requests) == 3 else 9])))

        return take

    await port.plug(gateway)
    master = TcpMaster(TcpLink(port.host, port.port), 0.05)
    for table in ("discrete", "input"):
        with pytest.raises(NoReplyError):
            await master.read(1, table, 0, 1)
    assert await master.read_patiently(1, "input", 100, 1) == (9,)
    master.link.close()
    await port.unplug()


async def test_scan_waits_for_a_gateway_that_waits_for_a_dead_unit(process):
    faults = ("dead on=d1", "gateway_wait size=0.5")
    text = bus_rig("modbus_tcp").partition("[channels")[0] + '[channels.x]\nunit = "V"'
    async with simulated(text, *faults) as station:
        where = station.rehearsal.served[0].wiring.bus.where
        (bus,) = (await scan(process, "--host", where, "--units", "1..2", "--json")).json["buses"]
    assert [unit["unit_id"] for unit in bus["units"]] == [2]


async def test_scan_finds_that_a_bus_echoes(process):
    text = bus_rig("modbus_rtu").partition("[channels")[0] + '[channels.x]\nunit = "V"'
    async with simulated(text, "echo") as station:
        where = station.rehearsal.served[0].wiring.bus.where
        assert "echo = true" in (await scan(process, "--port", where)).out
