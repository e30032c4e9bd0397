"""A run's pump curves in words: their titles, their main figures and how well they agree."""

import math

from daq.evaluation.affinity import Agreement
from daq.evaluation.curves import FITTED, Curve
from daq.evaluation.points import numbers_of
from daq.evaluation.run import Run
from daq.physics.curves import Fit, FitKind
from daq.reports.figures import Shown, shown_result, significant
from daq.rig.model import Rig
from daq.rig.results import Result

# If the fit's shut-off head is further than this from the measured one, both are given.
_SAME_HEAD = 0.01
# A share of the largest value.
_NO_MISS = 1e-4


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
    for result in FITTED:
        if fit := curve.fits.by_key.get(result.key):
            facts.append((f"{result.declared.title} fit", _fit_text(curve, result, fit)))
    return facts


def _fit_text(curve: Curve, result: Result, fit: Fit) -> str:
    measured = curve.series_of(result)
    name = "smooth curve" if fit.kind is FitKind.SMOOTH else fit.kind.value
    text = f"{name} through {len(measured.points)} points"
    if fit.rms < _NO_MISS * abs(measured.values).max():
        return text
    return f"{text}, rms {shown_result(curve.rig, result).text(fit.rms, curve.density, 2)}"


def _shutoff_text(curve: Curve, head: Shown) -> str:
    if curve.shutoff_head_m is None:
        return "not measured"
    if not curve.shutoff_measured:
        return f"{head.text(curve.shutoff_head_m, curve.density, 2)} (extrapolated)"
    fitted = head.text(curve.shutoff_head_m, curve.density)
    if math.isclose(curve.shutoff_head_m, curve.head_at_least_flow, rel_tol=_SAME_HEAD):
        return fitted
    measured = head.text(curve.head_at_least_flow, curve.density)
    return f"{fitted} by the fit, {measured} as measured"


def _best_point_facts(curve: Curve) -> list[tuple[str, str]]:
    best = curve.best
    if best is None:
        return []

    def text_of(result: Result) -> str:
        uncertainty = curve.best_uncertainty.interval(result.key)
        shown = shown_result(curve.rig, result)
        return shown.text_within(getattr(best, result.key), uncertainty, curve.density)

    caveat = f" (with flagged {numbers_of(curve.doubtful)})" if curve.doubtful else ""
    facts = [("best point", f"{text_of(Result.FLOW)} at {text_of(Result.HEAD)}")]
    for result in (Result.PUMP_EFFICIENCY, Result.OVERALL_EFFICIENCY):
        if getattr(best, result.key) is not None:
            facts.append((f"{result.declared.title} there", f"{text_of(result)}{caveat}"))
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
