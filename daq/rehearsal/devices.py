"""A simulated device for each real one, for the protocols that the simulator speaks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from daq.rehearsal.actuators import Actuators
from daq.rehearsal.drives import add_drive, add_status
from daq.rig.buses import Bus
from drivers.modbus.settings import (
    ModbusAsciiBus,
    ModbusWiring,
    RtuBus,
    SerialModbusBus,
    mode_of,
    profile_of,
)
from simulator.drives import Drive
from simulator.faults import Fault, Faults
from simulator.framing import AsciiFrame, Frame, RtuFrame, TcpFrame
from simulator.modbus import ModbusBus
from simulator.ports import SerialPort, TcpPort
from simulator.transmitter import Transmitter
from simulator.unit import Cell, Unit

_SLOW_READ_BACK = 1.5
# What every exponent register holds.
_EXPONENT = -1


@dataclass(frozen=True)
class Signals:
    """What the simulated devices are wired to."""

    transmitters: Mapping[str, Transmitter]
    actuators: Actuators
    faults: Faults
    drives: list[Drive] = field(default_factory=list)


def modbus_unit(wiring: ModbusWiring, device: str, signals: Signals) -> Unit:
    profile = profile_of(wiring, device)
    unit = Unit(device, signals.faults, profile.max_registers)
    for name, output in wiring.outputs.items():
        if output.device != device:
            continue
        if drive := add_drive(unit, name, output, profile, signals.actuators):
            signals.drives.append(drive)
        else:
            read = partial(read_back, signals, name, device)
            write = partial(signals.actuators.write, name)
            cell = Cell(name, read, output.type, output.order, write)
            unit.add(output.place.table, output.place.address, cell)
        add_status(unit, name, output, partial(signals.actuators.is_on, name))
    for name, channel in wiring.channels_of(device).items():
        count = signals.transmitters[name].count
        if exponent := channel.exponent_place:
            count = partial(_mantissa, count)
            power = Cell(f"{name} exponent", lambda: _EXPONENT, exponent.type, exponent.order)
            unit.add(exponent.table, exponent.address, power)
        cell = Cell(name, count, channel.type, channel.order)
        unit.add(channel.place.table, channel.place.address, cell)
        if channel.open_circuit_coil is not None:
            is_open = partial(_loop_is_open, signals.faults, name)
            unit.add("coil", channel.open_circuit_coil, Cell(name, is_open))
        if mode := mode_of(profile, channel):
            setting = partial(_mode_setting, signals.faults, mode.expect, name, device)
            unit.add(mode.table, mode.address, Cell(f"{name} mode", setting))
    return unit


def _mantissa(count: Callable[[], float]) -> float:
    return count() / 10.0**_EXPONENT


def read_back(signals: Signals, output: str, device: str) -> float:
    slow = signals.faults.hit("slow_read_back", output, device)
    return signals.actuators.read(output, (slow.size or _SLOW_READ_BACK) if slow else 0.0)


def _loop_is_open(faults: Faults, channel: str) -> float:
    return 1.0 if faults.hit("broken_loop", channel) else 0.0


def _mode_setting(faults: Faults, expected: Sequence[int], channel: str, device: str) -> float:
    if faults.hit("wrong_mode", channel, device):
        return next(value for value in range(len(expected) + 1) if value not in expected)
    return expected[0]


def modbus_bus(
    wiring: ModbusWiring, units: Mapping[str, Unit], port: TcpPort | SerialPort, faults: Faults
) -> ModbusBus:
    bus = wiring.bus
    if bus.echo:
        faults.add(Fault("echo", wiring.name))
    return ModbusBus(
        wiring.name,
        port,
        {device.unit_id: units[name] for name, device in wiring.devices.items()},
        faults,
        frame_type=_frame_type_of(bus),
        baud=bus.baud if isinstance(bus, SerialModbusBus) else None,
        timeout=bus.timeout,
    )


def _frame_type_of(bus: Bus) -> type[Frame]:
    if isinstance(bus, ModbusAsciiBus):
        return AsciiFrame
    return RtuFrame if isinstance(bus, RtuBus) else TcpFrame
