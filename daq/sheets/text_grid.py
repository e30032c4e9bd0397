"""A text file as rows of cells, whatever separates them."""

import csv
import io
import re
from itertools import islice

from daq.errors import InputError
from daq.sheets.aligned_text import split_aligned
from daq.sheets.cells import Cell, count_numbers, is_comment, is_number
from daq.sheets.grid import MOST_ROWS, MOST_ROWS_WITH_TITLE, Grid, too_many_rows

# In the order that they are tried. The comma is last, because it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLED_LINES = 300
# Empty lines may stand between all the others.
_MOST_LINES = 10 * MOST_ROWS
# Excel's way to name the separator, in a first line such as "sep=;".
_SEP_LINE = re.compile(r'"?sep=(.)"?[;,\t ]*', re.IGNORECASE)
_TWO_NUMBERS = re.compile(r"\d\s+[-+]?\d")
_NOT_PART_OF_NUMBERS = re.compile(r"[^-+\d\s.,]")


def read_text(text: str) -> Grid:
    """A row for each line. The separator of aligned text is a space."""
    _check_length(text)
    first_line, _, rest = text.partition("\n")
    if declared := _SEP_LINE.fullmatch(first_line):
        separator = declared[1]
        # An empty line takes its place, so that the rows keep their numbers.
        return Grid(_split_delimited("\n" + rest, separator), separator)
    lines = text.split("\n")
    if separator := _find_separator(lines):
        return Grid(_split_delimited(text, separator), separator)
    return split_aligned(lines)


def _check_length(text: str) -> None:
    if text.count("\n") > _MOST_LINES:
        raise too_many_rows()
    lines_with_digits = re.findall(r"\d.*", text)
    if len(lines_with_digits) > MOST_ROWS_WITH_TITLE:
        raise too_many_rows()


def _split_delimited(text: str, separator: str) -> list[list[Cell]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[Cell]] = []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
    except csv.Error as error:
        raise InputError(
            f"row {reader.line_num}: {error}. Is a quotation mark left open?"
        ) from None
    _refuse_open_quotes(rows, separator)
    return rows


def _refuse_open_quotes(rows: list[list[Cell]], separator: str) -> None:
    # A note may have several lines, but not one that swallowed the rows below it.
    start_of_row = re.compile(rf"\n[-+.\d]+ *{re.escape(separator)}")
    for number, row in enumerate(rows, 1):
        for cell in map(str, row):
            if "\n" in cell and start_of_row.search(cell):
                raise InputError(f"row {number}: a quotation mark is never closed. Remove it.")


def _find_separator(lines: list[str]) -> str | None:
    with_digits = (line for line in lines if re.search(r"\d", line) and not is_comment(line))
    sample = list(islice(with_digits, _SAMPLED_LINES))
    for separator in _SEPARATORS:
        if _separates(sample, separator):
            return separator
    if any(count_numbers(line.split()) > 1 for line in sample):
        return None
    # There are no readings to go by, so it is that of the header.
    last_line = next((line for line in reversed(lines) if line.strip()), "")
    if not is_number(last_line):
        return next((separator for separator in _SEPARATORS if separator in last_line), None)
    return None


def _separates(lines: list[str], separator: str) -> bool:
    """Whether it cuts the numbers apart in most of the lines that hold several."""
    votes_for = 0
    votes_against = 0
    for line in lines:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        if _is_cut_into_numbers(cells):
            votes_for += 1
        elif count_numbers(re.split(r"[\s;|,]+", line)) > 1:
            votes_against += 1
    return votes_for > votes_against


def _is_cut_into_numbers(cells: list[str]) -> bool:
    # Cut at its decimal commas, "9,9  46  3,93" gives numbers too, but also "9  46  3".
    if any(map(_holds_several_numbers, cells)):
        return False
    return len(cells) > 1 and any(map(is_number, cells))


def _holds_several_numbers(cell: str) -> bool:
    if not _TWO_NUMBERS.search(cell):
        return False
    return not is_number(cell) and not _NOT_PART_OF_NUMBERS.search(cell)
