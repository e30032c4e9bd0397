"""The keys of a circuit file."""

from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from daq.errors import InputError
from daq.physics.quantities import Quantity, parse_quantity
from daq.physics.units import Kind, Unit
from daq.rig.bench import DENSITIES
from daq.rig.fields import as_text, between, one_of, positive, unit_of
from daq.rig.toml_file import Section, WrongKeyError

FLOWS = (Kind.FLOW, Kind.MASS_FLOW)
PRESSURES = (Kind.PRESSURE, Kind.LENGTH)


class CurvePoint(NamedTuple):
    """A point of a pump's or a resistance's curve, as it is written."""

    flow: Quantity
    pressure: Quantity


def _parse_pressure(value: object) -> Quantity:
    return parse_quantity(as_text(value), *PRESSURES)


def _parse_point(value: object) -> CurvePoint:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError('must be a flow and a pressure, as in ["150 l/h", "6000 Pa"].')
    flow = parse_quantity(as_text(value[0]), *FLOWS)
    pressure = _parse_pressure(value[1])
    if flow.number < 0 or pressure.number < 0:
        raise InputError("cannot be negative.")
    return CurvePoint(flow, pressure)


Points = Annotated[list[Annotated[CurvePoint, PlainValidator(_parse_point)]], Field(min_length=1)]
Names = Annotated[list[str], Field(min_length=1)]
Speed = Annotated[Quantity, positive(Kind.FREQUENCY, Kind.RATIO)]


class ControlKeys(Section):
    """A pump's control: constant pressure (dp-c), or one that rises with the flow (dp-v)."""

    mode: Annotated[str, one_of(["dp-c", "dp-v"])]
    pressure: Annotated[Quantity, positive(*PRESSURES)]
    flow: Annotated[Quantity, positive(*FLOWS)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mode == "dp-v":
            return self.need("flow", because="dp-v (it is the design flow)")
        return self.refuse("flow", because="dp-c")


class PumpKeys(Section):
    """A pump, from a stored run or from points.

    `speed` is that of the points, or picks a run's curve. `at_speed` is what it runs at.
    """

    run: Annotated[int, Field(ge=1, lt=2**31)] | None = None
    points: Points | None = None
    shutoff: Annotated[Quantity, positive(*PRESSURES)] | None = None
    speed: Annotated[float, between("1 rpm", "1000000 rpm")] | None = None
    at_speed: Speed | None = None
    control: ControlKeys | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.run:
            return self.refuse("points", "shutoff", because="a pump from a run")
        return self.need("points", because="a pump with no `run`")


class ResistanceKeys(Section):
    """A pipe, valve or consumer. The pressures of its points include `static`."""

    points: Points
    static: Annotated[Quantity, PlainValidator(_parse_pressure)] | None = None


def _as_table(value: object) -> object:
    """The table of a resistance that is written as one point, or as a list of points."""
    if not isinstance(value, list):
        return value
    if value and isinstance(value[0], list):
        return {"points": value}
    return {"points": [value]}


ResistanceEntry = Annotated[ResistanceKeys, BeforeValidator(_as_table)]


class GroupKeys(Section):
    """Elements or other groups, joined in series or in parallel."""

    series: Names | None = None
    parallel: Names | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.series is None) == (self.parallel is None):
            raise InputError("takes either `series` or `parallel`, with a list of names.")
        return self


class FieldKeys(Section):
    """One pump at several speeds, against several systems."""

    pump: str
    speeds: Annotated[list[Speed], Field(min_length=1, max_length=20)]
    systems: Annotated[list[str], Field(min_length=1, max_length=20)]


class DisplayKeys(Section):
    """The units of tables and diagrams. By default they are those of the file's first point."""

    flow: Annotated[Unit, unit_of(*FLOWS)] | None = None
    head: Annotated[Unit, unit_of(*PRESSURES)] | None = None


class CircuitFile(Section):
    """A whole circuit file. The members of `loop` are in series."""

    name: str = ""
    density: Annotated[float, between(*DENSITIES)] | None = None
    loop: Names
    consumers: list[str] = Field(default_factory=list)
    pumps: Annotated[dict[str, PumpKeys], Field(min_length=1)]
    resistances: dict[str, ResistanceEntry] = Field(default_factory=dict)
    groups: dict[str, GroupKeys] = Field(default_factory=dict)
    field: FieldKeys | None = None
    display: DisplayKeys = DisplayKeys()

    @model_validator(mode="after")
    def _check(self) -> Self:
        section_of: dict[str, str] = {}
        for section in ("pumps", "resistances", "groups"):
            for name in getattr(self, section):
                if name in section_of:
                    raise WrongKeyError(
                        f"{section}.{name}",
                        f"the name is used twice, also in [{section_of[name]}]. Rename one.",
                    )
                section_of[name] = section
        return self
