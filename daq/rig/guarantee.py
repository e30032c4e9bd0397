"""What the maker has promised, and how far a pump may miss it."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import model_validator

from daq.errors import InputError
from daq.physics.quantities import Quantity, parse_span
from daq.physics.units import Kind
from daq.rig.bench import DENSITIES
from daq.rig.fields import Parsed, Share, as_text, between, key, one_of, positive, with_unit
from daq.rig.model import Rig
from daq.rig.results import BY_LIMIT_NAME
from daq.rig.toml_file import (
    Section,
    WrongKeyError,
    parse_toml,
    read_toml_text,
    reporting_mistakes,
    validate,
)


class Tolerances(NamedTuple):
    """Shares of the guaranteed values. Flow and head have a band, the others one limit."""

    flow: tuple[float, float]
    head: tuple[float, float]
    power: float
    efficiency: float


# After ISO 9906.
GRADES = {
    "1U": Tolerances(flow=(0.0, 0.10), head=(0.0, 0.06), power=0.10, efficiency=0.0),
    "1E": Tolerances(flow=(-0.05, 0.05), head=(-0.03, 0.03), power=0.04, efficiency=0.0),
    "1B": Tolerances(flow=(-0.05, 0.05), head=(-0.03, 0.03), power=0.04, efficiency=-0.03),
    "2B": Tolerances(flow=(-0.08, 0.08), head=(-0.05, 0.05), power=0.08, efficiency=-0.05),
    "2U": Tolerances(flow=(0.0, 0.16), head=(0.0, 0.10), power=0.16, efficiency=-0.05),
    "3B": Tolerances(flow=(-0.09, 0.09), head=(-0.07, 0.07), power=0.09, efficiency=-0.07),
}


def _band(value: object) -> tuple[float, float]:
    span = parse_span(as_text(value), Kind.RATIO)
    low = span.unit.to_si(span.low)
    high = span.unit.to_si(span.high)
    if not -1 < low <= 0 <= high < 1:
        raise InputError(f'"{span}" must reach from 0 or below to 0 or above, as "-8..8 %" does.')
    return low, high


Band = Annotated[tuple[float, float], Parsed(_band, with_unit("span", Kind.RATIO))]


class OwnTolerances(Section):
    """The tolerances that replace the grade's."""

    flow: Band | None = key('The band around the flow, as in "-8..8 %".', None)
    head: Band | None = key("The band around the head.", None)
    power: Annotated[float, between("0 %", "100 %")] | None = key(
        "How much more power the pump may take.", None
    )
    efficiency: Annotated[float, between("-100 %", "0 %")] | None = key(
        "How much less efficient the pump may be.", None
    )


class Guarantee(Section):
    """The [guarantee] of a sequence file."""

    flow: Annotated[Quantity, positive(Kind.FLOW, Kind.MASS_FLOW)] = key("The flow at the duty.")
    head: Annotated[Quantity, positive(Kind.LENGTH, Kind.PRESSURE)] = key("The head at that flow.")
    speed: Annotated[float, between("1 rpm", "1000000 rpm")] | None = key(
        "The speed that the guarantee is given for.", None
    )
    pump_efficiency: Share | None = key("The least pump efficiency.", None)
    overall_efficiency: Share | None = key("The least efficiency of pump and motor.", None)
    shaft_power: Annotated[Quantity, positive(Kind.POWER)] | None = key(
        "The most shaft power.", None
    )
    electrical_power: Annotated[Quantity, positive(Kind.POWER)] | None = key(
        "The most electrical power.", None
    )
    npsh3: Annotated[float, between("0.01 m", "1000 m")] | None = key(
        "The most NPSH3 at the guaranteed flow.", None
    )
    density: Annotated[float, between(*DENSITIES)] | None = key(
        "The density that the guarantee is given for.", None
    )
    grade: Annotated[str, one_of(GRADES)] | None = key("The acceptance grade.", None)
    tolerance: OwnTolerances = key("The tolerances that replace the grade's.", {})

    @property
    def tolerances(self) -> Tolerances:
        own = {name: value for name, value in self.tolerance if value is not None}
        # With no grade, everything that is guaranteed has a tolerance of its own.
        return GRADES[self.grade or "2B"]._replace(**own)

    def check(self, rig: Rig) -> None:
        """Refuse a value that this rig cannot judge."""
        for name, value in self:
            result = BY_LIMIT_NAME.get(name)
            if value and result and result not in rig.observables.results:
                raise _cannot_be_judged(name, "this rig does not give it.")
        knows_speed = "speed" in rig.channels or "speed_setpoint" in rig.outputs
        if self.speed and not knows_speed:
            raise _cannot_be_judged("speed", "add a speed channel to the rig.")
        inlet = rig.channels.get("inlet_pressure")
        if self.npsh3 and (inlet is None or inlet.constant):
            raise _cannot_be_judged("npsh3", "this rig does not measure inlet_pressure.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = ["flow", "head"]
        if self.shaft_power or self.electrical_power:
            needed.append("power")
        if self.pump_efficiency or self.overall_efficiency:
            needed.append("efficiency")
        if any(getattr(self.tolerance, name) is None for name in needed):
            self.need("grade", because='each value with no tolerance of its own (grade = "2B")')
        return self


def _cannot_be_judged(name: str, because: str) -> WrongKeyError:
    return WrongKeyError(f"guarantee.{name}", f"cannot be judged: {because}")


def load_guarantee(path: Path, rig: Rig) -> dict[str, Any]:
    """The keys of the [guarantee] in any TOML file, once they are known to suit the rig."""
    keys = parse_toml(read_toml_text(path), str(path)).get("guarantee")
    if not isinstance(keys, dict):
        raise InputError(f"{path}: has no [guarantee]. Add one, with flow, head and grade.")
    guarantee = validate(Guarantee, keys, str(path), at="guarantee")
    with reporting_mistakes(str(path)):
        guarantee.check(rig)
    return keys
