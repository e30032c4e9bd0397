"""A circuit: its pumps and resistances, and how they are joined."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from daq.circuits.file import FLOWS, CircuitFile, Flow, HeatLoad
from daq.errors import InputError, suggest
from daq.evaluation.curves import Curve
from daq.physics.characteristics import Characteristic, ControlledPump, PumpCurve, Resistance
from daq.physics.circuits import Element, Group, Node, elements_of
from daq.physics.flow import area
from daq.physics.heating import flow_for_heat
from daq.physics.quantities import Quantity
from daq.physics.units import Kind, Unit, convert_liquid, find_unit
from daq.rig.toml_file import inside

GRAVITY = 9.81
SECONDS_PER_HOUR = 3600
_DEEPEST_NESTING = 50
_PLANNERS_DENSITY = 1000.0


def to_si(quantity: Quantity, density: float) -> float:
    """A flow in m³/s, or a pressure or head in Pa."""
    unit = find_unit("m3/s" if quantity.unit.kind in FLOWS else "Pa")
    return convert_liquid(quantity.number, quantity.unit, unit, density=density, gravity=GRAVITY)


def flow_in_si(flow: Flow, file: CircuitFile, density: float) -> float:
    """Planners take a litre of heating water for 1 kg, unless they say otherwise."""
    if isinstance(flow, HeatLoad):
        return flow_for_heat(flow.heat, flow.spread, density=file.density or _PLANNERS_DENSITY)
    return to_si(flow, density)


def has_pump(node: Node) -> bool:
    return any(element.is_pump for element in elements_of(node))


class Control(NamedTuple):
    """The setting of a pump's pressure control, in SI. Only Δp-v has a design flow."""

    pressure: float
    design_flow: float | None


@dataclass(frozen=True)
class Pump:
    """A pump of a circuit.

    `rpm` is the speed of its fit, and `measured` the run's curve that the fit is from.
    """

    curve: PumpCurve
    rpm: float | None = None
    measured: Curve | None = None
    control: Control | None = None

    @property
    def characteristic(self) -> PumpCurve | ControlledPump:
        if self.control is None:
            return self.curve
        return ControlledPump(self.curve, self.control.pressure, self.control.design_flow)

    @property
    def running_rpm(self) -> float | None:
        return None if self.rpm is None else self.rpm * self.curve.speed

    def at(self, speed: Quantity) -> "Pump":
        """This pump at a speed in rpm, or at a percentage of its fit's speed."""
        if speed.unit.kind is Kind.RATIO:
            ratio = speed.si
        elif self.rpm is None:
            raise InputError('its own speed is not known. Give it a `speed`, or write "75 %".')
        else:
            ratio = 60 * speed.si / self.rpm
        if not 0.01 <= ratio <= 10:
            raise InputError(f'"{speed}" is not within 1 % to 1000 % of its own speed.')
        return self.at_ratio(ratio)

    def at_ratio(self, ratio: float) -> "Pump":
        """This pump at `ratio` times its fit's speed."""
        return replace(self, curve=replace(self.curve, speed=ratio))


class DisplayUnits(NamedTuple):
    flow: Unit
    pressure: Unit


@dataclass(frozen=True)
class Circuit:
    """A circuit file's elements in SI, and the names of those that are closed."""

    file: CircuitFile
    density: float
    pumps: Mapping[str, Pump]
    resistances: Mapping[str, Resistance]
    units: DisplayUnits
    notes: tuple[str, ...] = ()
    simulated: bool = False
    closed: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        return [*self.pumps, *self.resistances, *self.file.groups]

    def head_of(self, pressure: float) -> float:
        return pressure / (self.density * GRAVITY)

    def velocity_in(self, name: str, flow: float) -> float | None:
        """None unless the element has a bore."""
        keys = self.file.resistances.get(name)
        return flow / area(keys.diameter) if keys and keys.diameter else None

    def require_element(self, name: str) -> None:
        if name not in self.names:
            raise InputError(f'there is no element "{name}". {suggest(name, self.names)}')

    def require_pump(self, name: str) -> None:
        if name not in self.pumps:
            raise InputError(f'there is no pump "{name}". {suggest(name, self.pumps)}')

    def require_resistance(self, name: str) -> None:
        if name not in self.resistances:
            raise InputError(f'there is no resistance "{name}". {suggest(name, self.resistances)}')

    def with_closed(self, names: Collection[str]) -> "Circuit":
        return replace(self, closed=self.closed | set(names))

    def with_opened(self, names: Collection[str]) -> "Circuit":
        return replace(self, closed=self.closed - set(names))

    def with_speed(self, name: str, speed: Quantity) -> "Circuit":
        return replace(self, pumps={**self.pumps, name: self.pumps[name].at(speed)})

    def loop(self, replaced: Mapping[str, Characteristic] | None = None) -> Group:
        """The loop as a tree, in which `replaced` elements have other characteristics."""
        pumps = {name: pump.characteristic for name, pump in self.pumps.items()}
        builder = _TreeBuilder(self, {**pumps, **self.resistances, **(replaced or {})})
        members = [builder.node(name, parents=()) for name in self.file.loop]
        return Group("", parallel=False, members=members)

    def open_elements(self) -> set[str]:
        """The pumps and resistances of the loop that are neither closed nor in a closed group."""
        return {element.name for element in elements_of(self.loop()) if not element.closed}

    def open_pumps(self) -> list[str]:
        open_elements = self.open_elements()
        return [name for name in self.pumps if name in open_elements]


class _TreeBuilder:
    """Turns the names in a circuit's loop and groups into nodes, using each name only once."""

    def __init__(self, circuit: Circuit, characteristics: Mapping[str, Characteristic]) -> None:
        self._circuit = circuit
        self._characteristics = characteristics
        self._used_in: dict[str, str] = {}

    def node(self, name: str, parents: tuple[str, ...]) -> Node:
        """The element or group `name`. `parents` are the groups around it, outermost first."""
        key = f"groups.{parents[-1]}" if parents else "loop"
        with inside(key):
            self._check(name, parents)
        self._used_in[name] = key
        if name in self._characteristics:
            return Element(name, self._characteristics[name], name in self._circuit.closed)
        return self._group(name, parents)

    def _group(self, name: str, parents: tuple[str, ...]) -> Node:
        keys = self._circuit.file.groups[name]
        names = keys.series or keys.parallel or ()
        members = [self.node(member, (*parents, name)) for member in names]
        if name in self._circuit.closed:
            return Element(name, Resistance(0.0), closed=True)
        return Group(name, parallel=keys.series is None, members=members)

    def _check(self, name: str, parents: tuple[str, ...]) -> None:
        self._circuit.require_element(name)
        if name in parents:
            circle = " > ".join([*parents[parents.index(name) :], name])
            raise InputError(f'"{name}" is inside itself: {circle}. Take it out of one.')
        if name in self._used_in:
            raise InputError(
                f'"{name}" is used twice, also in {self._used_in[name]}. Give each its own name.'
            )
        is_group = name not in self._characteristics
        if is_group and len(parents) >= _DEEPEST_NESTING:
            raise InputError(f"groups are nested deeper than the limit of {_DEEPEST_NESTING}.")
