"""A run's points as a table with its footnotes, the same for the terminal and the report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daq.evaluation.flags import Flag
from daq.evaluation.points import Point, numbers_of
from daq.evaluation.results import Outcome
from daq.evaluation.run import Run
from daq.evaluation.uncertainty import COEFFICIENT
from daq.reports.figures import shown_result
from daq.rig.model import Rig
from daq.rig.results import UNCERTAIN_KEYS, Result
from daq.signals.quality import Quality

_SHOWN_RESULTS = tuple(result for result in Result if result.declared.is_shown)
_MOST_POINTS_IN_A_NOTE = 20


@dataclass(frozen=True)
class Table:
    """Rows of text. `units` is a second header row, and `numeric` columns are set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: range = range(0)
    units: Sequence[str] = ()


def results_table(run: Run, points: Sequence[Point], *, narrow: bool = False) -> Table:
    """One row for each of these points. A `narrow` table has no hydraulic power."""
    columns = [
        shown_result(run.rig, result)
        for result in _SHOWN_RESULTS
        if _has_column(result, run, points, narrow=narrow)
    ]
    rows = []
    for point in points:
        cells = [column.cell_of(point) for column in columns]
        rows.append([str(point.number), *cells, " ".join(point.marks)])
    return Table(
        header=["no.", *(column.title for column in columns), "flags"],
        rows=rows,
        numeric=range(len(columns) + 1),
        units=["", *(column.unit.pretty for column in columns), ""],
    )


def _has_column(result: Result, run: Run, points: Sequence[Point], *, narrow: bool) -> bool:
    if result in (Result.FLOW, Result.HEAD):
        return True
    if result is Result.NPSH_AVAILABLE and not run.suction:
        return False
    if result is Result.HYDRAULIC_POWER and narrow:
        return False
    return any(getattr(point.results, result.key) is not None for point in points)


def result_facts(
    rig: Rig, outcome: Outcome, among: Sequence[Result] = _SHOWN_RESULTS
) -> list[tuple[str, str]]:
    """The title and value of each known result. A rig's flow and head are listed even if not."""
    facts = []
    for result in among:
        value = getattr(outcome.results, result.key)
        if value is not None or _is_always_listed(rig, result):
            shown = shown_result(rig, result)
            facts.append((shown.title, shown.text(value, outcome.density)))
    return facts


def _is_always_listed(rig: Rig, result: Result) -> bool:
    if result is Result.FLOW:
        return rig.flow is not None
    if result is Result.HEAD:
        return rig.head is not None
    return False


def footnotes(run: Run, points: Sequence[Point]) -> list[str]:
    """What the flags, the gaps and the ± in a table of these points mean."""
    return [
        *_flag_notes(points),
        *_exclusion_notes(points),
        *_quality_notes(points),
        *_uncertainty_notes(points),
        *_motor_notes(run.rig, points),
        *run.warnings,
        *run.notes,
    ]


def _flag_notes(points: Sequence[Point]) -> Iterator[str]:
    for flag in Flag:
        if any(flag in point.flags for point in points):
            yield f"{flag}: {flag.meaning}."
    if any(point.raw.reference for point in points):
        yield "reference: a point of the system's curve, which is not in the pump's fit."


def _exclusion_notes(points: Sequence[Point]) -> Iterator[str]:
    for point in points:
        if point.raw.excluded is not None:
            yield f"Point {point.number} is excluded: {point.raw.excluded}"


def _quality_notes(points: Sequence[Point]) -> Iterator[str]:
    """One note for each fault of each channel, with the points that have it."""
    affected: dict[tuple[str, Quality], list[str]] = defaultdict(list)
    for point in points:
        for channel, reading in point.readings.items():
            if reading.quality is not Quality.GOOD:
                affected[channel, reading.quality].append(str(point.number))
    for (channel, quality), numbers in affected.items():
        listed = ", ".join(numbers[:_MOST_POINTS_IN_A_NOTE])
        if quality.has_value:
            yield f"{channel} is out of range in point {listed}."
        else:
            yield f"{channel} has no value ({quality}) in point {listed}."


def has_intervals(points: Sequence[Point]) -> bool:
    """Whether any result of these points is shown with a ±."""
    return any(point.budget.interval(key) for point in points for key in UNCERTAIN_KEYS)


def _uncertainty_notes(points: Sequence[Point]) -> Iterator[str]:
    if has_intervals(points):
        yield "± is the uncertainty at 95 % (k = 2)."
    left_out = dict.fromkeys(name for point in points for name in point.budget.left_out)
    if unrated := [name for name in left_out if name != COEFFICIENT]:
        yield (
            f"No accuracy is given for {', '.join(unrated)}. The results that depend on that have "
            "no ±, since their true uncertainty is not known."
        )
    if COEFFICIENT in left_out:
        outside = [point for point in points if COEFFICIENT in point.budget.left_out]
        yield (
            f"The standard's uncertainty does not hold outside its limits, so the flow has no ± in "
            f"{numbers_of(outside)}. It may be off by several per cent."
        )


def _motor_notes(rig: Rig, points: Sequence[Point]) -> Iterator[str]:
    if not (rig.power and rig.power.motor_efficiency) or "torque" in rig.channels:
        return
    beyond = [
        point
        for point in points
        if point.outcome.results.electrical_power_w and point.outcome.results.shaft_power_w is None
    ]
    if beyond:
        yield f"The table of motor_efficiency does not reach the load in {numbers_of(beyond)}."
