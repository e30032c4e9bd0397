"""The channel names that mean something to the evaluation. Any other name is only logged."""

from dataclasses import dataclass
from enum import Enum, auto

from daq.physics.unit_checks import require_kind
from daq.physics.units import Kind, Unit


class Zeroing(Enum):
    """When a channel is zeroed."""

    ALWAYS = auto()
    # A flooded gauge at rest shows a true static head, which a zero would erase.
    WHEN_NAMED = auto()
    NEVER = auto()


@dataclass(frozen=True)
class Role:
    """What a channel's name says about it."""

    kinds: tuple[Kind, ...]
    zeroing: Zeroing
    # In SI. It stands in for the mean near zero, where no range says what is small.
    floor: float

    def floor_in(self, unit: Unit) -> float:
        """The floor in SI. Whoever measures a flow in ml or g has a far smaller pump."""
        if self.kinds == _GAUGE and unit.kind == Kind.LENGTH:
            return self.floor / _PASCALS_IN_A_METRE
        return self.floor * _SMALL if is_for_small_pumps(unit) else self.floor

    def takes(self, unit: Unit) -> bool:
        """A gauge in metres or feet shows a head. One in "mm" may hold water or mercury."""
        if self.kinds == _GAUGE and unit.kind == Kind.LENGTH:
            return unit.symbol in ("m", "ft")
        return unit.kind in self.kinds

    def require(self, unit: Unit, text: str) -> None:
        """Refuse a unit that it does not take. `text` is what the user wrote."""
        if self.takes(unit):
            return
        # A length that a gauge does not take is refused as no pressure.
        kinds = _PRESSURE if self.kinds == _GAUGE else self.kinds
        require_kind(unit, kinds, text)


def is_for_small_pumps(unit: Unit) -> bool:
    return unit.symbol.partition("/")[0] in ("ml", "g", "mg")


# A role's floor stands for a tenth of a span.
FLOORS_IN_A_SPAN = 10

_SMALL = 1e-3
_PASCALS_IN_A_METRE = 9810.0
_PRESSURE = (Kind.PRESSURE,)
_GAUGE = (Kind.PRESSURE, Kind.LENGTH)
ROLES = {
    "flow_dp": Role(_PRESSURE, Zeroing.ALWAYS, 5e3),
    "flow": Role((Kind.FLOW, Kind.MASS_FLOW), Zeroing.ALWAYS, 2e-4),
    "inlet_pressure": Role(_GAUGE, Zeroing.WHEN_NAMED, 1e5),
    "outlet_pressure": Role(_GAUGE, Zeroing.WHEN_NAMED, 5e4),
    "pump_dp": Role(_GAUGE, Zeroing.ALWAYS, 1e4),
    "head": Role((Kind.LENGTH, Kind.PRESSURE), Zeroing.WHEN_NAMED, 1.0),
    "motor_current": Role((Kind.CURRENT,), Zeroing.WHEN_NAMED, 0.5),
    "motor_voltage": Role((Kind.VOLTAGE,), Zeroing.NEVER, 10.0),
    "power_factor": Role((Kind.RATIO,), Zeroing.NEVER, 0.5),
    "electrical_power": Role((Kind.POWER,), Zeroing.WHEN_NAMED, 50.0),
    "torque": Role((Kind.TORQUE,), Zeroing.ALWAYS, 0.2),
    "speed": Role((Kind.FREQUENCY,), Zeroing.WHEN_NAMED, 5.0),
    "water_temperature": Role((Kind.TEMPERATURE,), Zeroing.NEVER, 273.0),
    "tank_level": Role((Kind.LENGTH,), Zeroing.NEVER, 1.0),
    "atmospheric_pressure": Role(_PRESSURE, Zeroing.NEVER, 1e5),
}
# These are roles only where the flow's method uses them. A total's floor is that of its flow.
COLLECTING_ROLES = {
    "volume": Role((Kind.VOLUME,), Zeroing.WHEN_NAMED, ROLES["flow"].floor),
    "mass": Role((Kind.MASS,), Zeroing.WHEN_NAMED, ROLES["flow"].floor),
    "duration": Role((Kind.TIME,), Zeroing.WHEN_NAMED, 1.0),
}
# A released rig file could use these names for channels that are only logged. So they are roles
# only where their unit suits, and the file does not give the figure in another way.
LATER_ROLES = {
    "shaft_power": Role((Kind.POWER,), Zeroing.WHEN_NAMED, 50.0),
    "density": Role((Kind.DENSITY,), Zeroing.WHEN_NAMED, 500.0),
}
ALL_ROLES = ROLES | COLLECTING_ROLES | LATER_ROLES
# These show a pressure at one place, which may be absolute or a vacuum.
GAUGES = ("inlet_pressure", "outlet_pressure")
# These do not follow the throttle, so an old reading of one is still good for a point.
SLOW_ROLES = ("water_temperature", "tank_level", "atmospheric_pressure", "density")
