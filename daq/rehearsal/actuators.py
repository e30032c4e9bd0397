"""What a rig's outputs move on the simulated plant."""

import time
from collections import deque
from collections.abc import Callable
from enum import StrEnum
from typing import assert_never

from daq.physics.units import Kind
from daq.rig.model import Rig
from daq.rig.outputs import Output, Setting
from simulator.plant import Plant

# A setpoint in Hz is the supply's, of a motor that is rated at this frequency.
_MAINS = 50
_MOST_REMEMBERED = 100


class Actuator(StrEnum):
    """The values are the names that outputs usually have."""

    PUMP = "pump"
    SPEED_SETPOINT = "speed_setpoint"
    SUCTION_VALVE = "suction_valve"
    THROTTLE = "throttle"


_PUMP_WORDS = ("pump", "motor", "drive", "run")
# The first of these that is in an analog output's name says what it moves.
_ANALOG_WORDS = {
    "speed": Actuator.SPEED_SETPOINT,
    "suction": Actuator.SUCTION_VALVE,
    "inlet": Actuator.SUCTION_VALVE,
    "throttle": Actuator.THROTTLE,
    "valve": Actuator.THROTTLE,
}


def _guess(name: str, output: Output) -> Actuator | None:
    name = name.lower()
    if output.is_switch:
        is_pump = output.is_drive or any(word in name for word in _PUMP_WORDS)
        return Actuator.PUMP if is_pump else None
    if output.value_unit.kind == Kind.FREQUENCY or output.terminal == "reference":
        return Actuator.SPEED_SETPOINT
    return next((actuator for word, actuator in _ANALOG_WORDS.items() if word in name), None)


class Actuators:
    """The simulated side of a rig's outputs: each holds a count, and some move the plant."""

    def __init__(self, rig: Rig, plant: Plant) -> None:
        # Hears of each write that arrives, with the output's name and its setting as text.
        self.on_write: list[Callable[[str, str], None]] = []
        # The output that works each: the one of that name, else the first that is like it.
        self.outputs: dict[Actuator, str] = {}
        for name, output in rig.outputs.items():
            actuator = _guess(name, output)
            if actuator and (actuator not in self.outputs or name == actuator):
                self.outputs[actuator] = name
        self._rig = rig
        self._plant = plant
        self._counts = dict.fromkeys(rig.outputs, 0.0)
        # The last counts of each, with the time when they were replaced.
        self._older_counts = {
            name: deque[tuple[float, float]](maxlen=_MOST_REMEMBERED) for name in rig.outputs
        }

    @property
    def idle_outputs(self) -> list[str]:
        """Those that take writes, but move nothing."""
        return [name for name in self._rig.outputs if name not in self.outputs.values()]

    def read(self, name: str, delay: float = 0.0) -> float:
        """An output's count as it was `delay` seconds ago."""
        for replaced, count in self._older_counts[name]:
            if replaced > time.perf_counter() - delay:
                return count
        return self._counts[name]

    def is_on(self, name: str) -> bool:
        return bool(self._rig.outputs[name].setting_of(self._counts[name]))

    def write(self, name: str, count: float) -> None:
        """A write to an output that simply does as it is told."""
        self.turn(name, self._rig.outputs[name].setting_of(count))
        self.note_write(name, count)

    def turn(self, name: str, setting: Setting) -> None:
        for actuator, worked_by in self.outputs.items():
            if worked_by == name:
                self._move(actuator, self._rig.outputs[name], setting)

    def note_write(self, name: str, count: float) -> None:
        self._older_counts[name].append((time.perf_counter(), self._counts[name]))
        self._counts[name] = count
        output = self._rig.outputs[name]
        for listener in self.on_write:
            listener(name, output.text(output.setting_of(count)))

    def _move(self, actuator: Actuator, output: Output, setting: Setting) -> None:
        match actuator:
            case Actuator.PUMP:
                self._plant.set(running=bool(setting))
            case Actuator.SPEED_SETPOINT:
                self._plant.set(speed_setpoint=self._speed(output, setting))
            case Actuator.SUCTION_VALVE:
                self._plant.set(suction_valve=_share(output, setting))
            case Actuator.THROTTLE:
                self._plant.set(throttle=_share(output, setting))
            case _:
                assert_never(actuator)

    def _speed(self, output: Output, setting: float) -> float:
        unit = output.value_unit
        rated_speed = self._plant.design.rated_speed
        if unit.kind != Kind.FREQUENCY:
            return _share(output, setting) * rated_speed
        if unit.symbol == "Hz":
            return setting / _MAINS * rated_speed
        return unit.to_si(setting)


def _share(output: Output, setting: float) -> float:
    """A setting from 0 to 1: a percentage as it is, and anything else within its range."""
    unit = output.value_unit
    if unit.kind == Kind.RATIO and (unit.symbol or not output.range):
        return unit.to_si(setting)
    return (setting - output.limits.low) / output.limits.width
