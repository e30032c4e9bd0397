"""An instrument on the plant: what it adds to the truth, and how it fails."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from simulator.faults import Faults

# What the HTL's transmitters show at rest, as shares of span: 3.93 mA, and 0.02 of 16 bar.
REST_OFFSETS = {"flow_dp": -0.07 / 16, "outlet_pressure": 0.02 / 16}

# The noise's standard deviation is a share of the reading, plus a share of the span.
_NOISE_OF_READING = {"speed": 0.0003, "water_temperature": 0.0, "atmospheric_pressure": 0.0}
_USUAL_NOISE_OF_READING = 0.0015
_NOISE_OF_SPAN = 0.00005


@dataclass
class Transmitter:
    """One channel's instrument. Its true value, span and offset are SI."""

    name: str
    truth: Callable[[], float]
    # Turns an SI value into the device's count.
    encode: Callable[[float], float]
    chance: random.Random
    faults: Faults
    span: float = 0.0
    offset: float = 0.0
    # A factor on the usual noise.
    noise: float = 1.0
    # The counts at 0 mA and at 22 mA, if the instrument is on a current loop.
    loop: tuple[float, float] | None = None
    # The count by which the device says that it has no value.
    no_data: float = math.nan
    _last_count: float | None = None

    def shown(self) -> float:
        """The SI value that the instrument shows now."""
        value = self.truth()
        share = _NOISE_OF_READING.get(self.name, _USUAL_NOISE_OF_READING)
        sigma = self.noise * (share * abs(value) + _NOISE_OF_SPAN * self.span)
        return value + self.offset + self.chance.gauss(0.0, sigma)

    def count(self) -> float:
        """What the device reports now: the encoded value, or the sign of a fault."""
        if self.loop:
            open_count, shorted_count = self.loop
            if self.faults.hit("broken_loop", self.name):
                return open_count
            if self.faults.hit("short_circuit", self.name):
                return shorted_count
        if self.faults.hit("no_data", self.name):
            return self.no_data
        if self._last_count is None or not self.faults.hit("frozen", self.name):
            self._last_count = self.encode(self.shown())
        return self._last_count
