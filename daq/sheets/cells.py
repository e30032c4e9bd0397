"""What a cell holds: a number in any country's spelling, a gap, or text."""

import re
from collections.abc import Iterable, Sequence
from typing import Literal

from daq.errors import InputError

Cell = str | float
DecimalMark = Literal[".", ","]

# Excel's gaps, in English and in German. They begin like a comment.
_NOT_AVAILABLE = ("#n/a", "#nv")
_GAPS = {"", "-", "--", "–", "—", "nan", "n/a", "na", "null", "none", *_NOT_AVAILABLE}
# 2 805,5 or 2'805.5
_GROUPED_BY_SPACES = re.compile(r"[-+]?\d{1,3}(?:[ \u00a0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?")
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
# 2805
_WHOLE = re.compile(rf"[-+]?\d+{_EXPONENT}")
# 9.9, .5 or 2,805.5
_WITH_DECIMAL_POINT = re.compile(
    rf"[-+]?(?:\d+\.\d*|\.\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d+)?){_EXPONENT}"
)
# 9,9 or 2.805,5
_WITH_DECIMAL_COMMA = re.compile(
    rf"[-+]?(?:\d*,\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d+)?){_EXPONENT}"
)
# 2.805 or 2,805: the mark may be a decimal mark, or may group the thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(
    f"{_WHOLE.pattern}|{_WITH_DECIMAL_POINT.pattern}|{_WITH_DECIMAL_COMMA.pattern}"
)
_DATE = r"\d{1,4}[-./]\d{1,2}[-./]\d{2,4}"
_CLOCK = r"\d{1,4}:\d\d[\d:.,]*(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|[-+][\d:]{2,5}))?"
_TIME = re.compile(rf"{_DATE}(?:[T ,_]+{_CLOCK})?|{_CLOCK}(?:[ ,]+{_DATE})?")
# A typographic minus, and the wide digits of East Asian keyboards.
_PLAIN_SIGNS = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_THOUSANDS_MARK = {".": ",", ",": "."}

_LARGEST_READING = 1e15
# An ambiguous cell is not read as thousands if that makes it this many times the column's largest.
_SUSPICIOUS_RATIO = 50


class CellError(InputError):
    """A cell cannot be read. `index` is its place in the column."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _GAPS


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    return _NUMBER.fullmatch(_plain(cell)) is not None


def is_time(cell: Cell) -> bool:
    """Whether a cell is a date, a time of day, or both."""
    return isinstance(cell, str) and _TIME.fullmatch(cell) is not None


def is_text(cell: Cell) -> bool:
    return not (is_number(cell) or is_gap(cell) or is_time(cell))


def rough_number(cell: Cell) -> float | None:
    """A cell's number for comparing it with its like. It takes 2,805 for 2.805."""
    if not isinstance(cell, str):
        return cell
    if not is_number(cell):
        return None
    text = _plain(cell)
    if _AMBIGUOUS.fullmatch(text):
        return _number(text.replace(",", "."), ".")
    return _number(text, _mark_of(text) or ".")


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "//"))


def is_comment_row(row: Sequence[Cell]) -> bool:
    first = next((cell for cell in row if cell != ""), "")
    return isinstance(first, str) and is_comment(first) and first.lower() not in _NOT_AVAILABLE


def filled_cells(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def count_numbers(cells: Iterable[Cell]) -> int:
    return sum(map(is_number, cells))


def decimal_marks(cells: Iterable[Cell]) -> set[DecimalMark]:
    """The decimal marks that these cells show beyond doubt."""
    marks = {_mark_of(_plain(cell)) for cell in cells if isinstance(cell, str)}
    return {mark for mark in marks if mark}


def read_column(
    cells: Sequence[Cell],
    sheet_marks: set[DecimalMark],
    chosen: DecimalMark | None = None,
    unit: str = "",
) -> list[float | None]:
    """A column's numbers, with None for a gap. A number may be followed by `unit`.

    An ambiguous cell such as "2.805" follows the mark that the user has `chosen`, or else the
    other cells of its column, or else the sheet.

    >>> read_column(["2.805", "950", "-"], {","})
    [2805.0, 950.0, None]
    """
    reader = _ColumnReader(unit)
    numbers = [reader.read(index, cell) for index, cell in enumerate(cells)]
    largest = max((abs(number) for number in numbers if number), default=_LARGEST_READING)
    marks = reader.marks or sheet_marks
    for index, text in reader.ambiguous.items():
        if chosen:
            numbers[index] = _number(text, chosen)
        else:
            numbers[index] = _infer_number(index, text, marks, largest)
    return numbers


class _ColumnReader:
    """Reads the cells that leave no doubt. It collects their marks, and the ambiguous cells."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self.marks: set[DecimalMark] = set()
        self.ambiguous: dict[int, str] = {}

    def read(self, index: int, cell: Cell) -> float | None:
        """A cell's number. None for a gap, and for an ambiguous cell."""
        number = self._parse(index, cell) if isinstance(cell, str) else cell
        # Written with `not`, so that NaN is refused too.
        if number is not None and not abs(number) < _LARGEST_READING:
            raise CellError(index, f"{number:g} cannot be a reading. Correct it.")
        return number

    def _parse(self, index: int, cell: str) -> float | None:
        if is_gap(cell):
            return None
        text = _plain(cell.strip().removesuffix(self._unit))
        if _WHOLE.fullmatch(text):
            return float(text)
        if mark := _mark_of(text):
            self.marks.add(mark)
            return _number(text, mark)
        if _AMBIGUOUS.fullmatch(text):
            self.ambiguous[index] = text
            return None
        raise CellError(index, f'"{cell[:40]}" is not a number. Correct it, or write "-".')


def _infer_number(index: int, text: str, marks: set[DecimalMark], largest: float) -> float:
    """An ambiguous cell's number, if the cells around it agree on one decimal mark."""
    if len(marks) == 1:
        (mark,) = marks
        number = _number(text, mark)
        if not _is_likely_a_typo(number, largest):
            return number
    as_decimal = text.replace(",", ".")
    as_thousands = as_decimal.replace(".", "")
    raise CellError(
        index,
        f'"{text}" can be {as_decimal} or {as_thousands}. Add --decimal point or --decimal comma.',
    )


def _is_likely_a_typo(number: float, largest: float) -> bool:
    # Among 9,9 and 8,9, a 7.725 is more likely a mistyped mark than seven thousand.
    return abs(number) >= 1000 and abs(number) > _SUSPICIOUS_RATIO * largest


def _plain(text: str) -> str:
    """A cell in plain signs, without Excel's leading apostrophe or spaces in its digits."""
    text = text.strip().lstrip("'")
    if not text.isascii():
        text = text.translate(_PLAIN_SIGNS)
    if _GROUPED_BY_SPACES.fullmatch(text):
        return re.sub(r"[^-+\d.,]", "", text)
    return text


def _mark_of(text: str) -> DecimalMark | None:
    """The decimal mark that a number shows beyond doubt: "9,9" does, "2,805" and "46" do not."""
    if _AMBIGUOUS.fullmatch(text):
        return None
    if _WITH_DECIMAL_POINT.fullmatch(text):
        return "."
    if _WITH_DECIMAL_COMMA.fullmatch(text):
        return ","
    return None


def _number(text: str, mark: DecimalMark) -> float:
    return float(text.replace(_THOUSANDS_MARK[mark], "").replace(mark, "."))
