"""A run in tables and sentences, the same for the terminal and the report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq.evaluation.curves import Curve
from daq.evaluation.flags import Flag
from daq.evaluation.points import Point
from daq.evaluation.results import Outcome
from daq.evaluation.run import Run
from daq.reports.figures import shown_results, significant, with_uncertainty
from daq.rig.model import Rig
from daq.signals.quality import Quality


@dataclass(frozen=True)
class Table:
    """`units` is a second header row. `numeric` columns are set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: range = range(0)
    units: Sequence[str] = ()


def results_table(rig: Rig, points: Sequence[Point], *, narrow: bool = False) -> Table:
    left_out = ("npsh_available_m", "hydraulic_power_w")[: 1 + narrow]
    columns = [
        shown
        for name, shown in shown_results(rig).items()
        if name in ("flow_m3h", "head_m")
        or (name not in left_out and any(getattr(p.results, name) is not None for p in points))
    ]
    rows = [
        [str(p.number), *(with_uncertainty(*shown.of(p)) for shown in columns), " ".join(p.marks)]
        for p in points
    ]
    return Table(
        ["no.", *(shown.title for shown in columns), "flags"],
        rows,
        range(len(columns) + 1),
        ["", *(shown.unit.pretty for shown in columns), ""],
    )


def operating_point(rig: Rig, outcome: Outcome) -> list[tuple[str, str]]:
    """The titles and values of the results that are known, and of flow and head always."""
    always = [name for name, has in (("flow_m3h", rig.flow), ("head_m", rig.head)) if has]
    return [
        (shown.title, shown.text(value, outcome.density))
        for name, shown in shown_results(rig).items()
        if (value := getattr(outcome.results, name)) is not None or name in always
    ]


def curve_title(curve: Curve) -> str:
    if not curve.speed_rpm:
        return "speed not known"
    converted = curve.measured_rpm and round(curve.measured_rpm) != round(curve.speed_rpm)
    return f"{curve.speed_rpm:.0f} rpm" + (f" (from {curve.measured_rpm:.0f})" if converted else "")


def agreement_notes(run: Run) -> list[str]:
    shown, notes = shown_results(run.rig), []
    density = next((curve.density for curve in run.curves), None)
    flow, head = shown["flow_m3h"], shown["head_m"]

    def flows(ends: tuple[float, float]) -> str:
        low = flow.number(0.0 if ends[0] < ends[1] / 1000 else ends[0], density)
        return f"from {significant(low, 3)} to {flow.text(ends[1], density, 3)}"

    for found in run.agreements:
        within = f"within {head.text(found.tolerance_m, density, 2)}"
        text = f"agrees with the fastest curve {within} " + " and ".join(
            map(flows, found.agree_m3h)
        )
        gap = head.text(found.largest_gap_m, density, 2)
        if found.agree_m3h == [found.compared_m3h]:
            text += ", which is all that both cover"
        elif found.agree_m3h:
            text += f". Elsewhere they part, by up to {gap}"
        else:
            text = f"is nowhere {within} of the fastest curve: they part by up to {gap}"
        notes.append(
            f"Affinity laws: converted to {found.speed_rpm:.0f} rpm, the head measured at "
            f"{found.other_speed_rpm:.0f} rpm {text}."
        )
    return notes


def curve_facts(curve: Curve) -> list[tuple[str, str]]:
    shown, density = shown_results(curve.rig), curve.density
    if curve.head is None:
        return []
    head = shown["head_m"]
    shutoff = head.text(curve.shutoff_head_m, density)
    if not curve.shutoff_measured:
        shutoff += " (extrapolated)"
    elif not math.isclose(curve.shutoff_head_m or 0, curve.head_at_least_flow, rel_tol=0.01):
        shutoff += f" by the fit, {head.text(curve.head_at_least_flow, density)} as measured"
    facts = [("shut-off head", shutoff)]
    if best := curve.best:
        flow = shown["flow_m3h"].text(best.flow_m3h, density, 3)
        facts.append(("best point", f"{flow} at {head.text(best.head_m, density, 3)}"))
        for name in ("pump_efficiency", "overall_efficiency"):
            if (efficiency := getattr(best, name)) is not None:
                facts.append(
                    (f"{shown[name].title} there", shown[name].text(efficiency, density, 3))
                )
    if curve.specific_speed:
        facts.append(("specific speed", f"{significant(curve.specific_speed, 3)} (rpm, m³/s, m)"))
    shape = "cubic" if curve.head.polynomial.degree() == 3 else "parabola"
    rms = head.text(curve.head.rms, density, 2)
    return [*facts, ("head fit", f"{shape} through {len(curve.used)} points, rms {rms}")]


def footnotes(run: Run, points: Sequence[Point]) -> list[str]:
    """What the flags, the gaps and the ± in a table of these points mean."""
    notes = [f"{flag}: {flag.meaning}." for flag in Flag if any(flag in p.flags for p in points)]
    if any(point.raw.reference for point in points):
        notes.append("reference: a point of the system's curve, which is not in the pump's fit.")
    gaps: dict[tuple[str, str], list[str]] = {}
    for point in points:
        if point.raw.excluded is not None:
            notes.append(f"Point {point.number} is excluded: {point.raw.excluded}")
        for name, reading in point.readings.items():
            if reading.quality is not Quality.GOOD:
                what = (
                    "is out of range"
                    if reading.quality.has_value
                    else f"has no value ({reading.quality})"
                )
                gaps.setdefault((name, what), []).append(str(point.number))
    notes += [
        f"{name} {what} in point {', '.join(numbers[:20])}."
        for (name, what), numbers in gaps.items()
    ]
    if any(u for point in points for u in point.budget.expanded.values()):
        notes.append("± is the uncertainty at 95 % (k = 2).")
    left_out = dict.fromkeys(name for point in points for name in point.budget.left_out)
    if left_out:
        notes.append(
            f"The uncertainty leaves out {', '.join(left_out)}, but for any scatter: "
            "no accuracy is given."
        )
    return [*notes, *run.notes]
