"""How a run was measured, in words: the rig's constants, its instruments and the methods."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from daq.evaluation import flow, head
from daq.evaluation.run import Run
from daq.physics.power import ELECTRICAL_METHODS, MotorEfficiency
from daq.physics.references import Reference
from daq.physics.units import Unit
from daq.reports.figures import MISSING, date_of, significant
from daq.reports.summary import Table, has_intervals
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.rig.toml_file import Section
from daq.signals.conversion import Conversion, conversions_for

_MOST_POINTS_ASKED = 500
# The keys of [flow] and [head] that end in one of these hold a length.
_LENGTH_ENDINGS = ("diameter", "height", "level")


def pump_facts(rig: Rig) -> list[tuple[str, str]]:
    """What the rig file says about the pump."""
    pump = rig.pump
    facts = []
    if pump.model:
        facts.append(("Pump", pump.model))
    if "stages" in pump.model_fields_set:
        facts.append(("Stages", str(pump.stages)))
    if pump.impeller_diameter:
        facts.append(("Impeller", _millimetres(pump.impeller_diameter)))
    return facts


def _millimetres(metres: float) -> str:
    return f"{metres * 1000:g} mm"


def constants(rig: Rig) -> list[tuple[str, str]]:
    """The rig's name, and each fixed value that its results depend on."""
    facts = [("Rig", rig.name), *_liquid_facts(rig), *_site_facts(rig)]
    for section in (rig.flow, rig.head):
        if section:
            facts += _method_facts(section)
    if rig.power and rig.power.motor_efficiency:
        facts.append(("Motor efficiency", _motor_text(rig.power.motor_efficiency)))
    if rig.power and rig.power.motor_efficiency_accuracy:
        facts.append(("Its accuracy", rig.power.motor_efficiency_accuracy.text))
    return [*facts, *_constant_channel_facts(rig)]


def _motor_text(motor: MotorEfficiency) -> str:
    if not motor.loads:
        return f"{motor.efficiencies[0] * 100:g} %"
    rows = zip(motor.efficiencies, motor.loads, strict=True)
    return ", ".join(f"{share * 100:g} % at {load / 1000:g} kW" for share, load in rows)


def _liquid_facts(rig: Rig) -> list[tuple[str, str]]:
    if "water_temperature" in rig.channels:
        of_water = "that of water at its temperature"
    else:
        of_water = "that of water at 20 °C"
    fluid = rig.fluid
    vapour_pressure = fluid.vapour_pressure
    density = f"{fluid.density:g} kg/m³" if fluid.density else of_water
    return [
        ("Density", "from the channel density" if "density" in rig.roles else density),
        ("Viscosity", f"{fluid.viscosity * 1000:g} mPa·s" if fluid.viscosity else of_water),
        ("Vapour pressure", of_water if vapour_pressure is None else f"{vapour_pressure:g} Pa"),
    ]


def _site_facts(rig: Rig) -> Iterator[tuple[str, str]]:
    yield "Gravity", f"{rig.site.gravity:g} m/s²"
    if "atmospheric_pressure" not in rig.channels:
        yield "Atmospheric pressure", f"{rig.site.atmospheric_pressure / 100:g} mbar"


def _method_facts(section: Section) -> Iterator[tuple[str, str]]:
    """The keys that the rig file gives for a method of flow or head."""
    for key, value in section:
        if key in section.model_fields_set and key != "method":
            title = key.replace("_", " ").capitalize()
            text = _millimetres(value) if key.endswith(_LENGTH_ENDINGS) else str(value)
            if key.endswith("accuracy"):
                text = f"{value * 100:g} %"
            yield title, text


def _constant_channel_facts(rig: Rig) -> Iterator[tuple[str, str]]:
    for name, channel in rig.channels.items():
        if constant := channel.constant:
            yield name, f"{constant.number:g} {_unit_text(constant.unit, channel)} (not measured)"


def _unit_text(unit: Unit, channel: Channel) -> str:
    if channel.reference is Reference.GAUGE:
        return unit.pretty
    return f"{unit.pretty} {channel.reference}"


def overdue(run: Run) -> list[str]:
    """The channels whose calibration was due before the day of the run."""
    day = date.fromisoformat(date_of(run.header.started))
    return [
        name
        for name, channel in run.rig.channels.items()
        if channel.calibration_due and channel.calibration_due < day
    ]


def instruments(run: Run) -> Table:
    """Each instrument with every zero and calibration that a point was taken under."""
    revisions = [conversions_for(run.rig, run.adjustments[used]) for used in _used_revisions(run)]
    overdue_channels = overdue(run)
    rows = []
    for name, channel in run.rig.channels.items():
        if not channel.constant:
            conversions = [revision[name] for revision in revisions]
            rows.append(_instrument_row(name, channel, conversions, name in overdue_channels))
    return Table(["channel", "instrument", "range", "accuracy", "zero", "calibrated", "due"], rows)


def _used_revisions(run: Run) -> list[int]:
    """The revisions that points were taken under. With no points, the last one."""
    if not run.points:
        return [len(run.adjustments) - 1]
    return sorted({point.raw.revision for point in run.points})


