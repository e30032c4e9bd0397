"""A run's pump curves in words: their titles, their main figures and how well they agree."""

import math

from daq.evaluation.affinity import Agreement
from daq.evaluation.curves import Curve
from daq.evaluation.run import Run
from daq.reports.figures import Shown, shown_result, significant
from daq.rig.model import Rig
from daq.rig.results import Result

# If the fit's shut-off head is further than this from the measured one, both are given.
_SAME_HEAD = 0.01


def curve_title(curve: Curve) -> str:
    if not curve.speed_rpm:
        return "speed not known"
    if curve.measured_rpm and round(curve.measured_rpm) != round(curve.speed_rpm):
        return f"{curve.speed_rpm:.0f} rpm (from {curve.measured_rpm:.0f})"
    return f"{curve.speed_rpm:.0f} rpm"


def curve_facts(curve: Curve) -> list[tuple[str, str]]:
    """A curve's main figures, each with its title. A curve with no fit has none."""
    if curve.head is None:
        return []
    head = shown_result(curve.rig, Result.HEAD)
    facts = [("shut-off head", _shutoff_text(curve, head)), *_best_point_facts(curve)]
    if curve.specific_speed:
        facts.append(("specific speed", f"{significant(curve.specific_speed, 3)} (rpm, m³/s, m)"))
    rms = head.text(curve.head.rms, curve.density, 2)
    if curve.head.polynomial.degree() == 3:
        facts.append(("head fit", f"cubic through {len(curve.used)} points, rms {rms}"))
    else:
        facts.append(("head fit", f"parabola through {len(curve.used)} points, rms {rms}"))
    return facts


def _shutoff_text(curve: Curve, head: Shown) -> str:
    fitted = head.text(curve.shutoff_head_m, curve.density)
    if not curve.shutoff_measured:
        return f"{fitted} (extrapolated)"
    if math.isclose(curve.shutoff_head_m or 0, curve.head_at_least_flow, rel_tol=_SAME_HEAD):
        return fitted
    measured = head.text(curve.head_at_least_flow, curve.density)
    return f"{fitted} by the fit, {measured} as measured"


def _best_point_facts(curve: Curve) -> list[tuple[str, str]]:
    best = curve.best
    if best is None:
        return []
    facts = [("best point", duty_text(curve.rig, best.flow_m3h, best.head_m, curve.density))]
    for result in (Result.PUMP_EFFICIENCY, Result.OVERALL_EFFICIENCY):
        efficiency = getattr(best, result.key)
        if efficiency is not None:
            shown = shown_result(curve.rig, result)
            facts.append((f"{shown.title} there", shown.text(efficiency, curve.density, 3)))
    return facts


def duty_text(rig: Rig, flow_m3h: float, head_m: float, density: float | None) -> str:
    """A flow at a head, in the rig's display units."""
    flow = shown_result(rig, Result.FLOW).text(flow_m3h, density, 3)
    head = shown_result(rig, Result.HEAD).text(head_m, density, 3)
    return f"{flow} at {head}"


def agreement_notes(run: Run) -> list[str]:
    """How well each slower curve matches the fastest one, once it is converted to that speed."""
    return [_agreement_note(run, agreement) for agreement in run.agreements]


def _agreement_note(run: Run, agreement: Agreement) -> str:
    density = run.curves[0].density
    flow = shown_result(run.rig, Result.FLOW)
    head = shown_result(run.rig, Result.HEAD)
    fastest = f"{agreement.speed_rpm:.0f} rpm"
    slower = f"{agreement.other_speed_rpm:.0f} rpm"
    tolerance = head.text(agreement.tolerance_m, density, 2)
    gap = head.text(agreement.largest_gap_m, density, 2)
    if not agreement.agree_m3h:
        return (
            f"Affinity laws: converted to {fastest}, the head measured at {slower} differs from "
            f"the fastest curve by more than {tolerance} at every flow, and by up to {gap}."
        )
    flows = " and ".join(_flows_text(flow, low, high, density) for low, high in agreement.agree_m3h)
    if agreement.agree_m3h == [agreement.compared_m3h]:
        return (
            f"Affinity laws: converted to {fastest}, the head measured at {slower} agrees with "
            f"the fastest curve within {tolerance} {flows}, the whole range that both cover."
        )
    return (
        f"Affinity laws: converted to {fastest}, the head measured at {slower} agrees with "
        f"the fastest curve within {tolerance} {flows}. Elsewhere they differ by up to {gap}."
    )


def _flows_text(flow: Shown, low: float, high: float, density: float | None) -> str:
    is_near_zero = low < high / 1000
    return flow.range_text(0.0 if is_near_zero else low, high, density)
