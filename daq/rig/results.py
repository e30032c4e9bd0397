"""The results that pumpdaq computes, each declared once.

A new member fails the type check until `_channels_of` in observed.py and `_value_of` in
daq/evaluation/results.py know it. It also needs its field in `Results`, and a migration.
"""

from dataclasses import dataclass
from enum import Enum, auto

from daq.physics.units import Unit, find_unit


class Affinity(Enum):
    """Whether a result can be converted to another speed or density."""

    HOLDS = auto()
    # A motor's losses do not follow the affinity laws, so only a small change is allowed.
    HOLDS_NEARBY = auto()
    # What the suction side offers belongs to the rig as it was, not to the pump.
    DOES_NOT_HOLD = auto()


@dataclass(frozen=True)
class Declaration:
    """All that is fixed about one result."""

    # Its name in JSON, in the database and in `Results`.
    key: str
    title: str
    # The unit that it is stored in. People may be shown another.
    unit: str
    # What an interlock, `seek` or `expect` calls it. None: they watch a channel instead.
    limit_name: str | None
    speed_exponent: int = 0
    density_exponent: int = 0
    affinity: Affinity = Affinity.HOLDS
    has_uncertainty: bool = True
    is_shown: bool = True


class Result(Enum):
    """In the order of tables and exports."""

    SPEED = Declaration("speed_rpm", "speed", "rpm", None, speed_exponent=1, has_uncertainty=False)
    FLOW = Declaration("flow_m3h", "flow", "m3/h", "flow", speed_exponent=1)
    HEAD = Declaration("head_m", "head", "m", "head", speed_exponent=2)
    HYDRAULIC_POWER = Declaration(
        "hydraulic_power_w",
        "hydraulic power",
        "W",
        "hydraulic_power",
        speed_exponent=3,
        density_exponent=1,
    )
    SHAFT_POWER = Declaration(
        "shaft_power_w", "shaft power", "W", "shaft_power", speed_exponent=3, density_exponent=1
    )
    ELECTRICAL_POWER = Declaration(
        "electrical_power_w",
        "electrical power",
        "W",
        "electrical_power",
        speed_exponent=3,
        density_exponent=1,
        affinity=Affinity.HOLDS_NEARBY,
    )
    PUMP_EFFICIENCY = Declaration("pump_efficiency", "pump efficiency", "", "pump_efficiency")
    OVERALL_EFFICIENCY = Declaration(
        "overall_efficiency",
        "overall efficiency",
        "",
        "overall_efficiency",
        affinity=Affinity.HOLDS_NEARBY,
    )
    INLET_PRESSURE = Declaration(
        "inlet_pressure_abs_pa",
        "absolute inlet pressure",
        "Pa",
        None,
        affinity=Affinity.DOES_NOT_HOLD,
        has_uncertainty=False,
        is_shown=False,
    )
    NPSH_AVAILABLE = Declaration(
        "npsh_available_m",
        "NPSH available",
        "m",
        "npsh_available",
        affinity=Affinity.DOES_NOT_HOLD,
        has_uncertainty=False,
    )

    def __init__(self, declared: Declaration) -> None:
        self.declared = declared
        self.key = declared.key
        self.unit: Unit = find_unit(declared.unit)


RESULT_KEYS = tuple(result.key for result in Result)
UNCERTAIN_KEYS = tuple(result.key for result in Result if result.declared.has_uncertainty)
BY_LIMIT_NAME = {name: result for result in Result if (name := result.declared.limit_name)}
