"""What was given up on never arrives, and a link that has gone silent is opened anew."""

import asyncio
import ctypes
import socket
import struct
from contextlib import closing

import pytest

from daq.buses.wiring import connections_of
from daq.errors import DriverError
from daq.safety.output_driver import always_wanted
from drivers.links import SerialLink
from tests.lab import QUICK_HTL, quality_becomes, rig_of, simulated, until

RIG = """
name = "x"
buses.b = {{ protocol = "{protocol}", host = "127.0.0.1", port = {port}, timeout = "50 ms" }}
devices.d.bus = "b"
channels.any = {{ device = "d", table = "input", address = 0 }}
outputs.pump = {{ device = "d", table = "coil", address = 0, safe = "off" }}
"""
SO_ATTACH_FILTER = 26
SO_DETACH_FILTER = 27
DROP_EVERY_PACKET = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
over_tcp = pytest.mark.parametrize("protocol", ["modbus_tcp", "modbus_rtu_over_tcp"])


def driver_for(protocol, listener):
    rig = rig_of(RIG.format(protocol=protocol, port=listener.getsockname()[1]))
    return closing(connections_of(rig)[0].make_driver())


@pytest.mark.linux
@over_tcp
async def test_a_write_into_a_pulled_cable_does_not_arrive_when_it_is_plugged_in(protocol):
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        driver_for(protocol, listener) as driver,
    ):
        await driver._master.link.open()
        with listener.accept()[0] as device:
            program = struct.pack("HL", 1, ctypes.addressof(DROP_EVERY_PACKET))
            device.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, program)
            with pytest.raises(DriverError):
                await driver.write("pump", 1, always_wanted)
            device.setsockopt(socket.SOL_SOCKET, SO_DETACH_FILTER, 0)
            # A sender that still knew the connection would take this byte, and resend its own.
            device.sendall(b"?")
            device.settimeout(30)
            with pytest.raises(ConnectionResetError):
                device.recv(99)


@over_tcp
async def test_a_connection_that_is_no_longer_served_is_made_anew(protocol):
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        driver_for(protocol, listener) as driver,
    ):
        listener.setblocking(False)

        async def keep_polling():
            while True:
                await driver.poll()
                await asyncio.sleep(0.02)

        polling = asyncio.create_task(keep_polling())
        accept = asyncio.get_running_loop().sock_accept
        async with asyncio.timeout(30):
            with (await accept(listener))[0], (await accept(listener))[0] as second:
                assert await asyncio.get_running_loop().sock_recv(second, 99)
        polling.cancel()


@pytest.mark.parametrize(
    ("device", "bus", "channel"),
    [("cabinet", "rs485", "motor_current"), ("tachometer", "usb", "speed")],
)
async def test_a_serial_port_that_falls_silent_is_opened_anew(monkeypatch, device, bus, channel):
    opened = []
    connect = SerialLink._connect
    monkeypatch.setattr(SerialLink, "dead_after", 0.3)
    monkeypatch.setattr(
        SerialLink, "_connect", lambda link: opened.append(link.where) or connect(link)
    )
    async with simulated(QUICK_HTL) as station:
        await quality_becomes(station, channel, "good")
        opened.clear()
        (port,) = [one.wiring.place for one in station.rehearsal.served if one.wiring.name == bus]
        silence = station.rehearsal.faults.add(f"dead on={device}")
        await until(lambda: port in opened)
        station.rehearsal.faults.remove(silence)
        await quality_becomes(station, channel, "good")
