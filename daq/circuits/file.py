"""The keys of a circuit file."""

from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from daq.errors import InputError
from daq.physics.quantities import Quantity, parse_quantity
from daq.physics.units import Kind, Unit
from daq.rig.bench import DENSITIES
from daq.rig.fields import Diameter, as_text, between, one_of, positive, unit_of
from daq.rig.toml_file import Section, WrongKeyError, refuse_unknown_keys

FLOWS = (Kind.FLOW, Kind.MASS_FLOW)
PRESSURES = (Kind.PRESSURE, Kind.LENGTH)

_WIDEST_SPREAD = 200.0


class HeatLoad(NamedTuple):
    """A design flow, given as the heat in W that it carries at a spread in K."""

    heat: float
    spread: float


Flow = Quantity | HeatLoad


class CurvePoint(NamedTuple):
    """A point of a pump's or a resistance's curve, as it is written."""

    flow: Flow
    pressure: Quantity


def _parse_pressure(value: object) -> Quantity:
    return parse_quantity(as_text(value), *PRESSURES)


def parse_heat_load(heat: str, spread: str) -> HeatLoad:
    power = parse_quantity(heat, Kind.POWER)
    difference = parse_quantity(spread, Kind.TEMPERATURE)
    # A spread of 40 °C is 40 K, so the unit's offset does not count.
    kelvins = difference.number * difference.unit.factor
    if power.number <= 0:
        raise InputError(f'"{power}" must be above 0.')
    if not 0 < kelvins <= _WIDEST_SPREAD:
        raise InputError(
            f'"{spread}" is no spread. That is flow less return temperature, such as "20 K".'
        )
    return HeatLoad(power.si, kelvins)


def _parse_flow(value: object) -> Flow:
    if not isinstance(value, dict):
        flow = parse_quantity(as_text(value), *FLOWS)
        if flow.number < 0:
            raise InputError("cannot be negative.")
        return flow
    refuse_unknown_keys(value, HeatLoad._fields)
    if len(value) < len(HeatLoad._fields):
        raise InputError('needs both keys, as in { heat = "12 kW", spread = "20 K" }.')
    return parse_heat_load(as_text(value["heat"]), as_text(value["spread"]))


def _parse_design_flow(value: object) -> Flow:
    flow = _parse_flow(value)
    if isinstance(flow, Quantity) and not flow.number:
        raise InputError(f'"{flow}" must be above 0.')
    return flow


def _parse_coefficient(value: object) -> float:
    number = parse_quantity(as_text(value))
    if number.unit.symbol or number.number <= 0:
        raise InputError("is Q²/H with Q in m³/h and H in m. Write a number above 0, with no unit.")
    return number.number


def _parse_point(value: object) -> CurvePoint:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError('must be a flow and a pressure, as in ["150 l/h", "6000 Pa"].')
    flow = _parse_flow(value[0])
    pressure = _parse_pressure(value[1])
    if pressure.number < 0:
        raise InputError("cannot be negative.")
    return CurvePoint(flow, pressure)


Points = Annotated[list[Annotated[CurvePoint, PlainValidator(_parse_point)]], Field(min_length=1)]
DesignFlow = Annotated[Flow, PlainValidator(_parse_design_flow)]
Names = Annotated[list[str], Field(min_length=1)]
Speed = Annotated[Quantity, positive(Kind.FREQUENCY, Kind.RATIO)]


class ControlKeys(Section):
    """A pump's control: constant pressure (dp-c), or one that rises with the flow (dp-v)."""

    mode: Annotated[str, one_of(["dp-c", "dp-v"])]
    pressure: Annotated[Quantity, positive(*PRESSURES)]
    flow: DesignFlow | None = None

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
    """A pipe, valve or consumer. The pressures of its points include `static`.

    One that is given by its `coefficient` has no point, so its design `flow` is a key.
    """

    points: Points | None = None
    coefficient: Annotated[float, PlainValidator(_parse_coefficient)] | None = None
    flow: DesignFlow | None = None
    static: Annotated[Quantity, PlainValidator(_parse_pressure)] | None = None
    diameter: Diameter | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.coefficient:
            return self.refuse("points", because="a resistance with a coefficient")
        self.need("points", because="a resistance with no `coefficient`")
        return self.refuse("flow", because="a resistance with points, which give its flow")

    @property
    def has_design_flow(self) -> bool:
        return bool(self.points or self.flow)

    @property
    def states_design_flow(self) -> bool:
        """Whether its flow can only be meant as one, and not as any point of its curve."""
        return bool(self.flow) or any(isinstance(flow, HeatLoad) for flow, _ in self.points or ())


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
    pumps: dict[str, PumpKeys] = Field(default_factory=dict)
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
