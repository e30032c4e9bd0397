"""A document as one HTML file that needs nothing else."""

import base64
import io

from jinja2 import Environment, PackageLoader, StrictUndefined

from daq.reports.document import Block, Document, Picture
from daq.reports.drawing import save_figure


def _data_url(picture: Picture) -> str:
    svg = io.BytesIO()
    save_figure(picture.draw, svg, "svg")
    encoded = base64.b64encode(svg.getvalue()).decode()
    return f"data:image/svg+xml;base64,{encoded}"


def _kind_of(block: Block) -> str:
    return type(block).__name__


def as_html(document: Document) -> str:
    environment = Environment(
        loader=PackageLoader("daq.reports", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("report.html")
    return template.render(document=document, data_url=_data_url, kind_of=_kind_of)
