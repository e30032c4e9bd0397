"""The simulated technician, who does by hand what the rig has no outputs for."""

import asyncio
import logging
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager
from typing import assert_never

from daq.rehearsal.instruments import raw_for
from daq.rehearsal.routine import Routine
from daq.rig.model import Rig
from daq.station.surroundings import Hands
from simulator.plant import Plant
from simulator.technician import Technician
from simulator.transmitter import Transmitter

_DUTY_OPENING = 0.6
# Long enough for the tachometer's next line, and the scan after it.
_UNTIL_READINGS_FOLLOW = 0.4


class SimulatedHands(Hands):
    """`worked_by_outputs` names the actuators that the technician leaves alone."""

    def __init__(
        self,
        rig: Rig,
        plant: Plant,
        transmitters: Mapping[str, Transmitter],
        worked_by_outputs: Collection[str],
        routine: Routine,
    ) -> None:
        self._rig = rig
        self._plant = plant
        self._transmitters = transmitters
        self._routine = routine
        self._switches_pump = "pump" not in worked_by_outputs
        self.stops_pump_for_zero = self._switches_pump
        self._turns_valve = "throttle" not in worked_by_outputs
        speed = rig.channels.get("speed")
        self.technician = Technician(plant, two_speeds=bool(speed and not speed.constant))
        self._begin_routine()

    def _begin_routine(self) -> None:
        match self._routine:
            case Routine.WAIT:
                pass
            case Routine.VENT:
                self._plant.set(vented=True)
            case Routine.RUN_AT_DUTY:
                self.run_at_duty()
            case Routine.RUN_IF_UNSWITCHED:
                if self._switches_pump:
                    self.run_at_duty()
            case Routine.STEP_VALVE:
                self.start_pump()
                self.turn_valve()
            case Routine.WALK_CURVES:
                self.technician.next_duty()
                self._plant.settle()
            case _:
                assert_never(self._routine)

    def run_at_duty(self) -> None:
        self._plant.set(running=True, vented=False, throttle=_DUTY_OPENING)
        self._plant.settle()

    @asynccontextmanager
    async def at_rest(self) -> AsyncIterator[None]:
        was_vented = self._plant.vented
        stops_pump = self._switches_pump and self._plant.running
        self._plant.set(vented=True)
        if stops_pump:
            self._plant.set(running=False)
            self._plant.settle()
        try:
            if stops_pump or not was_vented:
                await asyncio.sleep(_UNTIL_READINGS_FOLLOW)
            yield
        finally:
            self._plant.set(vented=was_vented)
            if stops_pump:
                self.start_pump()

    def start_pump(self) -> None:
        if self._switches_pump:
            self._plant.set(running=True)
        self._settle_if_read_by_eye()

    def turn_valve(self) -> None:
        if self._turns_valve:
            self.technician.next_opening()
        self._settle_if_read_by_eye()

    def _settle_if_read_by_eye(self) -> None:
        """With no device, nothing waits for steady readings."""
        if not self._rig.scanned:
            self._plant.settle()

    def after_point(self) -> None:
        if self._routine is Routine.STEP_VALVE:
            self.turn_valve()
        elif self._routine is Routine.WALK_CURVES and not self.technician.next_duty():
            self.finished = True
            logging.getLogger("pumpdaq").info(
                "The simulated technician has been through all steps, and stops the pump."
            )

    async def apply_reference(self, channel: str, value: float) -> None:
        applied = self._rig.channels[channel].value_unit.to_si(value)
        self._transmitters[channel].truth = lambda: applied
        await asyncio.sleep(_UNTIL_READINGS_FOLLOW)

    def hint_for(self, channel: str) -> str:
        shown = raw_for(self._rig.channels[channel], self._transmitters[channel].shown())
        return f"simulated gauge: {shown:.4g}"
