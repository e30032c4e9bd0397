"""A sheet's tables, and which of their rows are read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from daq.errors import InputError
from daq.rig.model import Rig
from daq.sheets.blocks import Block, Layout, find_blocks
from daq.sheets.cells import Cell, count_numbers, is_gap
from daq.sheets.continuation import Continuation
from daq.sheets.data_rows import Reason, Row, RowRange, rows_within
from daq.sheets.grid import Grid
from daq.sheets.header import Header
from daq.sheets.header_search import find_headers
from daq.sheets.matching import Choice, columns_if_found
from daq.sheets.notes import Notes
from daq.sheets.options import SheetOptions

_MOST_LISTED = 12
_LONGEST_TITLE = 60
_ROWS_TRIED = 50
_FEWEST_ROWS_OF_READINGS = 3


@dataclass(frozen=True)
class _Table:
    """`block` has all its rows. It `fits` if it has numbers for the rig's channels."""

    number: int
    block: Block
    fits: bool

    @property
    def span(self) -> str:
        rows = self.block.rows
        if len(rows) == 1:
            return f"row {rows[0].number}"
        return f"rows {rows[0].number}..{rows[-1].number}"

    def __str__(self) -> str:
        title = self.block.title[:_LONGEST_TITLE]
        return f'{self.span}, below "{title}"' if title else self.span


class Chosen(NamedTuple):
    """The rows to read, and by its number why each of the others is left out.

    `all_rows` are those of the same tables before --rows.
    """

    header: Header
    rows: Sequence[Row]
    left_out: dict[int, Reason]
    all_rows: Sequence[Row]


