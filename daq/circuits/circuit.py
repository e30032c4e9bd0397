"""A circuit built from its file: its characteristics, and how they are joined."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from numpy.polynomial import Polynomial

from daq.circuits.file import CircuitFile, PumpKeys, ResistanceKeys
from daq.errors import InputError, suggest
from daq.evaluation.curves import Curve
from daq.evaluation.liquid import ROOM_TEMPERATURE
from daq.evaluation.run import Run
from daq.physics import water
from daq.physics.characteristics import Characteristic, ControlledPump, PumpCurve, Resistance
from daq.physics.circuits import Element, Group, Node
from daq.physics.curves import Fit
from daq.physics.quantities import Quantity
from daq.physics.units import Kind, Unit, convert_liquid, find_unit
from daq.rig.toml_file import WrongKeyError, inside, parse_toml, read_toml_text, validate

GRAVITY = 9.81
_DEEPEST = 50


@dataclass(frozen=True)
class Pump:
    """`rpm` is the speed of its fit, and `measured` the run's curve that the fit is from."""

    curve: PumpCurve
    rpm: float | None = None
    measured: Curve | None = None
    control: tuple[float, float | None] | None = None

    @property
    def characteristic(self) -> PumpCurve | ControlledPump:
        return ControlledPump(self.curve, *self.control) if self.control else self.curve

    def at(self, speed: Quantity) -> "Pump":
        """A percentage is of the fit's own speed."""
        if speed.unit.kind != Kind.RATIO and self.rpm is None:
            raise InputError('its own speed is not known. Give it a `speed`, or write "75 %".')
        ratio = speed.si if speed.unit.kind == Kind.RATIO else 60 * speed.si / (self.rpm or 1)
        if not 0.01 <= ratio <= 10:
            raise InputError(f'"{speed}" is not within 1 % to 1000 % of its own speed.')
        return replace(self, curve=replace(self.curve, speed=ratio))


@dataclass(frozen=True)
class Circuit:
    file: CircuitFile
    density: float
    pumps: Mapping[str, Pump]
    resistances: Mapping[str, Resistance]
    units: tuple[Unit, Unit]
    notes: tuple[str, ...] = ()
    simulated: bool = False
    closed: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        return [*self.pumps, *self.resistances, *self.file.groups]

    def si(self, quantity: Quantity) -> float:
        """A flow in m³/s, or a pressure in Pa."""
        unit = find_unit("m3/s" if quantity.unit.kind in (Kind.FLOW, Kind.MASS_FLOW) else "Pa")
        return convert_liquid(
            quantity.number, quantity.unit, unit, density=self.density, gravity=GRAVITY
        )

    def require(
        self, name: str, among: Collection[str] | None = None, kind: str = "element"
    ) -> None:
        among = self.names if among is None else among
        if name not in among:
            raise InputError(f'there is no {kind} "{name}". {suggest(name, among)}')

    def closing(self, names: Collection[str]) -> "Circuit":
        return replace(self, closed=self.closed | set(names))

    def loop(self, replaced: Mapping[str, Characteristic] | None = None) -> Group:
        """The loop as a tree, in which `replaced` elements have other characteristics."""
        parts: dict[str, Characteristic] = {n: p.characteristic for n, p in self.pumps.items()}
        parts |= {**self.resistances, **(replaced or {})}
        used: dict[str, str] = {}

        def build(name: str, path: tuple[str, ...]) -> Node:
            place = f"groups.{path[-1]}" if path else "loop"
            with inside(place):
                self.require(name)
                if name in path:
                    circle = " > ".join([*path[path.index(name) :], name])
                    raise InputError(f'"{name}" is inside itself: {circle}. Take it out of one.')
                if name in used:
                    raise InputError(
                        f'"{name}" is used twice, also in {used[name]}. Give each its own name.'
                    )
                if name not in parts and len(path) >= _DEEPEST:
                    raise InputError(f"groups are nested deeper than the limit of {_DEEPEST}.")
            used[name] = place
            if name in parts:
                return Element(name, parts[name], name in self.closed)
            keys = self.file.groups[name]
            members = [
                build(member, (*path, name)) for member in keys.series or keys.parallel or ()
            ]
            if name in self.closed:
                return Element(name, Resistance(0.0), closed=True)
            return Group(name, keys.series is None, members)

        return Group("", False, [build(name, ()) for name in self.file.loop])


def load_circuit(path: Path, load_run: Callable[[int], Run]) -> Circuit:
    file = validate(CircuitFile, parse_toml(read_toml_text(path), str(path)), str(path))
    try:
        return _build(file.model_copy(update={"name": file.name or path.stem}), load_run)
    except WrongKeyError as error:
        raise InputError(f"{path}: {error.key}: {error}") from None


