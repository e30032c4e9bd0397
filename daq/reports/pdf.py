"""A document as an A4 PDF."""

import io
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, assert_never
from xml.sax.saxutils import escape

import matplotlib as mpl
from reportlab import platypus
from reportlab.lib.colors import Color, HexColor
from reportlab.lib.enums import TA_CENTER, TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph, Spacer

from daq.reports.document import (
    Banner,
    Block,
    Document,
    Facts,
    Heading,
    Notes,
    Picture,
    Signatures,
    Tone,
)
from daq.reports.drawing import one_line, save_figure
from daq.reports.summary import Table

# Lengths and font sizes are in points.
_PAGE_WIDTH, _ = A4
_MARGIN = 18 * mm
# What reportlab's frame leaves free inside each margin.
_FRAME_PADDING = 6
_WIDTH = _PAGE_WIDTH - 2 * _MARGIN - 2 * _FRAME_PADDING
_PICTURE_HEIGHT = 152 * mm
_FACT_TITLE_WIDTH = 38 * mm
_SIGNATURE_GAP = 6 * mm
_CELL_PADDING = 3
_TWO_COLUMN_GAP = 12
_FOOTER_Y = 11 * mm
_PAGE_COUNT_X = _PAGE_WIDTH - _MARGIN - 28
_PAGE_COUNT_FORM = "pages"

_PLAIN = "DejaVuSans"
_BOLD = "DejaVuSans-Bold"
_BODY_SIZE = 8.5
_SMALL_SIZE = 7.5
_FOOTER_SIZE = 7
_SMALLEST_TABLE_SIZE = 5

# In characters.
_LONGEST_LINE = 10_000
_LONGEST_MEASURED_TEXT = 200
_LONGEST_UNBROKEN_WORD = 24

_INK = HexColor("#1b1f24")
_BLUE = HexColor("#0b4f8a")
_GREY = HexColor("#555d66")
_STRIPE = HexColor("#f3f6f9")

# One of reportlab's table commands: its name, the first and last cell as (column, row), and values.
_Command = tuple[Any, ...]


def save_pdf(document: Document, path: Path) -> None:
    _register_fonts()
    story = [
        _text(document.title, 19, _BOLD, textColor=_BLUE),
        _text(document.subtitle, 12, spaceAfter=4),
        platypus.HRFlowable(width="100%", thickness=2, color=_BLUE, spaceAfter=7),
    ]
    for block in document.blocks:
        story += _flowables(block)
    template = platypus.SimpleDocTemplate(
        str(path),
        pagesize=A4,
        topMargin=14 * mm,
        leftMargin=_MARGIN,
        rightMargin=_MARGIN,
        bottomMargin=_MARGIN,
        title=one_line(f"{document.title}: {document.subtitle}", 200),
        author="",
    )
    footer = partial(_draw_footer, document)
    template.build(story, onFirstPage=footer, onLaterPages=footer, canvasmaker=_CountingCanvas)


@cache
def _register_fonts() -> None:
    """Use matplotlib's fonts, because PDF's own have no ρ, Δ or √."""
    for name in (_PLAIN, _BOLD):
        path = Path(mpl.get_data_path()) / f"fonts/ttf/{name}.ttf"
        pdfmetrics.registerFont(TTFont(name, str(path)))


def _draw_footer(document: Document, canvas: Canvas, _template: object) -> None:
    canvas.setFont(_PLAIN, _FOOTER_SIZE)
    canvas.setFillColor(_GREY)
    text = f"{one_line(document.subtitle, 50)} · {one_line(document.footer)}"
    canvas.drawString(_MARGIN + _FRAME_PADDING, _FOOTER_Y, text)
    canvas.drawRightString(_PAGE_COUNT_X, _FOOTER_Y, f"Page {canvas.getPageNumber()} of ")
    canvas.doForm(_PAGE_COUNT_FORM)


class _CountingCanvas(Canvas):
    """A canvas that draws the number of pages last, into a form that each page shows."""

    def save(self) -> None:
        self.beginForm(_PAGE_COUNT_FORM)
        self.setFont(_PLAIN, _FOOTER_SIZE)
        self.setFillColor(_GREY)
        self.drawString(_PAGE_COUNT_X, _FOOTER_Y, str(self.getPageNumber() - 1))
        self.endForm()
        super().save()


