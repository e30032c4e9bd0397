"""A whole simulated rig: plant, instruments, devices behind real ports, and a technician."""

import asyncio
import logging
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from daq.buses.wiring import Connection, connections_of
from daq.errors import InputError, RigError, explaining, suggest
from daq.host.clock import has_given_time
from daq.host.processes import CAN_LIMIT_FILE_SIZE
from daq.host.pseudo_terminal import HAS_PSEUDO_TERMINALS
from daq.rehearsal import devices, line_devices
from daq.rehearsal.actuators import Actuator, Actuators
from daq.rehearsal.design import design_for
from daq.rehearsal.hands import SimulatedHands
from daq.rehearsal.instruments import transmitters_for
from daq.rehearsal.ports import moved_to, port_for
from daq.rehearsal.routine import Routine
from daq.rehearsal.stand_in import StandIn
from daq.rig.model import Rig
from daq.station.surroundings import Surroundings
from drivers.lines.driver import SerialLines, TcpLines
from drivers.modbus.driver import ModbusAscii, ModbusRtu, ModbusRtuOverTcp, ModbusTcp
from simulator import bench
from simulator.computer import Computer
from simulator.drives import keep_following
from simulator.faults import Faults, parse_fault
from simulator.plant import Plant

_LINES = (SerialLines, TcpLines)
_MODBUS = (ModbusTcp, ModbusRtu, ModbusRtuOverTcp, ModbusAscii)
# In these routines pumpdaq may write the outputs.
_WITH_WRITES = (Routine.WAIT, Routine.RUN_IF_UNSWITCHED, Routine.STEP_VALVE)
_CAN_BE_CAUSED = {"disk_full": CAN_LIMIT_FILE_SIZE, "wrong_baud": HAS_PSEUDO_TERMINALS}


class Rehearsal(Surroundings):
    """The surroundings of a simulated rig.

    With `in_place` a bus stays where the rig file has it, if that is a loopback port or a free
    path outside /dev, so that another process can use the same file.
    """

    simulated = True
    hands: SimulatedHands

    def __init__(
        self, rig: Rig, routine: Routine, faults: Sequence[str] = (), *, in_place: bool = False
    ) -> None:
        super().__init__(rig)
        self.faults = _parse_faults(rig, faults)
        self.plant = Plant(design_for(rig))
        self.plant.is_stalled = lambda: self.faults.hit("stall", "pump")
        self.transmitters = transmitters_for(rig, self.plant, self.faults)
        self.actuators = Actuators(rig, self.plant)
        self.hands = SimulatedHands(
            rig, self.plant, self.transmitters, self.actuators.outputs, routine
        )
        self._signals = devices.Signals(self.transmitters, self.actuators, self.faults)
        self._real_connections = connections_of(rig)
        # The memory of each Modbus device.
        self.units = {
            name: devices.modbus_unit(connection.wiring, name, self._signals)
            for connection in self._real_connections
            if connection.driver_type in _MODBUS
            for name in connection.wiring.devices
        }
        self.drives = self._signals.drives
        # Within `connected`: the buses that stand behind a port, where other programs can use them.
        self.served: list[Connection] = []
        self._routine = routine
        self._in_place = in_place
        self._computer = Computer(self.faults)
        self._scratch = Path()
        self._chores: list[asyncio.Task[None]] = []

    def wall_clock(self) -> float:
        return super().wall_clock() if has_given_time() else self._computer.wall_clock()

    def is_system_clock_right(self) -> bool:
        return not self.faults.hit("clock_unset")

    def database_for(self, wanted: Path) -> Path:
        # No fault may damage the user's own file, so those that would get a stand-in.
        path = self._computer.stand_in(self._scratch) or wanted
        self._chores.append(asyncio.create_task(self._computer.misbehave(path)))
        return path

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[list[Connection]]:
        async with AsyncExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="pumpdaq-"))
            self._scratch = Path(scratch)
            buses = self._simulated_buses()
            try:
                await stack.enter_async_context(bench.serving([*buses.values()], self.faults))
            except OSError as error:
                raise RigError(
                    f"The simulator cannot open its ports: {error.strerror}. Is one running?"
                ) from None
            stack.push_async_callback(self._end_chores)
            if self.drives:
                self._chores.append(asyncio.create_task(keep_following(self.drives)))
            self._tell_of_idle_outputs()
            connections = [
                self._redirect(real, buses.get(real.wiring.name)) for real in self._real_connections
            ]
            self.served = [one for one in connections if one.wiring.name in buses]
            yield connections

    def _simulated_buses(self) -> dict[str, bench.Bus]:
        buses: dict[str, bench.Bus] = {}
        for number, connection in enumerate(self._real_connections):
            wiring = connection.wiring
            spare_link = self._scratch / f"tty{number}"
            if connection.driver_type in _MODBUS:
                port = port_for(wiring.bus, spare_link, self._in_place)
                buses[wiring.name] = devices.modbus_bus(wiring, self.units, port, self.faults)
            elif connection.driver_type in _LINES and line_devices.can_be_printed(wiring):
                port = port_for(wiring.bus, spare_link, self._in_place)
                buses[wiring.name] = line_devices.instrument(wiring, port, self._signals)
        return buses

    def _redirect(self, real: Connection, simulated: bench.Bus | None) -> Connection:
        if simulated is None:
            return replace(
                real, driver_type=partial(StandIn, signals=self._signals), outlives_us=False
            )
        bus = moved_to(real.wiring.bus, simulated.port)
        return replace(real, wiring=replace(real.wiring, bus=bus), outlives_us=False)

    def _tell_of_idle_outputs(self) -> None:
        if self._routine in _WITH_WRITES and self.actuators.idle_outputs:
            logging.getLogger("pumpdaq").info(
                "In the simulator, %s moves nothing. It knows %s.",
                ", ".join(self.actuators.idle_outputs),
                ", ".join(Actuator),
            )

    async def _end_chores(self) -> None:
        for chore in self._chores:
            chore.cancel()
        await asyncio.gather(*self._chores, return_exceptions=True)
        self._chores.clear()


def _parse_faults(rig: Rig, texts: Sequence[str]) -> Faults:
    faults = Faults(rig.simulation.seed)
    targets = [*rig.buses, *rig.devices, *rig.scanned, *rig.outputs]
    for text in texts:
        with explaining(f"--fault '{text}'"):
            try:
                fault = parse_fault(text)
            except ValueError as error:
                raise InputError(str(error)) from None
            if not _CAN_BE_CAUSED.get(fault.kind, True):
                raise InputError("this fault cannot be simulated on Windows. Leave it out.")
            if fault.on is not None and fault.on not in targets:
                raise InputError(f'the rig has no "{fault.on}". {suggest(fault.on, targets)}')
        faults.add(fault)
    return faults
