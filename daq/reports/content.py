"""The test report: what it says, and in which order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version
from typing import NamedTuple, TypeVar

from daq.errors import StoreError
from daq.evaluation.curves import Curve
from daq.evaluation.events import EventKind
from daq.evaluation.points import Point
from daq.evaluation.run import Run
from daq.evaluation.uncertainty import BUOYANCY, COEFFICIENT, MOTOR_EFFICIENCY
from daq.reports import setup, verdict
from daq.reports.banners import banners_of
from daq.reports.curve_text import agreement_notes, curve_facts, curve_title
from daq.reports.detail_plots import draw_acceptance, draw_suction
from daq.reports.diagram import draw_diagram
from daq.reports.document import (
    Block,
    Document,
    Facts,
    Heading,
    Notes,
    Picture,
    Signatures,
)
from daq.reports.figures import MISSING, aligned, date_of, time_of_day
from daq.reports.summary import Table, footnotes, has_intervals, results_table
from daq.reports.system_text import system_facts
from daq.reports.trend import Trend
from daq.reports.trend_plot import draw_trend, trend_caption
from daq.rig.results import Result

_MOST_ROWS = 500
_MOST_CURVES = 12
_CURVES_PER_TABLE = 3
_CHANNELS_PER_TABLE = 6
_SOURCE_NAMES = {
    COEFFICIENT: "the flow meter's coefficient",
    BUOYANCY: "the air's buoyancy",
    MOTOR_EFFICIENCY: "the motor's efficiency",
}

T = TypeVar("T")
# By the run's number, for the runs that have samples.
Trends = dict[int, Trend | StoreError]


def report_of(runs: Sequence[Run], trends: Trends) -> Document:
    """The report of one run, or of several that are compared."""
    if len(runs) == 1:
        subtitle = runs[0].header.name
        blocks = list(_single_run(runs[0], trends))
    else:
        subtitle = f"{len(runs)} runs compared"
        blocks = list(_comparison(runs, trends))
    blocks.append(Signatures(["Tested by", "Checked by", "Place and date"]))
    return Document("Pump test report", subtitle, _footer(runs), blocks)


def _single_run(run: Run, trends: Trends) -> Iterator[Block]:
    yield from banners_of(run, among_others=False)
    yield _identity(run)
    is_only_a_suction_test = run.suction and not any(curve.head for curve in run.curves)
    is_a_log = run.rig.origin.logged or any(point.raw.is_scan for point in run.points)
    if not (is_only_a_suction_test or (is_a_log and not run.curves)):
        yield _diagram([run])
    yield from _sections(run, trends)


def _comparison(runs: Sequence[Run], trends: Trends) -> Iterator[Block]:
    for run in runs:
        yield from banners_of(run, among_others=True)
    rows = [
        [str(run.header.id), run.header.name, run.rig.pump.model, _started(run)] for run in runs
    ]
    yield Table(["run", "name", "pump", "date"], rows)
    yield _diagram(runs)
    for run in runs:
        yield Heading(f"Run {run.header.id}: {run.header.name}", level=1)
        yield _identity(run)
        yield from _sections(run, trends)


def _footer(runs: Sequence[Run]) -> str:
    numbers = ", ".join(str(run.header.id) for run in runs)
    parts = [f"Run {numbers}" if len(runs) == 1 else f"Runs {numbers}"]
    parts.append(f"pumpdaq {version('pumpdaq')}")
    if any(run.header.simulated for run in runs):
        parts.append("SIMULATED")
    return " · ".join(parts)


def _diagram(runs: Sequence[Run]) -> Picture:
    caption = "Markers are the measured points. Lines are fits."
    if any(has_intervals(run.points[:_MOST_ROWS]) for run in runs):
        caption = "Markers are the measured points. Bars are uncertainties at 95 %. Lines are fits."
    return Picture(partial(draw_diagram, runs, title=False), caption)


def _started(run: Run) -> str:
    started = run.header.started
    # A log is dated to end when it was imported.
    if run.rig.origin.logged and run.header.ended:
        started = run.header.ended
    text = f"{date_of(started)} {time_of_day(started, seconds=False)} UTC"
    return f"{text}, by a clock that was not known to be right" if run.is_date_in_doubt else text


def _identity(run: Run) -> Facts:
    """What was tested, and when."""
    facts = setup.pump_facts(run.rig)
    for key, text in run.header.info.items():
        facts.append((_info_title(key), text))
    is_imported = any(event.kind is EventKind.IMPORT for event in run.events)
    facts.append(("Imported" if is_imported else "Tested", _started(run)))
    facts.append(("Run", f"{run.header.id} ({run.header.uuid})"))
    if run.header.program_version:
        facts.append(("Stored by", f"pumpdaq {run.header.program_version}"))
    return Facts(facts)


def _info_title(key: str) -> str:
    return key[:1].upper() + key[1:].replace("_", " ")


def _amendments_table(run: Run) -> Table:
    rows = [
        [
            str(amendment.number),
            f"{date_of(amendment.time)} {time_of_day(amendment.time, seconds=False)}",
            " ".join(amendment.changes),
            amendment.reason or MISSING,
        ]
        for amendment in run.amendments
    ]
    return Table(["no.", "UTC", "change", "reason"], rows)


def _sections(run: Run, trends: Trends) -> Iterator[Block]:
    if run.header.amended:
        yield Heading("Amendments")
        yield _amendments_table(run)
    yield from _curves(run)
    if run.systems:
        yield Heading("System")
        yield Facts(system_facts(run))
    yield from _judgements(run)
    yield from _points(run)
    yield from _trend(run, trends.get(run.header.id))
    yield Heading("Instruments")
    yield setup.instruments(run)
    yield Heading("Rig")
    yield Facts(setup.constants(run.rig))
    yield Heading("Methods")
    yield Facts(setup.methods(run))
    if run.events:
        yield Heading("Events")
        yield _events_table(run)


def _trend(run: Run, trend: Trend | StoreError | None) -> Iterator[Block]:
    if trend is None:
        return
    heading = Heading("Trend")
    if isinstance(trend, StoreError):
        yield heading
        yield Notes(["The stored scans cannot be read. `pumpdaq export --samples` says why."])
    else:
        yield Picture(partial(draw_trend, run, trend), trend_caption(run, trend), heading)


def _batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def _curves(run: Run) -> Iterator[Block]:
    curves = run.listed_curves[:_MOST_CURVES]
    if not curves:
        return
    yield Heading("Curves")
    fitted = [curve for curve in curves if curve.head]
    for batch in _batches(fitted, _CURVES_PER_TABLE):
        yield _curves_table(batch)
    notes = [f"{curve_title(curve)}: {note}" for curve in curves for note in curve.notes]
    unlisted = len(run.listed_curves) - len(curves)
    if unlisted == 1:
        notes.append("1 slower curve is not listed.")
    elif unlisted:
        notes.append(f"{unlisted} slower curves are not listed.")
    yield Notes(notes + agreement_notes(run))


def _curves_table(curves: Sequence[Curve]) -> Table:
    """One column for each curve, and one row for each figure that any of them has."""
    columns = [dict(curve_facts(curve)) for curve in curves]
    titles = dict.fromkeys(title for column in columns for title in column)
    rows = []
    for title in titles:
        cells = [column.get(title, MISSING) for column in columns]
        rows.append([title, *cells])
    return Table(["", *map(curve_title, curves)], rows)


def _judgements(run: Run) -> Iterator[Block]:
    acceptance = run.acceptance
    if acceptance and acceptance.criteria:
        yield Heading("Acceptance")
        yield verdict.acceptance_table(run, acceptance)
        yield Notes(verdict.acceptance_notes(acceptance))
        yield Picture(partial(draw_acceptance, run, acceptance), "The tolerance cross.")
    if run.checks:
        yield Heading("Limits")
        yield verdict.checks_table(run)
    for series in run.suction[:_MOST_CURVES]:
        yield Heading("Suction test")
        yield Facts([("Result", verdict.suction_line(run, series))])
        yield Picture(partial(draw_suction, run, series), "Head against NPSH at constant flow.")


def _points(run: Run) -> Iterator[Block]:
    points = run.points[:_MOST_ROWS]
    if not points:
        yield Notes(["This run has no points."])
        return
    yield Heading("Results")
    yield results_table(run, points)
    yield Notes(_results_notes(run, points))
    yield Heading("Readings")
    for channels in _batches(_measured_channels(run, points), _CHANNELS_PER_TABLE):
        yield _readings_table(channels, points)


def _results_notes(run: Run, points: Sequence[Point]) -> list[str]:
    notes = []
    if len(points) < len(run.points):
        notes.append(
            f"Only the first {len(points)} of {len(run.points)} points are listed. "
            "An export has all of them."
        )
    notes += footnotes(run, points)
    if sources := _largest_sources(points):
        notes.append(f"Largest sources of uncertainty: {'; '.join(sources)}.")
    return notes


def _largest_sources(points: Sequence[Point]) -> list[str]:
    """For each result, the inputs that add most to its uncertainty."""
    entries = []
    for result in Result:
        # Hydraulic power would only repeat what is said of flow and head.
        if result is Result.HYDRAULIC_POWER:
            continue
        complete = [point for point in points if point.budget.interval(result.key)]
        largest = [point.budget.largest.get(result.key) for point in complete]
        counts = Counter(source for source in largest if source)
        if counts:
            entries.append(f"{_sources_text(counts)} for {result.declared.title}")
    return entries


def _sources_text(counts: Counter[str]) -> str:
    texts = []
    for source, count in counts.most_common():
        name = _SOURCE_NAMES.get(source, f"channel {source}")
        if len(counts) == 1:
            texts.append(name)
        elif count == 1:
            texts.append(f"{name} (1 point)")
        else:
            texts.append(f"{name} ({count} points)")
    return " and ".join(texts)


class _Column(NamedTuple):
    title: str
    unit: str
    cells: list[str]


def _measured_channels(run: Run, points: Sequence[Point]) -> list[str]:
    measured = {name for point in points for name in point.raw.measured}
    return [name for name in run.rig.channels if name in measured]


def _readings_table(channels: Sequence[str], points: Sequence[Point]) -> Table:
    columns = [_Column("no.", "", [str(point.number) for point in points])]
    for channel in channels:
        columns += _channel_columns(channel, points)
    return Table(
        header=[column.title for column in columns],
        rows=list(zip(*(column.cells for column in columns), strict=True)),
        numeric=range(len(columns)),
        units=[column.unit for column in columns],
    )


def _channel_columns(channel: str, points: Sequence[Point]) -> Iterator[_Column]:
    """A channel's values, after its raw readings where those differ and have one unit."""
    title = channel.replace("_", " ")
    readings = [point.readings[channel] for point in points]
    raws = [reading.raw for reading in readings]
    values = [reading.value for reading in readings]
    raw_units = {reading.raw_unit for reading in readings if reading.raw is not None}
    if len(raw_units) == 1 and raws != values:
        yield _Column(f"{title} as read", raw_units.pop(), aligned(raws))
    yield _Column(title, readings[0].unit.pretty, aligned(values))


def _events_table(run: Run) -> Table:
    rows = [[time_of_day(event.time), event.message] for event in run.events[:_MOST_ROWS]]
    unlisted = len(run.events) - len(rows)
    if unlisted == 1:
        rows.append(["", "… and 1 more, which is in the JSON export."])
    elif unlisted:
        rows.append(["", f"… and {unlisted} more, which are in the JSON export."])
    return Table(["UTC", "event"], rows)
