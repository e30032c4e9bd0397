"""Building a circuit from its file, and from the stored runs that the file names."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from daq.circuits.circuit import (
    GRAVITY,
    SECONDS_PER_HOUR,
    Circuit,
    Control,
    DisplayUnits,
    Pump,
    flow_in_si,
    to_si,
)
from daq.circuits.file import (
    CircuitFile,
    ControlKeys,
    CurvePoint,
    FieldKeys,
    Flow,
    PumpKeys,
    ResistanceKeys,
)
from daq.errors import InputError
from daq.evaluation.curves import Curve
from daq.evaluation.liquid import ROOM_TEMPERATURE
from daq.evaluation.run import Run
from daq.physics import water
from daq.physics.characteristics import PumpCurve, Resistance
from daq.physics.heating import swap_coefficient
from daq.physics.quantities import Quantity
from daq.physics.units import find_unit
from daq.rig.toml_file import WrongKeyError, inside, parse_toml, read_toml_text, validate

# Speeds, or flows, that differ by less than this share count as one.
_SAME_SPEED = 0.03
_SAME_FLOW = 0.02
_ROUNDING = 1e-9
_M3H = find_unit("m3/h")

RunLoader = Callable[[int], Run]


@dataclass(frozen=True)
class _Source:
    """The stored run, and the curve of it, that a pump is taken from."""

    run: Run
    curve: Curve


class _Reader(NamedTuple):
    """Gives a file's flows and pressures in SI."""

    file: CircuitFile
    density: float

    def flow(self, flow: Flow) -> float:
        return flow_in_si(flow, self.file, self.density)

    def pressure(self, pressure: Quantity) -> float:
        return to_si(pressure, self.density)

    def points(self, points: Sequence[CurvePoint]) -> list[tuple[float, float]]:
        return [(self.flow(flow), self.pressure(pressure)) for flow, pressure in points]


def load_circuit(path: Path, load_run: RunLoader) -> Circuit:
    document = parse_toml(read_toml_text(path), str(path))
    file = validate(CircuitFile, document, str(path))
    named = file.model_copy(update={"name": file.name or path.stem})
    try:
        circuit = _build(named, load_run)
        _check_names(circuit)
    except WrongKeyError as error:
        raise InputError(f"{path}: {error.key}: {error}") from None
    return circuit


def _build(file: CircuitFile, load_run: RunLoader) -> Circuit:
    sources = _load_sources(file, load_run)
    density = file.density or _default_density(sources)
    reader = _Reader(file, density)
    pumps = {}
    for name, pump_keys in file.pumps.items():
        measured = sources[name].curve if name in sources else None
        with inside(f"pumps.{name}"):
            pumps[name] = _pump(pump_keys, measured, reader)
    resistances = {}
    for name, resistance_keys in file.resistances.items():
        with inside(f"resistances.{name}"):
            resistances[name] = _resistance(resistance_keys, reader)
    return Circuit(
        file,
        density,
        pumps,
        resistances,
        _display_units(file),
        notes=_source_notes(file, sources),
        simulated=any(source.run.header.simulated for source in sources.values()),
    )


def _check_names(circuit: Circuit) -> None:
    # Building the tree checks the names in the loop and in its groups.
    circuit.loop()
    with inside("consumers"):
        for name in circuit.file.consumers:
            circuit.require_resistance(name)
            if not circuit.file.resistances[name].has_design_flow:
                raise InputError(f"{name} has no design flow. Give it a `flow`.")
    if circuit.file.field:
        with inside("field"):
            _check_field(circuit, circuit.file.field)


def _check_field(circuit: Circuit, field: FieldKeys) -> None:
    circuit.require_pump(field.pump)
    for name in field.systems:
        circuit.require_resistance(name)
    for speed in field.speeds:
        # This raises if the pump cannot be converted to that speed.
        circuit.pumps[field.pump].at(speed)


def _load_sources(file: CircuitFile, load_run: RunLoader) -> dict[str, _Source]:
    sources = {}
    for name, keys in file.pumps.items():
        if keys.run:
            with inside(f"pumps.{name}.run"):
                run = load_run(keys.run)
                sources[name] = _Source(run, _curve_of(run, keys.speed))
    return sources


def _curve_of(run: Run, speed: float | None) -> Curve:
    """The run's fitted curve at `speed` in 1/s, or else its fastest."""
    fitted = [curve for curve in run.curves if curve.head]
    if not fitted:
        raise InputError(f"run {run.header.id} has no curve.")
    for curve in fitted:
        if _fits_speed(curve, speed):
            return curve
    speeds = ", ".join(f"{curve.speed_rpm:.0f} rpm" for curve in fitted)
    raise InputError(
        f"run {run.header.id} has no curve at that speed, only at {speeds}. "
        "Choose one of these, and use `at_speed` to run it at another speed."
    )


