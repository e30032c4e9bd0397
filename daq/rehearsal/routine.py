"""What the simulated technician does without being asked."""

from enum import Enum, auto


class Routine(Enum):
    """Each command picks the one that suits it."""

    # Nothing: the rig is at rest until a sequence or another program works it.
    WAIT = auto()
    # The pump stands, and the gauges are open to air.
    VENT = auto()
    # The pump runs near its best point.
    RUN_AT_DUTY = auto()
    # As RUN_AT_DUTY, but only if no output switches the pump.
    RUN_IF_UNSWITCHED = auto()
    # Where no output does it, start the pump, and open the valve further after each point.
    STEP_VALVE = auto()
    # Set the next duty after each point, through the whole curve at each speed, and then stop.
    WALK_CURVES = auto()
