"""Writing a report, in the format that the file's name asks for."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from daq.errors import StoreError
from daq.evaluation.run import Run
from daq.files import format_of, replacing
from daq.reports.content import Trends, report_of
from daq.reports.diagram import draw_diagram
from daq.reports.drawing import save_figure
from daq.reports.trend import load_trend
from daq.store.opening import Store

FORMATS = (".html", ".pdf", ".png", ".svg")


def save_report(runs: Sequence[Run], path: Path, database: Store) -> None:
    """Write the report of one run, or of several overlaid. A picture format holds the diagram.

    `database` has their samples.
    """
    suffix = format_of(path, FORMATS)
    with replacing(path) as scratch:
        if suffix == ".html":
            from daq.reports.html import as_html

            scratch.write_text(as_html(report_of(runs, _trends(runs, database))), encoding="utf-8")
        elif suffix == ".pdf":
            from daq.reports.pdf import save_pdf

            save_pdf(report_of(runs, _trends(runs, database)), scratch)
        else:
            save_figure(partial(draw_diagram, runs), scratch, suffix.removeprefix("."))


def _trends(runs: Sequence[Run], database: Store) -> Trends:
    trends: Trends = {}
    for run in runs:
        try:
            if trend := load_trend(database, run):
                trends[run.header.id] = trend
        except StoreError as error:
            # The points do not rest on the stored samples, so the rest of the report holds.
            trends[run.header.id] = error
    return trends
