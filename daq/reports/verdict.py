"""A run's verdict, limits and suction tests, in tables and sentences."""

from typing import NamedTuple, assert_never

from daq.evaluation.acceptance import Acceptance
from daq.evaluation.criteria import NPSH3, Criterion
from daq.evaluation.npsh import SuctionSeries
from daq.evaluation.observed import Check
from daq.evaluation.run import Run
from daq.evaluation.similarity import Basis
from daq.evaluation.status import RunStatus, Verdict
from daq.reports.figures import (
    MISSING,
    Shown,
    shown_result,
    shown_results,
    significant,
    with_uncertainty,
)
from daq.reports.summary import Table
from daq.rig.guarantee import Guarantee
from daq.rig.results import Result

_CRITERION_TITLES = {
    Result.FLOW.key: "flow at the guaranteed head",
    Result.HEAD.key: "head at the guaranteed flow",
    NPSH3: "NPSH3",
}
_USUAL_DIGITS = 4


class _Wording(NamedTuple):
    """One finding on a guarantee, as a whole sentence for each way that the limits turn out."""

    no_limits: str
    one_limit_met: str
    limits_met: str


_MEETS_GRADE = _Wording(
    no_limits="the pump meets its guarantee at grade {grade}.",
    one_limit_met=(
        "the pump meets its guarantee at grade {grade}, and 1 of {total} limits is met."
    ),
    limits_met=(
        "the pump meets its guarantee at grade {grade}, and {met} of {total} limits are met."
    ),
)
_MISSES_GRADE = _Wording(
    no_limits="the pump misses its guarantee at grade {grade}.",
    one_limit_met=(
        "the pump misses its guarantee at grade {grade}, and 1 of {total} limits is met."
    ),
    limits_met=(
        "the pump misses its guarantee at grade {grade}, and {met} of {total} limits are met."
    ),
)
_MEETS_TOLERANCES = _Wording(
    no_limits="the pump meets its guarantee at the tolerances given.",
    one_limit_met=(
        "the pump meets its guarantee at the tolerances given, and 1 of {total} limits is met."
    ),
    limits_met=(
        "the pump meets its guarantee at the tolerances given, and {met} of {total} limits are met."
    ),
)
_MISSES_TOLERANCES = _Wording(
    no_limits="the pump misses its guarantee at the tolerances given.",
    one_limit_met=(
        "the pump misses its guarantee at the tolerances given, and 1 of {total} limits is met."
    ),
    limits_met=(
        "the pump misses its guarantee at the tolerances given, "
        "and {met} of {total} limits are met."
    ),
)


def verdict_line(run: Run) -> str | None:
    """The verdict and its reasons. None if there is nothing to judge, or not yet."""
    if not _is_judged(run):
        return None
    verdict = run.verdict
    match verdict:
        case None:
            return _no_verdict_line(run)
        case Verdict.PASS:
            return f"PASS: {_finding(run)}"
        case Verdict.FAIL:
            return f"FAIL: {_finding(run)}"
        case _:
            assert_never(verdict)


def _is_judged(run: Run) -> bool:
    if run.header.status == RunStatus.RUNNING:
        # One missed limit fails a run, however it goes on.
        return not all(check.passed for check in run.checks)
    return bool(run.acceptance or run.checks)


def _no_verdict_line(run: Run) -> str:
    if run.acceptance and run.header.came_to_its_end:
        return f"NO VERDICT: {run.acceptance.reason}."
    return "NO VERDICT: the run did not finish."


def _finding(run: Run) -> str:
    """The sentence that gives the reason for a verdict."""
    met = sum(check.passed for check in run.checks)
    total = len(run.checks)
    acceptance = run.acceptance
    if acceptance and acceptance.verdict and run.header.came_to_its_end:
        return _guarantee_finding(acceptance.guarantee, acceptance.verdict, met, total)
    if met == 1:
        return f"1 of {total} limits is met."
    return f"{met} of {total} limits are met."


def _guarantee_finding(guarantee: Guarantee, verdict: Verdict, met: int, total: int) -> str:
    wording = _wording_for(guarantee, verdict)
    if total == 0:
        sentence = wording.no_limits
    elif met == 1:
        sentence = wording.one_limit_met
    else:
        sentence = wording.limits_met
    return sentence.format(grade=guarantee.grade, met=met, total=total)


def _wording_for(guarantee: Guarantee, verdict: Verdict) -> _Wording:
    has_own_tolerances = bool(guarantee.tolerance.model_fields_set)
    match verdict:
        case Verdict.PASS:
            return _MEETS_TOLERANCES if has_own_tolerances else _MEETS_GRADE
        case Verdict.FAIL:
            return _MISSES_TOLERANCES if has_own_tolerances else _MISSES_GRADE
        case _:
            assert_never(verdict)


