"""Where each simulated bus listens: on loopback or a pseudo-terminal, and never at a real port."""

from pathlib import Path
from typing import Any

from daq.buses.driver import AnyWiring
from drivers.lines.settings import LineOutput, question_for
from drivers.link_settings import LinkBus, NetworkBus, SerialBus
from drivers.modbus.settings import ModbusChannel
from simulator.ports import SerialPort, TcpPort, serial_port

_LOOPBACK = ("127.0.0.1", "localhost")


def port_for(bus: NetworkBus | SerialBus, spare_link: Path, in_place: bool) -> TcpPort | SerialPort:
    if isinstance(bus, SerialBus):
        return _serial_port_for(bus, spare_link, in_place)
    if in_place and bus.host in _LOOPBACK:
        return TcpPort(bus.port)
    return TcpPort()


def _serial_port_for(bus: SerialBus, spare_link: Path, in_place: bool) -> SerialPort:
    link = Path(bus.port).absolute()
    is_free = not link.exists() and link.parent.is_dir() and not link.is_relative_to("/dev")
    return serial_port(link if in_place and is_free else spare_link)


def moved_to(bus: LinkBus, port: TcpPort | SerialPort) -> LinkBus:
    """A bus's settings, changed to reach the simulator."""
    if isinstance(port, TcpPort):
        return bus.model_copy(update={"host": port.host, "port": port.port})
    # A pseudo-terminal has no parity, and may refuse to be given one.
    return bus.model_copy(update={"port": port.name, "parity": "none", "data_bits": 8})


def served_bus_json(wiring: AnyWiring) -> dict[str, Any]:
    """Where a bus is. Every bus has all four keys, as programs expect."""
    bus = wiring.bus
    return {
        "protocol": bus.protocol,
        "host": bus.host if isinstance(bus, NetworkBus) else None,
        "port": bus.port,
        "baud": bus.baud if isinstance(bus, SerialBus) else SerialBus.model_fields["baud"].default,
    }


def served_bus_lines(wiring: AnyWiring) -> list[str]:
    """What another program needs to know to read a bus."""
    bus = wiring.bus
    if isinstance(bus, SerialBus):
        lines = [f"{wiring.name}: {bus.protocol} on {bus.where}, {bus.baud} 8N1"]
    else:
        lines = [f"{wiring.name}: {bus.protocol} on {bus.where}"]
    for name, channel in wiring.channels.items():
        if isinstance(channel, ModbusChannel):
            unit = wiring.devices[str(channel.device)].unit_id
            place = f"unit {unit}, {channel.place}, {channel.type}"
        else:
            asked = question_for(wiring, channel)
            place = f"field {channel.field}" + (f' of the answer to "{asked}"' if asked else "")
        lines.append(f"  {name}: {place}, one count is {channel.scale or 1}")
    for name, output in wiring.outputs.items():
        if isinstance(output, LineOutput):
            lines.append(f'  {name}: takes "{output.send}"')
        else:
            unit = wiring.devices[output.device].unit_id
            lines.append(f"  {name}: unit {unit}, {output.place}, takes writes")
    return lines