def _fits_speed(curve: Curve, speed: float | None) -> bool:
    if not speed or not curve.speed_rpm:
        return True
    return abs(curve.speed_rpm / 60 / speed - 1) < _SAME_SPEED


def _source_notes(file: CircuitFile, sources: Mapping[str, _Source]) -> tuple[str, ...]:
    notes = []
    for name, source in sources.items():
        keys = file.pumps[name]
        if keys.speed is None and len(source.run.curves) > 1:
            notes.append(f"{name}: run {keys.run} has several speeds. The fastest is used.")
        notes += [f"{name}: {note}" for note in source.curve.poor_fits]
    return tuple(notes)


def _default_density(sources: Mapping[str, _Source]) -> float:
    for source in sources.values():
        if source.curve.density:
            return source.curve.density
    return water.density(ROOM_TEMPERATURE)


def _display_units(file: CircuitFile) -> DisplayUnits:
    default = _units_of_first_point(file)
    return DisplayUnits(file.display.flow or default.flow, file.display.head or default.pressure)


def _units_of_first_point(file: CircuitFile) -> DisplayUnits:
    elements: list[PumpKeys | ResistanceKeys] = [*file.pumps.values(), *file.resistances.values()]
    for keys in elements:
        if keys.points:
            flow, pressure = keys.points[0]
            return DisplayUnits(flow.unit if isinstance(flow, Quantity) else _M3H, pressure.unit)
    return DisplayUnits(_M3H, find_unit("m"))


def _pump(keys: PumpKeys, measured: Curve | None, reader: _Reader) -> Pump:
    curve = _measured_curve(measured, reader.density) if measured else _written_curve(keys, reader)
    lowest_pressure = max(curve.rise(curve.fit.high), 0)
    if curve.rise(0) <= lowest_pressure * (1 + _ROUNDING):
        raise InputError("its pressure does not fall as the flow rises. Check its points.")
    control = _control(keys.control, reader) if keys.control else None
    pump = Pump(curve, _rpm_of(keys, measured), measured, control)
    if keys.at_speed is None:
        return pump
    with inside("at_speed"):
        return pump.at(keys.at_speed)


def _measured_curve(measured: Curve, density: float) -> PumpCurve:
    """A run's fit of head in m over flow in m³/h, as one of Pa over m³/s."""
    fit = measured.head
    assert fit
    pascals_per_metre = density * measured.rig.site.gravity
    return PumpCurve(fit.scaled(1 / SECONDS_PER_HOUR, pascals_per_metre))


def _written_curve(keys: PumpKeys, reader: _Reader) -> PumpCurve:
    points = reader.points(keys.points or [])
    if keys.shutoff:
        points.append((0.0, reader.pressure(keys.shutoff)))
    flows = [flow for flow, _ in points]
    if max(flows) <= (1 + _SAME_FLOW) * min(flows):
        raise WrongKeyError(
            "points", "a curve needs two different flows. Add a point, or `shutoff`."
        )
    return PumpCurve.through(points)


def _rpm_of(keys: PumpKeys, measured: Curve | None) -> float | None:
    if measured and measured.speed_rpm:
        return measured.speed_rpm
    return keys.speed * 60 if keys.speed else None


def _control(keys: ControlKeys, reader: _Reader) -> Control:
    design_flow = reader.flow(keys.flow) if keys.flow else None
    return Control(reader.pressure(keys.pressure), design_flow)


def _resistance(keys: ResistanceKeys, reader: _Reader) -> Resistance:
    static = reader.pressure(keys.static) if keys.static else 0.0
    if keys.coefficient:
        # With no design flow, the flow at a head of 1 m gives the solver its scale.
        at_one_metre = math.sqrt(keys.coefficient) / SECONDS_PER_HOUR
        rated_flow = reader.flow(keys.flow) if keys.flow else at_one_metre
        in_si = swap_coefficient(keys.coefficient, density=reader.density, gravity=GRAVITY)
        return Resistance(in_si, static, rated_flow)
    points = reader.points(keys.points or [])
    if any(flow <= 0 or pressure < static for flow, pressure in points):
        raise InputError("each point needs a flow above 0, and a pressure that includes `static`.")
    has_loss = [pressure > static for _, pressure in points]
    if any(has_loss) and not all(has_loss):
        raise InputError("one point has a loss and another has none. Remove that one.")
    return Resistance.through(points, static)
