"""Building a circuit from its file, and from the stored runs that the file names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from daq.circuits.circuit import SECONDS_PER_HOUR, Circuit, Control, DisplayUnits, Pump, to_si
from daq.circuits.file import (
    CircuitFile,
    ControlKeys,
    CurvePoint,
    FieldKeys,
    PumpKeys,
    ResistanceKeys,
)
from daq.errors import InputError
from daq.evaluation.curves import Curve
from daq.evaluation.liquid import ROOM_TEMPERATURE
from daq.evaluation.run import Run
from daq.physics import water
from daq.physics.characteristics import PumpCurve, Resistance
from daq.physics.units import find_unit
from daq.rig.toml_file import WrongKeyError, inside, parse_toml, read_toml_text, validate

# Speeds, or flows, that differ by less than this share count as one.
_SAME_SPEED = 0.03
_SAME_FLOW = 0.02
_ROUNDING = 1e-9

RunLoader = Callable[[int], Run]


@dataclass(frozen=True)
class _Source:
    """The stored run, and the curve of it, that a pump is taken from."""

    run: Run
    curve: Curve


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
    pumps = {}
    for name, pump_keys in file.pumps.items():
        measured = sources[name].curve if name in sources else None
        with inside(f"pumps.{name}"):
            pumps[name] = _pump(pump_keys, measured, density)
    resistances = {}
    for name, resistance_keys in file.resistances.items():
        with inside(f"resistances.{name}"):
            resistances[name] = _resistance(resistance_keys, density)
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
            first = keys.points[0]
            return DisplayUnits(first.flow.unit, first.pressure.unit)
    return DisplayUnits(find_unit("m3/h"), find_unit("m"))


def _pump(keys: PumpKeys, measured: Curve | None, density: float) -> Pump:
    curve = _measured_curve(measured, density) if measured else _written_curve(keys, density)
    lowest_pressure = max(curve.rise(curve.fit.high), 0)
    if curve.rise(0) <= lowest_pressure * (1 + _ROUNDING):
        raise InputError("its pressure does not fall as the flow rises. Check its points.")
    control = _control(keys.control, density) if keys.control else None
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


def _written_curve(keys: PumpKeys, density: float) -> PumpCurve:
    points = _in_si(keys.points or [], density)
    if keys.shutoff:
        points.append((0.0, to_si(keys.shutoff, density)))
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


def _control(keys: ControlKeys, density: float) -> Control:
    design_flow = to_si(keys.flow, density) if keys.flow else None
    return Control(to_si(keys.pressure, density), design_flow)


def _resistance(keys: ResistanceKeys, density: float) -> Resistance:
    static = to_si(keys.static, density) if keys.static else 0.0
    points = _in_si(keys.points, density)
    if any(flow <= 0 or pressure < static for flow, pressure in points):
        raise InputError("each point needs a flow above 0, and a pressure that includes `static`.")
    has_loss = [pressure > static for _, pressure in points]
    if any(has_loss) and not all(has_loss):
        raise InputError("one point has a loss and another has none. Remove that one.")
    return Resistance.through(points, static)


def _in_si(points: list[CurvePoint], density: float) -> list[tuple[float, float]]:
    return [(to_si(flow, density), to_si(pressure, density)) for flow, pressure in points]
