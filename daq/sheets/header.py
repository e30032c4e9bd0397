"""Reading one header: its row of names, with the rows above and below that belong to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daq.physics.references import find_scale, reference_called
from daq.physics.units import Kind
from daq.sheets.cells import Cell, filled_cells, is_comment_row, is_gap, is_number, is_text, is_time
from daq.sheets.headings import (
    Heading,
    cell_text,
    is_factor,
    is_known_unit,
    key_of,
    name_and_unit,
    split_unit,
    unit_and_remark,
)

_MOST_ROWS_A_SIDE = 3
# A row of units may stand apart from its names by this many empty rows.
_MOST_EMPTY_ROWS = 10


@dataclass(frozen=True)
class Header:
    """A table's columns. `start` is the index of its first row, and `data_start` of the next."""

    headings: list[Heading]
    start: int
    data_start: int

    def has_columns_of(self, other: "Header") -> bool:
        """Whether both have the same names and units in the same places."""
        return self is other or self._columns == other._columns

    @property
    def _columns(self) -> list[tuple[int, str, str | None]]:
        named = [heading for heading in self.headings if heading.text]
        return [(heading.number, key_of(heading.name), heading.unit) for heading in named]


class HeaderReader:
    def __init__(self, rows: Sequence[Sequence[Cell]]) -> None:
        self._rows = rows

    def has_names_above(self, position: int) -> bool:
        above = self._filled_row_from(position, step=-1)
        return above is not None and not any(map(is_number, self._rows[above]))

    def header_at(self, position: int) -> Header:
        """The header whose row of names has this index."""
        names = self._rows[position]
        above = list(self._rows_above(position))[::-1]
        below = list(self._rows_below(position))
        upper = [self._rows[index] for index in above]
        lower = [self._rows[index] for index in below]
        units = self._take_units(upper, lower)
        cells = [cell for row in (names, *lower) for cell in row]
        has_own_units = any(all(name_and_unit(cell_text(cell))) for cell in cells)
        # Their units are not known, but the last row is where units stand.
        if lower and not (units or has_own_units or _is_row_of_remarks(lower[-1])):
            units = lower.pop()
        headings = [_heading(index, names, units, upper, lower) for index in range(len(names))]
        return Header(
            headings, start=min([*above, position]), data_start=max([position, *below]) + 1
        )

    def _filled_row_from(self, position: int, step: int) -> int | None:
        for index in range(position + step, position + step * _MOST_EMPTY_ROWS, step):
            if not 0 <= index < len(self._rows):
                break
            if filled_cells(self._rows[index]):
                return index
        return None

    def _rows_above(self, position: int) -> Iterator[int]:
        """The nearest comes first."""
        width = len(self._rows[position])
        nearest = self._filled_row_from(position, step=-1)
        if nearest is not None and _is_all_brackets(self._rows[nearest], width):
            yield nearest
            return
        for index in range(position - 1, max(position - 1 - _MOST_ROWS_A_SIDE, -1), -1):
            row = self._rows[index]
            # A lone text in the first column is a title. In another it may span a group.
            is_a_group = len(filled_cells(row)) == 1 and row[0] == "" and any(map(is_text, row))
            if not (is_a_group or _is_row_of_words(row)):
                return
            yield index

    def _rows_below(self, position: int) -> Iterator[int]:
        for _ in range(_MOST_ROWS_A_SIDE):
            index = self._filled_row_from(position, step=1)
            if index is None:
                return
            row = self._rows[index]
            if _is_row_of_remarks(row):
                yield index
                position = index
                continue
            # Below names that have their units, a lone "A" is a pump's label.
            if len(filled_cells(row)) == 1 and all(
                map(_has_unit, filled_cells(self._rows[position]))
            ):
                return
            if not (is_units_row(row) or (index == position + 1 and _is_row_of_words(row))):
                return
            yield index
            position = index

    @staticmethod
    def _take_units(upper: list[Sequence[Cell]], lower: list[Sequence[Cell]]) -> Sequence[Cell]:
        """Take the row of units out of the others. Symbols such as "V" stand above the units."""
        for place in reversed(range(len(lower))):
            if is_units_row(lower[place]) and not _is_row_of_remarks(lower[place]):
                return lower.pop(place)
        if upper and _is_all_brackets(upper[-1], len(upper[-1])):
            return upper.pop()
        return []


