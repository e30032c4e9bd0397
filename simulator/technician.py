"""Somebody at the valve: opens it step by step, at one speed and then the next."""

import asyncio
from typing import NamedTuple

from simulator import pump
from simulator.plant import Plant

_OPENINGS = (0.0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


class Duty(NamedTuple):
    """A speed in 1/s, and the throttle's opening from 0 to 1."""

    speed: float
    opening: float


class Technician:
    """A simulated person who works the plant by hand."""

    def __init__(self, plant: Plant, *, two_speeds: bool = True) -> None:
        self.plant = plant
        self.duties: list[Duty] = []
        speeds = (pump.FAST, pump.SLOW) if two_speeds else (pump.FAST,)
        for speed in speeds:
            scaled_speed = speed * plant.design.speed_scale
            self.duties += [Duty(scaled_speed, opening) for opening in _OPENINGS]
        self._steps_done = 0

    def next_duty(self) -> bool:
        """Set the next duty. After the last one, stop the pump and return False."""
        if self._steps_done >= len(self.duties):
            self.plant.set(running=False)
            return False
        duty = self.duties[self._steps_done]
        self.plant.set(running=True, vented=False, speed_setpoint=duty.speed, throttle=duty.opening)
        self._steps_done += 1
        return True

    def next_opening(self) -> None:
        """Turn only the throttle to its next step. After the last step, begin again."""
        self.plant.set(throttle=_OPENINGS[self._steps_done % len(_OPENINGS)])
        self._steps_done += 1

    async def make_rounds(self, dwell: float) -> None:
        """Go through the duties until cancelled, staying `dwell` seconds at each."""
        while True:
            if not self.next_duty():
                self._steps_done = 0
            await asyncio.sleep(dwell)
