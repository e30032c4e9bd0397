"""Writing a report, in the format that the file's name asks for."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from daq.evaluation.run import Run
from daq.files import format_of, replacing
from daq.reports.content import report_of
from daq.reports.diagram import draw_diagram
from daq.reports.drawing import save_figure

FORMATS = (".html", ".pdf", ".png", ".svg")


def save_report(runs: Sequence[Run], path: Path) -> None:
    """Write the report of one run, or of several overlaid. A picture format holds the diagram."""
    suffix = format_of(path, FORMATS)
    with replacing(path) as scratch:
        if suffix == ".html":
            from daq.reports.html import as_html

            scratch.write_text(as_html(report_of(runs)), encoding="utf-8")
        elif suffix == ".pdf":
            from daq.reports.pdf import save_pdf

            save_pdf(report_of(runs), scratch)
        else:
            save_figure(partial(draw_diagram, runs), scratch, suffix.removeprefix("."))