def _build(file: CircuitFile, load_run: Callable[[int], Run]) -> Circuit:
    measured, notes, simulated = {}, list[str](), False
    for name, keys in file.pumps.items():
        if keys.run:
            with inside(f"pumps.{name}.run"):
                run = load_run(keys.run)
                measured[name] = curve = _curve_of(run, keys.speed)
            simulated |= run.header.simulated
            if keys.speed is None and len(run.curves) > 1:
                notes.append(f"{name}: run {keys.run} has several speeds. The fastest is used.")
            notes += [f"{name}: {note}" for note in curve.poor_fits]
    known = (curve.density for curve in measured.values() if curve.density)
    density = file.density or next(known, water.density(ROOM_TEMPERATURE))
    given = [keys.points for keys in file.pumps.values()] + [
        r.points for r in file.resistances.values()
    ]
    first = next((points[0] for points in given if points), None)
    flow, head = (q.unit for q in first) if first else map(find_unit, ("m3/h", "m"))
    units = file.display.flow or flow, file.display.head or head
    circuit = Circuit(file, density, {}, {}, units, tuple(notes), simulated)
    pumps, resistances = {}, {}
    for name, keys in file.pumps.items():
        with inside(f"pumps.{name}"):
            pumps[name] = _pump(circuit, keys, measured.get(name))
    for name, own in file.resistances.items():
        with inside(f"resistances.{name}"):
            resistances[name] = _resistance(circuit, own)
    circuit = replace(circuit, pumps=pumps, resistances=resistances)
    circuit.loop()
    with inside("consumers"):
        for name in file.consumers:
            circuit.require(name, resistances, "resistance")
    if field := file.field:
        with inside("field"):
            circuit.require(field.pump, pumps, "pump")
            for name in field.systems:
                circuit.require(name, resistances, "resistance")
            for speed in field.speeds:
                pumps[field.pump].at(speed)
    return circuit


def _curve_of(run: Run, speed: float | None) -> Curve:
    fitted = [curve for curve in run.curves if curve.head]
    near = [
        c for c in fitted if not (speed and c.speed_rpm) or abs(c.speed_rpm / 60 / speed - 1) < 0.03
    ]
    if not near:
        speeds = ", ".join(f"{curve.speed_rpm:.0f} rpm" for curve in fitted if curve.speed_rpm)
        there = f" at that speed, but at {speeds}. Use at_speed for another" if fitted else ""
        raise InputError(f"run {run.header.id} has no curve{there}.")
    return near[0]


def _pump(circuit: Circuit, keys: PumpKeys, measured: Curve | None) -> Pump:
    if measured and (fit := measured.head):
        weight, own = circuit.density * measured.rig.site.gravity, fit.polynomial
        in_si = Polynomial(own.coef.astype(float) * weight, own.domain / 3600)
        curve = PumpCurve(Fit(in_si, fit.low / 3600, fit.high / 3600, fit.rms * weight))
    else:
        points = [(circuit.si(flow), circuit.si(dp)) for flow, dp in keys.points or ()]
        points += [(0.0, circuit.si(keys.shutoff))] if keys.shutoff else []
        if max(flow for flow, _ in points) <= 1.02 * min(flow for flow, _ in points):
            raise WrongKeyError("points", "one flow makes no curve. Add a point, or `shutoff`.")
        curve = PumpCurve.through(points)
    if curve.rise(0) <= max(curve.rise(curve.fit.high), 0) * (1 + 1e-9):
        raise InputError("its pressure does not fall as the flow rises. Check its points.")
    rpm = (measured and measured.speed_rpm) or (keys.speed and keys.speed * 60)
    pump = Pump(curve, rpm, measured)
    if control := keys.control:
        design = circuit.si(control.flow) if control.flow else None
        pump = replace(pump, control=(circuit.si(control.pressure), design))
    with inside("at_speed"):
        return pump.at(keys.at_speed) if keys.at_speed else pump


def _resistance(circuit: Circuit, keys: ResistanceKeys) -> Resistance:
    static = circuit.si(keys.static) if keys.static else 0.0
    points = [(circuit.si(flow), circuit.si(dp)) for flow, dp in keys.points]
    if any(flow <= 0 or dp < static for flow, dp in points):
        raise InputError("each point needs a flow above 0, and a pressure that includes `static`.")
    if len({dp == static for _, dp in points}) > 1:
        raise InputError("one point has a loss and another has none. Remove that one.")
    return Resistance.through(points, static)
