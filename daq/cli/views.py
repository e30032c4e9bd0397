"""Runs and live readings as text."""

import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

from daq.cli.output import print_json, say, table_text
from daq.evaluation.curves import Curve
from daq.evaluation.events import Event
from daq.evaluation.points import Point
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome
from daq.evaluation.run import Run, RunHeader
from daq.reports.curve_text import agreement_notes, curve_facts, curve_title
from daq.reports.figures import MISSING, date_of, significant, time_of_day
from daq.reports.summary import Table, footnotes, result_facts, results_table
from daq.reports.system_text import system_facts
from daq.reports.verdict import acceptance_table, checks_table, suction_line, verdict_line
from daq.rig.model import Rig
from daq.rig.results import Result
from daq.station.live import Live

_MOST_POINTS = 200
_MOST_CURVES = 30
_MOST_EVENTS = 30
# A terminal with fewer columns gets a narrower table of results.
_WIDE_TERMINAL = 110
_RESULTS_IN_A_LINE = (
    Result.SPEED,
    Result.FLOW,
    Result.HEAD,
    Result.PUMP_EFFICIENCY,
    Result.OVERALL_EFFICIENCY,
)


def present_run(run: Run, as_json: bool) -> None:
    """Print a run, as text for people or as JSON."""
    if as_json:
        print_json(run.to_json())
        return
    _say_header(run.header)
    for note in run.amendment_notes:
        say(note)
    _say_points(run)
    for curve in run.listed_curves[:_MOST_CURVES]:
        _say_curve(curve)
    for name, text in system_facts(run):
        say(f"\nSystem curve: {name}")
        say(textwrap.indent(text, "  "))
    for note in agreement_notes(run):
        say(f"\n{note}")
    _say_events(run.events)
    _say_judgements(run)


def _say_header(header: RunHeader) -> None:
    title = f"Run {header.id}: {header.name}"
    say(f"{title}  (SIMULATED)" if header.simulated else title)
    say(_status_line(header))
    for key, text in header.info.items():
        say(f"{key}: {text}")


def _status_line(header: RunHeader) -> str:
    line = f"{header.status}, started {date_of(header.started)} {time_of_day(header.started)} UTC"
    if header.samples:
        line += f", {header.samples} scans"
    if header.missed_scans:
        line += f" ({header.missed_scans} missed)"
    return line


def _say_points(run: Run) -> None:
    points = run.points[:_MOST_POINTS]
    say()
    if points:
        say(table_text(results_table(run, points, narrow=_terminal_is_narrow())))
    else:
        say("No points.")
    if len(run.points) > len(points):
        say(f"… and {len(run.points) - len(points)} more: use --json or `pumpdaq export`.")
    for note in footnotes(run, points):
        say(note)


def _terminal_is_narrow() -> bool:
    return sys.stdout.isatty() and shutil.get_terminal_size().columns < _WIDE_TERMINAL


def _say_curve(curve: Curve) -> None:
    say(f"\nCurve, {curve_title(curve)}")
    facts = table_text(Table(header=(), rows=curve_facts(curve)))
    for line in [*facts.splitlines(), *curve.notes]:
        say(f"  {line}")


def _say_events(events: Sequence[Event]) -> None:
    if len(events) > _MOST_EVENTS:
        say("\nEvents (the last ones)")
    elif events:
        say("\nEvents")
    for event in events[-_MOST_EVENTS:]:
        say(f"  {time_of_day(event.time)}  {event.message}")


def _say_judgements(run: Run) -> None:
    for series in run.suction:
        say(f"\n{suction_line(run, series)}")
    if run.checks:
        say(f"\n{table_text(checks_table(run))}")
    if run.acceptance and run.acceptance.criteria:
        say(f"\n{table_text(acceptance_table(run, run.acceptance))}")
    if verdict := verdict_line(run):
        say(f"\n{verdict}")
        for note in run.acceptance.notes if run.acceptance else ():
            say(f"  {note}")


def live_text(rig: Rig, live: Live, remarks: Mapping[str, str] | None = None) -> str:
    """The channels' readings, each with its remark, and below them the results."""
    channels = _channels_table(live.readings, remarks or {})
    results = Table(header=(), rows=result_facts(rig, live.outcome), numeric=range(1, 2))
    lines = [table_text(channels), "", table_text(results)]
    if live.outcome.flags:
        lines.append(f"flags: {' '.join(sorted(live.outcome.flags))}")
        lines += [doubt.cause for doubt in live.outcome.doubts]
    return "\n".join(lines).rstrip()


def _channels_table(readings: Mapping[str, Reading], remarks: Mapping[str, str]) -> Table:
    header = ["channel", "raw", "value", "quality", "in force" if remarks else ""]
    rows = [
        [name, _raw_text(reading), _value_text(reading), reading.quality, remarks.get(name, "")]
        for name, reading in readings.items()
    ]
    return Table(header, rows, numeric=range(1, 3))


def _raw_text(reading: Reading) -> str:
    if reading.raw is None:
        return MISSING
    return f"{significant(reading.raw, 5)} {reading.raw_unit}"


def _value_text(reading: Reading) -> str:
    if reading.value is None:
        return MISSING
    return f"{significant(reading.value)} {reading.unit.pretty}"


def operating_line(rig: Rig, outcome: Outcome) -> str:
    """Speed, flow, head and efficiency in one line."""
    facts = result_facts(rig, outcome, among=_RESULTS_IN_A_LINE)
    return ", ".join(f"{title} {text}" for title, text in facts)


def point_line(point: Point) -> str:
    line = f"Point {point.number}: {operating_line(point.rig, point.outcome)}"
    if point.marks:
        line += f"  [{' '.join(point.marks)}]"
    return line