class Tables:
    """The tables of one sheet, numbered from 1."""

    def __init__(self, grid: Grid, rig: Rig, choices: Sequence[Choice], is_log: bool) -> None:
        self.grid = grid
        self._rig = rig
        self._choices = choices
        self._is_log = is_log
        headers = find_headers(grid.rows, [*rig.channels, *(each.column for each in choices)])
        self.main_header = headers.main
        self._columns = {
            header.start: columns_if_found(rig, header.headings, choices, is_log=is_log)
            for header in headers.all
        }
        self._layout: Layout = find_blocks(grid, headers.all)
        blocks = self._joined(self._layout.blocks)
        self._tables = [
            _Table(number, block, self._fits(block)) for number, block in enumerate(blocks, 1)
        ]

    @property
    def any_fits(self) -> bool:
        return any(table.fits for table in self._tables)

    @property
    def rank(self) -> tuple[bool, bool]:
        """A sheet that has the columns outranks one with other readings, and that a cover sheet."""
        rows = (row for table in self._tables for row in table.block.rows[:_ROWS_TRIED])
        with_numbers = sum(count_numbers(row.cells) > 1 for row in rows)
        return self.any_fits, with_numbers >= _FEWEST_ROWS_OF_READINGS

    def choose(self, options: SheetOptions, notes: Notes) -> Chosen:
        if not self._tables:
            raise InputError("has no readings. Is it the right sheet?")
        if options.tables:
            tables = self._numbered(options.tables)
            rows = _rows_of(tables)
            if options.rows:
                rows = rows_within(rows, options.rows)
        else:
            candidates = self._within(options.rows) if options.rows else self._tables
            if options.rows and not options.rows.is_open:
                tables = candidates
            else:
                tables = self._unasked(candidates, options, notes)
            rows = _rows_of(tables)
        self._require_one_header(tables)
        all_rows = _rows_of([self._tables[table.number - 1] for table in tables])
        return Chosen(tables[0].block.header, rows, self._left_out(rows, options), all_rows)

    def _joined(self, blocks: Sequence[Block]) -> list[Block]:
        """A stray empty row, a note or a page's header does not end a table."""
        tables: list[Block] = []
        for block in blocks:
            if tables and not block.is_set_off and self._goes_on(tables[-1], block):
                tables[-1].rows.extend(block.rows)
            else:
                tables.append(replace(block, rows=list(block.rows)))
        return tables

    def _goes_on(self, table: Block, block: Block) -> bool:
        if not block.header.has_columns_of(table.header):
            return False
        columns = self._columns[table.header.start]
        if self._is_log or columns is None:
            return self._is_log or not block.is_announced
        return Continuation(self._rig, columns).goes_on(table.rows, block)

    def _fits(self, block: Block) -> bool:
        columns = self._columns[block.header.start]
        if columns is None:
            return False
        # Names vouch for a table. Numbers of columns fit any cover sheet.
        if all(choice.column.isdecimal() for choice in self._choices) and self._choices:
            rows = [
                [heading.cell_in(row.cells) for heading in columns.values()]
                for row in block.rows[:_ROWS_TRIED]
            ]
            return any(_are_readings(cells) for cells in rows)
        return True

    def _numbered(self, numbers: Sequence[int]) -> list[_Table]:
        for number in numbers:
            if not 1 <= number <= len(self._tables):
                raise InputError(f"has no table {number}. It has:{_listed(self._tables)}")
        return [self._tables[number - 1] for number in sorted(set(numbers))]

    def _within(self, wanted: RowRange) -> list[_Table]:
        """The parts of the tables that --rows asks for. It counts on across them."""
        below_header = [
            row
            for row in (*_rows_of(self._tables), *self._layout.labels)
            if row.number > self.main_header.data_start
        ]
        below_header.sort(key=lambda row: row.number)
        numbers = {row.number for row in rows_within(below_header, wanted)}
        parts = []
        for table in self._tables:
            if rows := [row for row in table.block.rows if row.number in numbers]:
                parts.append(replace(table, block=replace(table.block, rows=rows)))
        labels = [row.number for row in self._layout.labels if row.number in numbers]
        if not parts or (labels and not wanted.is_open):
            raise InputError(
                f"--rows takes in row {labels[0]}, which is text. With --table, it counts the rows "
                f"of that table alone:{_listed(self._tables)}"
            )
        return parts

    def _unasked(
        self, tables: Sequence[_Table], options: SheetOptions, notes: Notes
    ) -> list[_Table]:
        """The table that has the rig's columns, and those that go on with it."""
        fitting = [table for table in tables if table.fits]
        if not fitting:
            # Reading it says what is missing.
            own = [table for table in tables if table.block.header is self.main_header]
            return [(own or tables)[0]]
        first = fitting[0]
        chosen = [first]
        so_far = replace(first.block, rows=list(first.block.rows))
        for table in fitting[1:]:
            block = table.block
            is_split_later = _are_alike(first.block, block) and (options.where or options.group_by)
            if is_split_later or self._goes_on(so_far, block):
                chosen.append(table)
                so_far.rows.extend(block.rows)
            elif block.has_own_header or (block.title and self._has_label(first)):
                raise InputError(
                    f"has {len(fitting)} tables. Add the option for the one to read:"
                    f"{_listed(fitting)}"
                )
        if len(chosen) > 1 and not (options.where or options.group_by or options.log):
            notes.warn(
                f"{len(chosen)} tables go on with one another, and are read as one run. "
                "--table picks one."
            )
        numbers = {table.number for table in chosen}
        others = [table for table in tables if table.number not in numbers]
        for table in others[:_MOST_LISTED]:
            notes.warn(f"Not read: another table in {table}. --table {table.number} reads it.")
        return chosen

    def _has_label(self, table: _Table) -> bool:
        """Whether a line such as "Pump A" stands between a table's header and its rows."""
        between = range(table.block.header.data_start + 1, table.block.rows[0].number)
        return any(self._layout.reasons.get(number) is Reason.TEXT for number in between)

    def _require_one_header(self, tables: Sequence[_Table]) -> None:
        header = tables[0].block.header
        if not all(table.block.header.has_columns_of(header) for table in tables):
            raise InputError(
                f"these tables have different columns or units. Read one:{_listed(tables)}"
            )

    def _left_out(self, read: Sequence[Row], options: SheetOptions) -> dict[int, Reason]:
        reasons = dict(self._layout.reasons)
        numbers = {row.number for row in read}
        for table in self._tables:
            unread = [row.number for row in table.block.rows if row.number not in numbers]
            is_cut = options.rows and (not options.tables or table.number in options.tables)
            reasons |= dict.fromkeys(unread, Reason.OUTSIDE_RANGE if is_cut else Reason.OTHER_TABLE)
        return reasons


def _are_readings(cells: Sequence[Cell]) -> bool:
    numbers = count_numbers(cells)
    return numbers >= min(2, len(cells)) and numbers + sum(map(is_gap, cells)) == len(cells)


def _are_alike(first: Block, other: Block) -> bool:
    """Whether two have one header, and their first rows begin in the same column."""
    if not other.header.has_columns_of(first.header):
        return False
    return (first.rows[0].cells[0] == "") == (other.rows[0].cells[0] == "")


def _rows_of(tables: Sequence[_Table]) -> Sequence[Row]:
    return [row for table in tables for row in table.block.rows]


def _listed(tables: Sequence[_Table]) -> str:
    lines = [f"\n  --table {table.number}   {table}" for table in tables[:_MOST_LISTED]]
    if len(tables) > _MOST_LISTED:
        lines.append(f"\n  and more, up to number {tables[-1].number}")
    return "".join(lines)
