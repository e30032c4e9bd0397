"""Wiring the simulator to a rig file: a simulated instrument and device for each real one."""

import math
import random
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path

from daq.errors import InputError, RigError, suggest
from daq.rig.buses import Bus
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.signals.conversion import Conversion
from daq.station.simulated_design import design_for, si_factor
from daq.station.simulated_outputs import ACTUATORS, actuators_of, mover
from simulator import bench
from simulator.computer import Computer
from simulator.faults import Fault, FaultKind, Faults, parse_fault
from simulator.modbus import ModbusBus
from simulator.plant import Plant
from simulator.ports import SerialPort, TcpPort
from simulator.tachometer import Tachometer
from simulator.technician import Technician
from simulator.transmitter import REST_OFFSETS, Transmitter
from simulator.unit import Cell, Unit

_HTL_GAUGE_SPAN = 16e5


def _raw_for(channel: Channel, si: float) -> float:
    raw, signal = channel.raw_for(channel.value_unit.from_si(si)), channel.signal
    if signal is None:
        return raw
    # A transmitter saturates before its signal could be taken for a fault.
    return min(
        max(raw, signal.low - 0.3 / 16 * signal.width), signal.high + 0.8 / 16 * signal.width
    )


class Simulation:
    """The plant starts at rest. While `running`, `buses` says where each bus of the rig is.

    With `in_place` a bus stays where the rig file has it, if that is a loopback port or a free
    path outside /dev, so that another process can use the same file.
    """

    def __init__(self, rig: Rig, faults: Sequence[str] = (), *, in_place: bool = False) -> None:
        self.rig, self._in_place = rig, in_place
        self.plant = Plant(design_for(rig))
        self.faults = Faults(rig.simulation.seed)
        for text in faults:
            self.faults.add(self._parse_fault(text))
        self.computer = Computer(self.faults)
        speed = rig.channels.get("speed")
        self.technician = Technician(self.plant, two_speeds=bool(speed and not speed.constant))
        self.transmitters = {
            name: self._transmitter(name, channel)
            for name, channel in rig.channels.items()
            if channel.constant is None
        }
        self.actuators = actuators_of(rig)
        self.on_write: list[Callable[[str, str], None]] = []
        self.units = {
            name: self._unit(name)
            for name, device in rig.devices.items()
            if rig.buses[device.bus].is_modbus
        }
        self.buses: dict[str, Bus] = {}

    def idle_outputs(self) -> str | None:
        """A sentence on the outputs that take writes, but move nothing on the plant."""
        if idle := [name for name in self.rig.outputs if name not in self.actuators.values()]:
            known = ", ".join(ACTUATORS)
            return f"In the simulator, {', '.join(idle)} moves nothing. It knows {known}."
        return None

    def start_at_duty(self) -> None:
        """Have the pump running near its best point already."""
        self.plant.set(running=True, throttle=0.6)
        self.plant.settle()

    @contextmanager
    def vented(self) -> Iterator[None]:
        """The technician opens the gauges to air, and stops a pump that no output switches."""
        self.plant.set(vented=True)
        if "pump" not in self.actuators:
            self.plant.set(running=False)
            self.plant.settle()
        try:
            yield
        finally:
            self.plant.set(vented=False)

    def by_hand(self, *, next_flow: bool) -> None:
        """The technician does for a sequence what the rig has no outputs for."""
        if "pump" not in self.actuators:
            self.plant.set(running=True)
        if next_flow and "throttle" not in self.actuators:
            self.technician.next_opening()
        if not self.rig.scanned:
            self.plant.settle()

    def gauge(self, name: str) -> float:
        """What a person would read off a typed channel's instrument, in its raw unit."""
        return _raw_for(self.rig.channels[name], self.transmitters[name].shown())

    def _parse_fault(self, text: str) -> Fault:
        names = [*self.rig.buses, *self.rig.devices, *self.rig.scanned, *self.rig.outputs]
        try:
            fault = parse_fault(text)
            if fault.on is not None and fault.on not in names:
                raise ValueError(f'the rig has no "{fault.on}". {suggest(fault.on, names)}')
        except ValueError as error:
            raise InputError(f"--fault '{text}': {error}") from None
        return fault

    def _transmitter(self, name: str, channel: Channel) -> Transmitter:
        design, unit, limits = self.plant.design, channel.value_unit, channel.range
        factor = si_factor(name, channel, design)
        base = design.atmosphere if channel.absolute and name != "atmospheric_pressure" else 0.0
        middle = unit.to_si((limits.low + limits.high) / 2 if limits else 1.0)
        span = abs(limits.width) * unit.factor if limits else 0.0

        def truth() -> float:
            state = self.plant.state()
            return state[name] * factor + base if name in state else middle

        if channel.zero:
            offset = Conversion(channel).correction * unit.factor
        elif channel.square_root or channel.absolute:
            offset = 0.0
        else:
            usual = _HTL_GAUGE_SPAN * design.head_scale if name == "outlet_pressure" else 0.0
            offset = REST_OFFSETS.get(name, 0.0) * (span or usual)
        signal, (lowest, highest) = channel.signal, channel.end_stops or (-math.inf, math.inf)

        def count(raw: float) -> float:
            return min(max(channel.count_of(raw), lowest), highest)

        return Transmitter(
            name,
            truth,
            lambda si: count(_raw_for(channel, si)),
            random.Random(f"{self.rig.simulation.seed} {name}"),
            self.faults,
            # Under a root, noise around zero would swing the signal across its fault limit.
            span=0.0 if channel.square_root else span,
            offset=offset,
            noise=self.rig.simulation.noise,
            loop=(count(0.0), count(1.1 * signal.high)) if signal else None,
            no_data=channel.no_data[0] if channel.no_data else math.nan,
        )

    def _unit(self, device: str) -> Unit:
        profile = self.rig.profile_of(device)
        unit = Unit(device, self.faults, profile.max_registers if profile else 125)
        for name, output in self.rig.outputs.items():
            if output.device == device:
                unit.add(output.table or "", output.address or 0, self._output_cell(name))
        for name, channel in self.rig.channels_of(device).items():
            cell = Cell(name, self.transmitters[name].count, channel.type, channel.order)
            unit.add(channel.table or "", channel.address or 0, cell)
            if channel.open_circuit_coil is not None:
                is_open = partial(self._strikes, "broken_loop", name)
                unit.add("coil", channel.open_circuit_coil, Cell(name, is_open))
            if (terminal := self.rig.terminal_of(channel)) and (mode := terminal.mode):
                setting = partial(self._mode, mode.expect, name, device)
                unit.add(mode.table, mode.address, Cell(f"{name} mode", setting))
        return unit

    def _output_cell(self, name: str) -> Cell:
        output, held = self.rig.outputs[name], 0.0
        moves = [mover(self.plant, a, output) for a, own in self.actuators.items() if own == name]

        def write(count: float) -> None:
            nonlocal held
            held, setting = count, output.setting_of(count)
            for move in moves:
                move(setting)
            for listener in self.on_write:
                listener(name, output.text(setting))

        return Cell(name, lambda: held, output.type, output.order, write)

    def _strikes(self, kind: FaultKind, *names: str) -> float:
        return float(self.faults.hit(kind, *names) is not None)

    def _mode(self, expected: list[int], *names: str) -> float:
        wrong = min(set(range(len(expected) + 1)) - set(expected))
        return wrong if self._strikes("wrong_mode", *names) else expected[0]

    def _port(self, bus: Bus, spare_link: Path) -> TcpPort | SerialPort:
        if not bus.is_serial:
            ours = self._in_place and bus.host in ("127.0.0.1", "localhost")
            return TcpPort(int(bus.port) if ours else 0)
        link = Path(bus.where).absolute()
        free = not link.exists() and link.parent.is_dir() and not link.is_relative_to("/dev")
        return SerialPort(link if self._in_place and free else spare_link)

    def _simulated_bus(self, name: str, bus: Bus, port: TcpPort | SerialPort) -> bench.Bus:
        devices = self.rig.devices_on(name)
        if not bus.is_modbus:
            assert isinstance(port, SerialPort)
            device = next(iter(devices), "")
            channels = self.rig.channels_of(device).items()
            fields = {channel.field: self.transmitters[n].count for n, channel in channels}
            return Tachometer(name, port, device, fields, self.faults)
        if bus.echo:
            self.faults.add(Fault("echo", name))
        return ModbusBus(
            name,
            port,
            {device.unit_id: self.units[n] for n, device in devices.items()},
            self.faults,
            rtu=bus.protocol != "modbus_tcp",
            baud=bus.baud if bus.is_serial else None,
            timeout=bus.timeout,
        )

    @asynccontextmanager
    async def running(self, database: Path | None = None) -> AsyncIterator[Path | None]:
        """Serve the rig's devices. Yields the database to use, which a fault may replace."""
        async with AsyncExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pumpdaq-")))
            simulated = [
                self._simulated_bus(name, bus, self._port(bus, folder / f"tty{number}"))
                for number, (name, bus) in enumerate(self.rig.buses.items())
            ]
            database = self.computer.stand_in(folder) or database
            chores = [partial(self.computer.misbehave, database)] if database else []
            try:
                await stack.enter_async_context(bench.serving(simulated, self.faults, *chores))
            except OSError as error:
                raise RigError(
                    f"The simulator cannot open its ports: {error.strerror}. Is one running?"
                ) from None
            for bus in simulated:
                # A pseudo-terminal has no parity, and may refuse to be given one.
                place: dict[str, object] = (
                    {"host": bus.port.host, "port": bus.port.port}
                    if isinstance(bus.port, TcpPort)
                    else {"port": str(bus.port.link), "parity": "none"}
                )
                self.buses[bus.name] = self.rig.buses[bus.name].model_copy(update=place)
            yield database
