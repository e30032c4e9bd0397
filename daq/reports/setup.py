"""How a run was measured, in words: the rig's constants, its instruments and the methods."""

from datetime import date

from daq.evaluation import flow, head
from daq.evaluation.run import Run
from daq.physics.power import ELECTRICAL_METHODS
from daq.reports.figures import MISSING, significant
from daq.reports.summary import Table
from daq.rig.model import Rig
from daq.signals.conversion import Conversion, conversions_for


def pump_facts(rig: Rig) -> list[tuple[str, str]]:
    pump = rig.pump
    facts = [("Pump", pump.model)] if pump.model else []
    facts += [("Stages", str(pump.stages))] if "stages" in pump.model_fields_set else []
    if pump.impeller_diameter:
        facts.append(("Impeller", f"{pump.impeller_diameter * 1000:g} mm"))
    return facts


def constants(rig: Rig) -> list[tuple[str, str]]:
    fluid, site = rig.fluid, rig.site
    water = "water's at " + ("its temperature" if "water_temperature" in rig.channels else "20 °C")
    vapour = fluid.vapour_pressure
    found = [
        ("Rig", rig.name),
        ("Density", f"{fluid.density:g} kg/m³" if fluid.density else water),
        ("Viscosity", f"{fluid.viscosity * 1000:g} mPa·s" if fluid.viscosity else water),
        ("Vapour pressure", water if vapour is None else f"{vapour:g} Pa"),
        ("Gravity", f"{site.gravity:g} m/s²"),
    ]
    if "atmospheric_pressure" not in rig.channels:
        found.append(("Atmospheric pressure", f"{site.atmospheric_pressure / 100:g} mbar"))
    for section in filter(None, (rig.flow, rig.head)):
        for key, value in section:
            title = key.replace("_", " ").capitalize()
            if key not in section.model_fields_set or key == "method":
                continue
            is_length = key.endswith(("diameter", "height", "level"))
            found.append((title, f"{value * 1000:g} mm" if is_length else str(value)))
    if rig.power and rig.power.motor_efficiency:
        found.append(("Motor efficiency", f"{rig.power.motor_efficiency * 100:g} %"))
    return found + [
        (name, f"{channel.constant.number:g} {channel.constant.unit.pretty} (not measured)")
        for name, channel in rig.channels.items()
        if channel.constant
    ]


def overdue(run: Run) -> list[str]:
    """The channels whose calibration was due before the day of the run."""
    day = date.fromisoformat(run.header.started[:10])
    return [
        name
        for name, channel in run.rig.channels.items()
        if channel.calibration_due and channel.calibration_due < day
    ]


def _zero(conversion: Conversion) -> str:
    zero = conversion.zero
    if zero is None:
        return MISSING
    source = conversion.stored_zero.time[:10] if conversion.stored_zero else "rig file"
    return f"{significant(zero.number)} {zero.unit.pretty} ({source})"


def instruments(run: Run) -> Table:
    """Each instrument with every zero and calibration that a point was taken under."""
    used = sorted({point.raw.revision for point in run.points} or {len(run.adjustments) - 1})
    revisions = [conversions_for(run.rig, run.adjustments[revision]) for revision in used]
    late, rows = overdue(run), []
    for name, channel in run.rig.channels.items():
        if channel.constant:
            continue
        own = [revision[name] for revision in revisions]
        calibrated = dict.fromkeys(c.calibration.time[:10] for c in own if c.calibration)
        span, due = channel.range, channel.calibration_due
        rows.append(
            [
                name,
                channel.instrument or MISSING,
                f"{span.low:g} to {span.high:g} {span.unit.pretty}" if span else MISSING,
                channel.accuracy.text if channel.accuracy else "not given",
                ", then ".join(dict.fromkeys(map(_zero, own))),
                ", then ".join(calibrated) or MISSING,
                f"{due}{' OVERDUE' * (name in late)}" if due else MISSING,
            ]
        )
    return Table(["channel", "instrument", "range", "accuracy", "zero", "calibrated", "due"], rows)


def methods(run: Run) -> list[tuple[str, str]]:
    rig, power = run.rig, ["hydraulic: ρ·g·Q·H."]
    if rig.power:
        power.append(f"Electrical: {ELECTRICAL_METHODS[rig.power.method].title}.")
    if {"torque", "speed"} <= rig.channels.keys():
        power.append("Shaft: 2π·n·M.")
    elif rig.power and rig.power.motor_efficiency:
        power.append("Shaft: electrical power times the motor's efficiency, which is assumed.")
    steady = rig.steady
    points = (
        f"each is the mean over {rig.window:g} s in which no reading drifted by more than "
        f"{steady.drift * 100:g} % or fluctuated by more than {steady.fluctuation * 100:g} %, "
        "unless it is flagged."
    )
    found = [
        ("Flow", flow.describe_method(rig.flow) if rig.flow else "not measured."),
        ("Head", head.describe_method(rig.head) if rig.head else "not measured."),
        ("Power", " ".join(power)),
        (
            "Efficiency",
            "pump efficiency is hydraulic over shaft power; overall efficiency is hydraulic over "
            "electrical power, and includes the motor's losses.",
        ),
        ("Points", points if run.header.samples else "single readings, typed or imported."),
        (
            "Curves",
            "least squares, after each point is converted to its curve's speed by the affinity "
            "laws. Efficiency and the best point come from the fits of head and power.",
        ),
        (
            "Uncertainty",
            "after the GUM, at 95 % (k = 2), from the instruments' accuracies and the scatter of "
            "their readings.",
        ),
    ]
    return [(title, text[0].upper() + text[1:]) for title, text in found]