def _flowables(block: Block) -> list[Flowable]:
    match block:
        case Heading():
            return _heading(block)
        case Banner():
            return [_banner(block)]
        case Facts():
            return [_facts(block)]
        case Notes():
            return [_text(line, _SMALL_SIZE, textColor=_GREY, spaceAfter=2) for line in block.lines]
        case Picture():
            return [_picture(block)]
        case Signatures():
            return [_signatures(block)]
        case Table():
            return [_table(block)] if block.rows else []
        case _:
            assert_never(block)


def _text(text: str, size: float = _BODY_SIZE, font: str = _PLAIN, **style: Any) -> Paragraph:
    style = {"textColor": _INK, "leading": 1.3 * size, **style}
    markup = "<br/>".join(escape(one_line(line, _LONGEST_LINE)) for line in text.split("\n"))
    return Paragraph(markup, ParagraphStyle("", fontName=font, fontSize=size, **style))


def _grid(
    rows: Sequence[list[Any]],
    widths: Sequence[float],
    commands: Sequence[_Command] = (),
    header_rows: int = 0,
) -> Flowable:
    """Cells in rows and columns. The header rows are repeated on each page."""
    style: list[Any] = [
        ("VALIGN", (0, header_rows), (-1, -1), "TOP"),
        ("LEFTPADDING", (0, 0), (-1, -1), _CELL_PADDING),
        ("RIGHTPADDING", (0, 0), (-1, -1), _CELL_PADDING),
        ("TOPPADDING", (0, 0), (-1, -1), 1.5),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 2),
        *commands,
    ]
    return platypus.Table(
        rows, widths, style=style, repeatRows=header_rows, splitInRow=1, spaceAfter=5, hAlign="LEFT"
    )


def _heading(heading: Heading) -> list[Flowable]:
    if heading.level == 1:
        return [platypus.PageBreak(), _text(heading.text, 14, _BOLD, textColor=_BLUE, spaceAfter=6)]
    # A heading must not stand alone at the foot of a page.
    return [platypus.CondPageBreak(35 * mm), _section_heading(heading)]


def _section_heading(heading: Heading) -> Flowable:
    return _text(heading.text, 11, _BOLD, textColor=_BLUE, spaceBefore=10, spaceAfter=3)


def _banner(banner: Banner) -> Flowable:
    ink, paper = _ink_and_paper(banner.tone)
    commands = [
        ("BACKGROUND", (0, 0), (0, 0), paper),
        ("LINEBEFORE", (0, 0), (0, 0), 3, ink),
        ("LEFTPADDING", (0, 0), (0, 0), 8),
    ]
    return _grid([[_text(banner.text, 9, _BOLD, textColor=ink)]], [_WIDTH], commands)


def _ink_and_paper(tone: Tone) -> tuple[Color, Color]:
    match tone:
        case Tone.GOOD:
            return HexColor("#13653f"), HexColor("#e9f7ef")
        case Tone.BAD:
            return HexColor("#a01313"), HexColor("#fdeeee")
        case Tone.PLAIN:
            return _INK, _STRIPE
        case _:
            assert_never(tone)


def _facts(facts: Facts) -> Flowable:
    rows = [[_text(title, textColor=_GREY), _text(text)] for title, text in facts.pairs]
    return _grid(rows, [_FACT_TITLE_WIDTH, _WIDTH - _FACT_TITLE_WIDTH])


def _picture(picture: Picture) -> Flowable:
    png = io.BytesIO()
    save_figure(picture.draw, png, "png", dpi=300)
    png.seek(0)
    image = platypus.Image(png, _WIDTH, _PICTURE_HEIGHT, kind="proportional")
    caption = _text(picture.caption, _SMALL_SIZE, textColor=_GREY, alignment=TA_CENTER)
    heading = [_section_heading(picture.heading)] if picture.heading else []
    return platypus.KeepTogether([*heading, image, caption])


def _signatures(signatures: Signatures) -> Flowable:
    """Each label under a line, with an empty cell as the gap to the next."""
    line_width = _WIDTH / len(signatures.labels) - _SIGNATURE_GAP
    cells: list[Paragraph | str] = []
    widths = []
    lines = []
    for label in signatures.labels:
        cell = (len(cells), 0)
        lines.append(("LINEABOVE", cell, cell, 0.6, _INK))
        cells += [_text(label, _SMALL_SIZE), ""]
        widths += [line_width, _SIGNATURE_GAP]
    return platypus.KeepTogether([Spacer(0, 14 * mm), _grid([cells], widths, lines)])