def acceptance_table(run: Run, acceptance: Acceptance) -> Table:
    """One row for each guaranteed value."""
    shown = shown_results(run.rig) | {NPSH3: shown_result(run.rig, Result.NPSH_AVAILABLE)}
    density = acceptance.curve.density if acceptance.curve else None
    rows = [
        _criterion_row(criterion, shown[criterion.name], density)
        for criterion in acceptance.criteria
    ]
    return Table(["", "guaranteed", "tolerance", "allowed", "found", ""], rows, numeric=range(1, 5))


def _criterion_row(criterion: Criterion, shown: Shown, density: float | None) -> list[str]:
    return [
        _CRITERION_TITLES.get(criterion.name, shown.title),
        shown.text(criterion.guaranteed, density),
        _tolerance_text(criterion),
        _allowed_text(criterion, shown, density),
        _found_by_criterion(criterion, shown, density),
        _met_text(criterion.met),
    ]


def _found_by_criterion(criterion: Criterion, shown: Shown, density: float | None) -> str:
    if criterion.found is None:
        return MISSING
    found = shown.text(criterion.found, density)
    limits = [shown.text(limit, density) for limit in (criterion.low, criterion.high)]
    looks_met = found in limits and criterion.met is False
    return shown.text(criterion.found, density, _USUAL_DIGITS + 1) if looks_met else found


def _tolerance_text(criterion: Criterion) -> str:
    limits = [limit for limit in (criterion.low, criterion.high) if limit is not None]
    percentages = [f"{100 * (limit / criterion.guaranteed - 1):+z.3g}" for limit in limits]
    return f"{' to '.join(percentages)} %"


def _allowed_text(criterion: Criterion, shown: Shown, density: float | None) -> str:
    low = significant(shown.number(criterion.low, density))
    high = significant(shown.number(criterion.high, density))
    if criterion.high is None:
        return f"≥ {low}"
    if criterion.low is None:
        return f"≤ {high}"
    return f"{low} to {high}"


def _met_text(met: bool | None) -> str:
    if met is None:
        return "not known"
    return "met" if met else "MISSED"


def acceptance_notes(acceptance: Acceptance) -> list[str]:
    """How the guarantee was judged."""
    speed_rpm = acceptance.curve.speed_rpm if acceptance.curve else None
    stated_for = str(Basis(round(speed_rpm) if speed_rpm else None, acceptance.guarantee.density))
    if stated_for:
        basis = f"Judged on a smooth curve through the points near the guarantee, at {stated_for}."
    else:
        basis = "Judged on a smooth curve through the points near the guarantee."
    method = (
        "Meeting either the flow or the head is enough. Efficiency and power are read where the "
        "line from the origin through the guarantee point meets the curve."
    )
    return [
        *acceptance.notes,
        f"{basis} {method}",
        "The method follows ISO 9906, but this report is not a certificate.",
    ]


def checks_table(run: Run) -> Table:
    """One row for each limit on each point."""
    rows = [
        [str(check.point), check.name, check.expected, _found_text(check), _met_text(check.passed)]
        for check in run.checks
    ]
    return Table(["point", "of", "expected", "found", ""], rows)


def _found_text(check: Check) -> str:
    found = f"{significant(check.value)} {check.unit}"
    if check.flag:
        return f"{found} ({check.flag})"
    return found if check.in_range else f"{found} (out of range)"


def _npsh3_text(series: SuctionSeries) -> str:
    if series.uncertainty_is_complete:
        return f"{with_uncertainty(series.npsh3_m, series.uncertainty_m)} m"
    return f"{significant(series.npsh3_m, 3)} m"


def suction_line(run: Run, series: SuctionSeries) -> str:
    """The NPSH3 of one suction test, with its notes."""
    flow = shown_result(run.rig, Result.FLOW).text(series.flow_m3h, series.points[0].density, 3)
    first = min(point.number for point in series.points)
    last = max(point.number for point in series.points)
    npsh3 = "not reached" if series.npsh3_m is None else _npsh3_text(series)
    if series.speed_rpm:
        speed = f"{series.speed_rpm:.0f} rpm"
        line = f"NPSH3 at {flow} and {speed}, from points {first} to {last}: {npsh3}."
    else:
        line = f"NPSH3 at {flow}, from points {first} to {last}: {npsh3}."
    return " ".join([line, *series.notes])
