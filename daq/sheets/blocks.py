"""A sheet's blocks: the stretches of data rows between its headers, titles and empty rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from daq.sheets.cells import Cell, filled_cells, is_number, is_text, rough_number
from daq.sheets.data_rows import Reason, Row, why_no_data
from daq.sheets.grid import MOST_ROWS, Grid, too_many_rows
from daq.sheets.header import Header
from daq.sheets.headings import cell_text

_ROWS_FOR_THE_SHAPE = 20
_MOST_TITLE_ROWS = 20
_FEWEST_ROWS_OF_A_TOTAL = 3
_MOST_ROWS_OF_A_TOTAL = 500
# Shares of a column's largest number.
_ROUNDING = 0.001
_MOVES = 0.1
_SUMMARY = re.compile(
    r"(?:mean|average|maximum|minimum|rated|nominal|design|guarantee|duty|bep)d?"
    r"(?: (?:value|point))?s?:?|(?:nenn|auslegungs|garantie)punkt:?",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d_]{2}")


@dataclass
class Block:
    """Data rows that follow one another, and what stands between them and the rows above."""

    header: Header
    has_own_header: bool = False
    follows_empty_row: bool = False
    title: str = ""
    rows: list[Row] = field(default_factory=list)

    @property
    def is_announced(self) -> bool:
        return self.has_own_header or bool(self.title)

    @property
    def is_set_off(self) -> bool:
        """Whether it looks like a table of its own, whatever its numbers are."""
        return self.is_announced and self.follows_empty_row


@dataclass(frozen=True)
class Layout:
    """`reasons` says by its number why a row is in no block.

    `labels` are those of them that have a number, such as "Pump, 2".
    """

    blocks: list[Block]
    reasons: dict[int, Reason]
    labels: list[Row]


def find_blocks(grid: Grid, headers: Sequence[Header]) -> Layout:
    rows = [Row(number, cells) for number, cells in enumerate(grid.rows, 1)]
    while rows and not filled_cells(rows[-1].cells):
        rows.pop()
    builder = _Builder()
    builder.add_title(rows[: headers[0].start])
    ends = [*(header.start for header in headers[1:]), len(rows)]
    for header, end in zip(headers, ends, strict=True):
        builder.add_header(header, rows[header.start : header.data_start])
        builder.add_section(rows[header.data_start : end], is_last=header is headers[-1])
    layout = builder.layout
    if sum(len(block.rows) for block in layout.blocks) > MOST_ROWS:
        raise too_many_rows()
    return layout


class _Builder:
    """Goes down the sheet. `_next` collects what stands above the next data row."""

    def __init__(self) -> None:
        self.layout = Layout([], {}, [])
        self._next: Block | None = Block(Header([], 0, 0))

    def add_title(self, rows: Sequence[Row]) -> None:
        for row in rows:
            self.layout.reasons[row.number] = Reason.HEADER
            if filled_cells(row.cells):
                self._coming().title = _as_title(row.cells)

    def add_header(self, header: Header, rows: Sequence[Row]) -> None:
        coming = self._coming()
        coming.header = header
        coming.has_own_header = bool(rows)
        self.layout.reasons.update({row.number: Reason.HEADER for row in rows})

    def add_section(self, rows: Sequence[Row], is_last: bool) -> None:
        """The rows between a header and the next."""
        numeric = _columns_of_numbers(rows)
        end_of_data = _end_of_data(rows, numeric, is_last)
        summaries = _summaries(rows[:end_of_data]) | _bare_total(rows[:end_of_data], numeric)
        is_first = True
        for index, row in enumerate(rows):
            reason = why_no_data(row.cells)
            if reason is Reason.TOTAL and _is_one_of_a_stage(rows, index):
                reason = None
            if row.number in summaries:
                reason = Reason.TOTAL
            is_apart = self._next is not None and not is_first
            if reason is None and index >= end_of_data:
                reason = Reason.TEXT
            if reason is None and is_apart and _is_label(row.cells, numeric):
                reason = Reason.TEXT
            if reason is None:
                self._add_data(row)
                is_first = False
            else:
                self._add_other(row, reason)

    def _add_data(self, row: Row) -> None:
        if self._next:
            self.layout.blocks.append(self._next)
            self._next = None
        self.layout.blocks[-1].rows.append(row)

    def _add_other(self, row: Row, reason: Reason) -> None:
        self.layout.reasons[row.number] = reason
        if reason in (Reason.EMPTY, Reason.TOTAL):
            self._coming().follows_empty_row = True
        elif reason is Reason.TEXT:
            title = _as_title(row.cells)
            coming = self._coming()
            # A line of dashes is no title.
            if any(map(str.isalnum, title)):
                coming.title = title
            if any(map(is_number, row.cells)):
                self.layout.labels.append(row)

    def _coming(self) -> Block:
        if self._next is None:
            self._next = Block(self.layout.blocks[-1].header)
        return self._next


def _as_title(cells: Sequence[Cell]) -> str:
    return " ".join(map(cell_text, filled_cells(cells)))


def _columns_of_numbers(rows: Sequence[Row]) -> set[int]:
    """The indices of the columns in which most of the first rows have a number."""
    first_rows = list(_first_rows_with_numbers(rows))
    counts = Counter(
        index for cells in first_rows for index, cell in enumerate(cells) if is_number(cell)
    )
    return {index for index, count in counts.items() if 2 * count > len(first_rows)}


def _first_rows_with_numbers(rows: Sequence[Row]) -> Iterator[Sequence[Cell]]:
    found = 0
    for row in rows:
        if found == _ROWS_FOR_THE_SHAPE:
            return
        if why_no_data(row.cells) is None and any(map(is_number, row.cells)):
            found += 1
            yield row.cells


def _is_label(cells: Sequence[Cell], numeric: set[int]) -> bool:
    """Whether a row begins with a word, and is not like the readings: "Speed, 1450, rpm".

    One number alone is a label too, such as the next table's speed.
    """
    first, *others = filled_cells(cells)
    if not others and len(numeric) > 1:
        return is_number(first)
    if not (is_text(first) and _WORD.match(str(first))):
        return False
    numbers = sum(is_number(cell) for index, cell in enumerate(cells) if index in numeric)
    has_word = any(is_text(cell) for index, cell in enumerate(cells) if index in numeric)
    return has_word or 2 * numbers <= len(numeric)


def _is_one_of_a_stage(rows: Sequence[Row], index: int) -> bool:
    """A table has one row "max". Several in a row are readings at that speed."""
    beside = [rows[place] for place in (index - 1, index + 1) if 0 <= place < len(rows)]
    label = filled_cells(rows[index].cells)[:1]
    return any(filled_cells(row.cells)[:1] == label for row in beside)


def _summaries(rows: Sequence[Row]) -> set[int]:
    """The numbers of the last rows with labels such as "Rated", if those above have none."""
    found = set()
    for row in reversed(rows):
        filled = filled_cells(row.cells)
        if filled and _SUMMARY.fullmatch(str(filled[0])):
            found.add(row.number)
        elif why_no_data(row.cells) is None:
            return set() if is_text(filled[0]) else found
    return set()


def _bare_total(rows: Sequence[Row], numeric: set[int]) -> set[int]:
    """The last row's number, if it has no label but is the sum or the mean of each column."""
    if not _FEWEST_ROWS_OF_A_TOTAL < len(rows) <= _MOST_ROWS_OF_A_TOTAL:
        return set()
    *above, last = [row for row in rows if why_no_data(row.cells) is None] or rows
    fitting = 0
    for index in numeric:
        total = _number_at(last, index)
        column = [number for row in above if (number := _number_at(row, index)) is not None]
        if total is None or len(column) < _FEWEST_ROWS_OF_A_TOTAL:
            continue
        rounding = _ROUNDING * max(map(abs, column))
        if min(abs(total - sum(column)), abs(total - fmean(column))) > rounding:
            return set()
        # Any reading of a column that hardly moves is about its mean.
        fitting += max(column) - min(column) > _MOVES * max(map(abs, column))
    return {last.number} if fitting > 1 else set()


def _number_at(row: Row, index: int) -> float | None:
    return rough_number(row.cells[index]) if index < len(row.cells) else None


def _end_of_data(rows: Sequence[Row], numeric: set[int], is_last: bool) -> int:
    """The index from which there is only text, or the title of the next table."""
    labels = 0
    for index in reversed(range(len(rows))):
        cells = rows[index].cells
        if not any(map(is_text, cells)) and filled_cells(cells):
            return index + 1
        if any(map(is_number, cells)):
            labels += 1
            if is_last or labels > _MOST_TITLE_ROWS or not _is_label(cells, numeric):
                return index + 1
    return 0