def _table(table: Table) -> Flowable:
    size, needs = _fitting_size(table)
    header = [_row(table, table.header, size, font=_BOLD)]
    if table.units:
        header.append(_row(table, table.units, size, textColor=_GREY))
    body = [_row(table, cells, size) for cells in table.rows]
    last_header_row = len(header) - 1
    commands: list[_Command] = [
        ("LINEBELOW", (0, last_header_row), (-1, last_header_row), 0.8, _BLUE),
        ("ROWBACKGROUNDS", (0, len(header)), (-1, -1), [None, _STRIPE]),
    ]
    # Text that follows flush-right numbers needs a wider gap.
    after_numbers = table.numeric.stop
    if 0 < after_numbers < len(table.header):
        commands.append(("LEFTPADDING", (after_numbers, 0), (-1, -1), 2 * _CELL_PADDING))
    return _grid(header + body, _column_widths(table, needs), commands, header_rows=len(header))


def _row(table: Table, cells: Sequence[str], size: float, **style: Any) -> list[Paragraph]:
    row = []
    for column, cell in enumerate(cells):
        alignment = TA_RIGHT if column in table.numeric else TA_LEFT
        row.append(_text(cell, size, alignment=alignment, **style))
    return row


class _WidthNeeded(NamedTuple):
    """The width that a column needs with its text wrapped, and without."""

    wrapped: float
    unwrapped: float


def _fitting_size(table: Table) -> tuple[float, list[_WidthNeeded]]:
    """The largest font size at which a table fits the page, and what its columns need then."""
    size = _SMALL_SIZE
    while True:
        needs = [_width_needed(table, column, size) for column in range(len(table.header))]
        if sum(need.wrapped for need in needs) <= _WIDTH or size <= _SMALLEST_TABLE_SIZE:
            return size, needs
        size -= 0.25


def _width_needed(table: Table, column: int, size: float) -> _WidthNeeded:
    title = [table.header[column]]
    cells = [row[column] for row in table.rows]
    if table.units:
        cells.append(table.units[column])
    # A number is never parted from its ± or its unit.
    unbroken = cells if column in table.numeric else _words(cells)
    return _WidthNeeded(
        wrapped=max(_widest(_words(title), _BOLD, size), _widest(unbroken, _PLAIN, size)),
        unwrapped=max(_widest(title, _BOLD, size), _widest(cells, _PLAIN, size)),
    )


def _words(texts: Sequence[str]) -> list[str]:
    return [word[:_LONGEST_UNBROKEN_WORD] for text in texts for word in text.split()]


def _widest(texts: Sequence[str], font: str, size: float) -> float:
    """The width of a cell that holds any one of these texts."""
    widths = (pdfmetrics.stringWidth(text[:_LONGEST_MEASURED_TEXT], font, size) for text in texts)
    return max(widths, default=0) + 3 * _CELL_PADDING + 1


def _column_widths(table: Table, needs: Sequence[_WidthNeeded]) -> list[float]:
    unwrapped = [need.unwrapped for need in needs]
    if sum(unwrapped) > _WIDTH:
        return _wrapped_widths(needs)
    # Two columns of text keep to the left. Other tables are spread over the page.
    if not table.numeric and len(unwrapped) <= 2:
        return [unwrapped[0] + _TWO_COLUMN_GAP, _WIDTH - unwrapped[0] - _TWO_COLUMN_GAP]
    extra = (_WIDTH - sum(unwrapped)) / len(unwrapped)
    return [width + extra for width in unwrapped]


def _wrapped_widths(needs: Sequence[_WidthNeeded]) -> list[float]:
    """Each column gets what it needs when wrapped, and the same share of what it lacks then."""
    least = sum(need.wrapped for need in needs)
    most = sum(need.unwrapped for need in needs)
    share = max(_WIDTH - least, 0) / max(most - least, 1)
    widths = [need.wrapped + (need.unwrapped - need.wrapped) * share for need in needs]
    # Scaling squeezes a table that is too wide even in the smallest font.
    return [width * _WIDTH / sum(widths) for width in widths]
