"""Whether the pump runs, from its switch and from the sensors. Handed the time; no I/O."""

from collections.abc import Mapping
from enum import IntEnum

from daq.evaluation.operating_state import (
    evidence_channels,
    motor_is_loaded,
    pump_runs,
    shaft_turns,
)
from daq.evaluation.readings import Reading
from daq.rig.model import Rig

# A shaft that has not lost a tenth of its speed in this time is driven, and does not just coast.
_COASTING_TIME = 3.0
_SLOWER = 0.9
# Without a speed, a drive that ramps down cannot be told from one that runs on.
_LONGEST_RAMP_DOWN = 30.0


class Running(IntEnum):
    """Of several signs, the highest counts."""

    NO = 0
    MAYBE = 1
    YES = 2


class Sensors:
    """What the speed, or else the motor or the water, says of the pump."""

    def __init__(self, rig: Rig) -> None:
        # None while no sensor has told. Without readings the last verdict stays.
        self.verdict: Running | None = None
        self._rig = rig
        self._channels = evidence_channels(rig)
        # Since when it has been turning without slowing down, and its speed then.
        self._since: float | None = None
        self._speed = 0.0
        self._was_switched_on = False

    def restart(self) -> None:
        """The pump was on until now, so it has its time to coast."""
        self._was_switched_on = True
        self._since = None
        if self.verdict is Running.YES:
            self.verdict = Running.MAYBE

    def update(self, now: float, readings: Mapping[str, Reading]) -> None:
        if all(readings[name].value is None for name in self._channels):
            return
        if not pump_runs(self._rig, readings):
            self._since = None
            self._was_switched_on = False
            # A tachometer at 0 may only have a cut wire.
            self.verdict = Running.MAYBE if motor_is_loaded(self._rig, readings) else Running.NO
            return
        has_speed = shaft_turns(self._rig, readings) is not None
        speed = abs(readings["speed"].value or 0.0) if has_speed else 0.0
        if self._since is None or speed < _SLOWER * self._speed:
            self._since = now
            self._speed = speed
        self._speed = max(self._speed, speed)
        may_ramp_down = self._was_switched_on and not has_speed
        patience = _LONGEST_RAMP_DOWN if may_ramp_down else _COASTING_TIME
        self.verdict = Running.YES if now - self._since >= patience else Running.MAYBE