def is_units_row(row: Sequence[Cell]) -> bool:
    """Whether a row has no number, and units in at least half of its filled cells."""
    filled = filled_cells(row)
    if any(map(is_number, filled)):
        return False
    units = [text for text in map(str, filled) if _is_unit(text)]
    # A row of nothing but gaps, such as "-", is a row of data.
    return any(map(is_text, units)) and 2 * len(units) >= len(filled)


def _has_unit(cell: Cell) -> bool:
    text = cell_text(cell)
    return _is_unit(text) or name_and_unit(text)[1] is not None


def _is_unit(text: str) -> bool:
    return _has_no_name(text) or find_scale(text).unit.kind != Kind.OTHER


def _has_no_name(text: str) -> bool:
    """Whether a text is empty, or all in brackets."""
    name, _ = split_unit(text)
    return not name


def _is_all_brackets(row: Sequence[Cell], width: int) -> bool:
    """Whether it is a row of bracketed units, which may be written as a comment."""
    return len(row) == width and all(_has_no_name(cell_text(cell)) for cell in row)


def _is_row_of_remarks(row: Sequence[Cell]) -> bool:
    """Whether it only adds to the units above it: "abs", or "x10^-3"."""
    texts = [cell_text(cell) for cell in row if not is_gap(cell)]
    if any(map(is_number, row)):
        return False
    return bool(texts) and all(reference_called(text) or is_factor(text) for text in texts)


def _is_row_of_words(row: Sequence[Cell]) -> bool:
    """A first row of mistyped readings has digits first, and "Operator:" begins a note."""
    if is_comment_row(row) or any(is_number(cell) or is_time(cell) for cell in row):
        return False
    texts = [str(cell) for cell in row if is_text(cell)]
    if any(text.endswith(":") for text in texts):
        return False
    return sum(not text.lstrip("+-−")[:1].isdigit() for text in texts) >= 2


def _text_at(row: Sequence[Cell], index: int) -> str:
    return cell_text(row[index]) if index < len(row) else ""


def _heading(
    index: int,
    names: Sequence[Cell],
    units: Sequence[Cell],
    upper: Sequence[Sequence[Cell]],
    lower: Sequence[Sequence[Cell]],
) -> Heading:
    text = _text_at(names, index)
    above = tuple(filter(None, (_text_at(row, index) for row in upper)))
    below = tuple(filter(None, (_text_at(row, index) for row in lower)))
    name, unit = name_and_unit(text)
    in_row, remark = unit_and_remark(_text_at(units, index))
    if remark:
        below = (*below, remark)
    # In "Q (measured)" over "l/s", the brackets hold no unit.
    if unit is None or (in_row and is_known_unit(in_row) and not is_known_unit(unit)):
        unit = in_row
    if unit is None:
        unit = _unit_among(below, upper, index)
    group = ""
    if below and not text:
        group = _group_over(names, index)
    elif upper and not above:
        group = _group_over(upper[-1], index)
    beside = _text_at(units, index - 1) if index and unit is None else ""
    return Heading(index + 1, text, name, unit, above, below, group, beside.strip("[]()"))


def _unit_among(below: Sequence[str], upper: Sequence[Sequence[Cell]], index: int) -> str | None:
    for text in below:
        if (unit := name_and_unit(text)[1]) is not None:
            return unit
    for row in upper:
        unit = name_and_unit(_text_at(row, index))[1]
        # Brackets in a title hold anything. A row that has a known unit is no title.
        others = [name_and_unit(cell_text(cell))[1] for cell in row] if unit else []
        if any(other and is_known_unit(other) for other in others):
            return unit
    return None


def _group_over(row: Sequence[Cell], index: int) -> str:
    """The nearest text to the left, as a merged cell is saved."""
    return next((cell_text(cell) for cell in reversed(row[:index]) if cell != ""), "")
