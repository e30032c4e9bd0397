"""The drivers against pymodbus's own server, which shares no code with the simulator."""

import subprocess
from contextlib import ExitStack

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from daq.station.opening import open_station
from daq.station.surroundings import Surroundings
from tests.lab import free_port, needs, rig_of, until

CHANNELS = """
[devices.d]
bus = "b"
unit_id = 7
[channels]
cold = { device = "d", table = "input", address = 1, type = "int16", scale = "0.1 degC" }
volts = { device = "d", table = "holding", address = 10, type = "float32", unit = "V" }
count = { device = "d", table = "holding", address = 12, type = "uint32", order = "CDAB" }
relay = { device = "d", table = "coil", address = 1 }
switch = { device = "d", table = "discrete", address = 0 }
absent = { device = "d", table = "input", address = 500 }
[channels.flow_dp]
device = "d"
table = "input"
address = 0
scale = "0.001 mA"
signal = "4..20 mA"
range = "0..5 bar"
"""


@pytest.mark.parametrize(
    "protocol",
    [
        "modbus_tcp",
        "modbus_rtu_over_tcp",
        pytest.param("modbus_rtu", marks=[needs("socat"), pytest.mark.linux]),
    ],
)
async def test_the_drivers_read_a_pymodbus_server(protocol, tmp_path):
    device = SimDevice(
        7,
        simdata=(
            [SimData(0, values=[False, True] * 8, datatype=DataType.BITS)],
            [SimData(0, values=[False, True] * 8, datatype=DataType.BITS)],
            [SimData(10, values=[0x4367, 0xAF55, 2, 1], datatype=DataType.REGISTERS)],
            [SimData(0, values=[12000, 0xFF9C], datatype=DataType.REGISTERS)],
        ),
    )
    with ExitStack() as stack:
        if protocol == "modbus_rtu":
            ends = [tmp_path / "a", tmp_path / "b"]
            cable = subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)])
            stack.enter_context(cable)
            stack.callback(cable.terminate)
            await until(lambda: all(end.exists() for end in ends))
            server, place = ModbusSerialServer(device, port=str(ends[0])), f'port = "{ends[1]}"'
        else:
            port = free_port()
            framer = FramerType.SOCKET if protocol == "modbus_tcp" else FramerType.RTU
            server = ModbusTcpServer(device, framer=framer, address=("127.0.0.1", port))
            place = f'host = "127.0.0.1"\nport = {port}'
        await server.serve_forever(background=True)
        rig = rig_of(
            f'name = "x"\n[buses.b]\nprotocol = "{protocol}"\ntimeout = "5 s"\n{place}{CHANNELS}'
        )
        try:
            async with open_station(Surroundings(rig), None) as station:
                await station.first_readings()
                readings = station.live().readings
        finally:
            await server.shutdown()
    values = {name: reading.value for name, reading in readings.items()}
    assert values == pytest.approx(
        {
            "flow_dp": 2.5,
            "cold": -10,
            "volts": 231.68489,
            "count": 65538,
            "relay": 1,
            "switch": 0,
            "absent": None,
        }
    )
    assert readings["absent"].quality == "device_error"