def _instrument_row(
    name: str, channel: Channel, conversions: Sequence[Conversion], is_overdue: bool
) -> list[str]:
    calibrations = [conversion.calibration for conversion in conversions if conversion.calibration]
    return [
        name,
        channel.instrument or MISSING,
        _range_text(channel),
        channel.accuracy.text if channel.accuracy else "not given",
        _in_turn(_zero_text(conversion) for conversion in conversions),
        _in_turn(date_of(calibration.time) for calibration in calibrations),
        _due_text(channel, is_overdue),
    ]


def _in_turn(texts: Iterable[str]) -> str:
    """The different texts, in the order that they came."""
    return ", then ".join(dict.fromkeys(texts)) or MISSING


def _range_text(channel: Channel) -> str:
    span = channel.range
    return f"{span.low:g} to {span.high:g} {span.unit.pretty}" if span else MISSING


def _zero_text(conversion: Conversion) -> str:
    zero = conversion.zero
    if zero is None:
        return MISSING
    source = date_of(conversion.stored_zero.time) if conversion.stored_zero else "rig file"
    return f"{significant(zero.number)} {zero.unit.pretty} ({source})"


def _due_text(channel: Channel, is_overdue: bool) -> str:
    due = channel.calibration_due
    if due is None:
        return MISSING
    return f"{due} OVERDUE" if is_overdue else str(due)


def _flow_method(run: Run) -> str:
    method = run.rig.flow
    if method is None:
        return "Not measured."
    is_live = any(point.readings[method.channel].rise for point in run.points)
    return _with_capital(flow.describe_method(method, run.rig.channels[method.channel], is_live))


def methods(run: Run) -> list[tuple[str, str]]:
    """How each kind of result was found."""
    rig = run.rig
    return [
        ("Flow", _flow_method(run)),
        ("Head", _with_capital(head.describe_method(rig.head)) if rig.head else "Not measured."),
        ("Power", _power_method(rig)),
        (
            "Efficiency",
            "Pump efficiency is hydraulic over shaft power; overall efficiency is hydraulic over "
            "electrical power, and includes the motor's losses.",
        ),
        ("Points", _points_method(run)),
        ("Curves", _curves_method(rig)),
        *([("NPSH", _NPSH_METHOD)] if run.suction else []),
        ("Uncertainty", _uncertainty_method(run)),
    ]


_NPSH_METHOD = (
    "NPSH available = (p₁,abs − p_vapour)/(ρg) + c₁²/(2g) + z₁ − z_impeller. NPSH3 is where the "
    "first stage has lost 3 % of its head at constant flow, on the straight line between the two "
    "points on either side. It converts to another speed with n²."
)


def _curves_method(rig: Rig) -> str:
    if rig.curves.kind:
        choice = "The rig file names the kind of fit."
    else:
        choice = (
            "A parabola or cubic is fitted by least squares if it follows the points. Otherwise a "
            "smooth curve is drawn through them."
        )
    return (
        f"Each point is converted to its curve's speed by the affinity laws. {choice} "
        "Efficiency and the best point come from the fits of head and power."
    )


def _uncertainty_method(run: Run) -> str:
    if not has_intervals(run.points[:_MOST_POINTS_ASKED]):
        return "Not stated, since not all the accuracies are known."
    return (
        "Following the GUM, at 95 % (k = 2), from the instruments' accuracies and the scatter and "
        "wander of their readings. A result has a ± only if all its accuracies are known."
    )


def _with_capital(text: str) -> str:
    """The text with a capital first letter. `str.capitalize` would also turn "ISO" into "iso"."""
    return text[:1].upper() + text[1:]


def _power_method(rig: Rig) -> str:
    sentences = ["Hydraulic: ρ·g·Q·H."]
    if rig.power:
        sentences.append(f"Electrical: {ELECTRICAL_METHODS[rig.power.method].title}.")
    if "shaft_power" in rig.roles:
        sentences.append("Shaft: given directly.")
    elif "torque" in rig.channels and "speed" in rig.channels:
        sentences.append("Shaft: 2π·n·M.")
    elif rig.power and rig.power.motor_efficiency:
        sentences.append("Shaft: electrical power times the motor's efficiency, which is assumed.")
    return " ".join(sentences)


def _points_method(run: Run) -> str:
    if not run.header.samples:
        return "Single readings, typed or imported."
    steady = run.rig.steady
    if run.rig.origin.logged:
        return (
            f"Each is the mean over a steady state of an imported log: at least "
            f"{run.rig.window:g} s in which no reading drifted by more than "
            f"{steady.drift * 100:g} % or its own noise, or fluctuated by more than "
            f"{steady.fluctuation * 100:g} %."
        )
    return (
        f"Each is the mean over {run.rig.window:g} s in which no reading drifted by more than "
        f"{steady.drift * 100:g} % or fluctuated by more than {steady.fluctuation * 100:g} %, "
        "unless it is flagged."
    )
