"""A table that is ready to be read: its rows, and the column of each channel."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from daq.errors import InputError, explaining
from daq.evaluation.log import Log, LoggedAs
from daq.physics import Array
from daq.rig.model import Rig
from daq.sheets.cells import filled_cells
from daq.sheets.columns import ColumnReader, refuse_broken_rows
from daq.sheets.data_rows import Reason, Row
from daq.sheets.grid import Grid
from daq.sheets.headings import Heading, key_of
from daq.sheets.matching import TIME, Choice, find_column, match_columns, parse_choice
from daq.sheets.notes import Notes
from daq.sheets.options import SheetOptions
from daq.sheets.repeats import Column
from daq.sheets.selection import rows_where
from daq.sheets.sheet_file import read_grids
from daq.sheets.sources import Source, sources_of
from daq.sheets.table_choice import Tables
from daq.sheets.times import TimeColumn, find_time_column


@dataclass(frozen=True)
class OpenedTable:
    """`left_out` says by its number why each other row of the sheet is not read."""

    rig: Rig
    options: SheetOptions
    grid: Grid
    headings: Sequence[Heading]
    sources: dict[str, Source]
    rows: Sequence[Row]
    left_out: dict[int, Reason]
    time_choice: Choice | None
    notes: Notes
    # Once a log's times are read from it.
    time_heading: Heading | None = None

    def with_rows(self, rows: Sequence[Row], others: Reason) -> "OpenedTable":
        """Some of its rows. `others` is why the rest are left out."""
        kept = {row.number for row in rows}
        dropped = {row.number: others for row in self.rows if row.number not in kept}
        return replace(self, rows=rows, left_out=self.left_out | dropped)

    def reader(self) -> ColumnReader:
        return ColumnReader(self.grid, self.rows, self.sources, self.options.decimal)

    def time_column(self, notes: Notes) -> TimeColumn | None:
        choice = self.time_choice
        if choice:
            chosen = find_column("--column", choice.column, self.headings)
            return TimeColumn(chosen, choice.unit, self.headings, notes)
        # A stopwatch's column has times too.
        read = [source for name, source in self.sources.items() if name in self.rig.roles]
        taken = [one.heading for source in read for one in source.with_repeats]
        heading = find_time_column([each for each in self.headings if each not in taken], self.rows)
        return TimeColumn(heading, None, self.headings, notes) if heading else None

    def as_log(self, elapsed: Array, columns: dict[str, Column]) -> Log:
        numbers = {name: np.array(column, dtype=float) for name, column in columns.items()}
        return Log(elapsed, numbers, self.logged_as)

    @cached_property
    def logged_as(self) -> dict[str, LoggedAs]:
        """What each channel's numbers are."""
        return {
            name: LoggedAs(str(source.scale), source.corrected, source.unit_assumed)
            for name, source in self.sources.items()
        }

    @cached_property
    def export_columns(self) -> dict[str, Heading]:
        """By name, if it is one of pumpdaq's own exports. In any other sheet they mean nothing."""
        if not any(source.corrected for source in self.sources.values()):
            return {}
        return {key_of(heading.text): heading for heading in self.headings}

    @property
    def is_simulated(self) -> bool:
        heading = self.export_columns.get("simulated")
        return bool(heading and any(heading.cell_in(row.cells) == "yes" for row in self.rows))


def place_of(path: Path, grid: Grid) -> str:
    return f'{path}, sheet "{grid.sheet}"' if grid.sheet else str(path)


def open_table(path: Path, rig: Rig, options: SheetOptions) -> OpenedTable:
    choices = [parse_choice(text, rig) for text in options.columns]
    of_channels = [choice for choice in choices if choice.channel in rig.channels]
    time_choice = next((choice for choice in choices if choice.channel == TIME), None)
    named = [condition.partition("=")[0].strip() for condition in options.where]
    expected = [*(choice.column for choice in choices), *named, options.group_by or ""]
    sheets = (
        Tables(grid, rig, of_channels, is_log=bool(options.log))
        for grid in read_grids(path, options.sheet, list(filter(None, expected)))
        if any(map(filled_cells, grid.rows))
    )
    notes = Notes()
    tables = _choose_sheet(path, sheets, is_log=bool(options.log))
    grid = tables.grid
    if grid.other_sheets and options.sheet is None:
        notes.add(
            f'Read sheet "{grid.sheet}". --sheet reads another: {", ".join(grid.other_sheets)}.'
        )
    with explaining(place_of(path, grid)), _naming_other_sheets(tables, options):
        header, rows, left_out, all_rows = tables.choose(options, notes)
        matches = match_columns(rig, header.headings, of_channels, is_log=bool(options.log))
        table = OpenedTable(
            rig, options, grid, header.headings, {}, rows, left_out, time_choice, notes
        )
        if options.where:
            selected = rows_where(rows, header.headings, options.where, notes)
            table = table.with_rows(selected, Reason.NOT_SELECTED)
        refuse_broken_rows(grid, table.rows, len(header.headings))
        sources = sources_of(rig, header.headings, matches, all_rows, table.notes)
    return replace(table, sources=sources)


@contextmanager
def _naming_other_sheets(tables: Tables, options: SheetOptions) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        others = tables.grid.other_sheets
        if tables.any_fits or options.sheet or not others:
            raise
        raise InputError(
            f"{error}\nFor this sheet, add --sheet {shlex.quote(tables.grid.sheet)} too. "
            f"The others are: {', '.join(others)}."
        ) from None


def _choose_sheet(path: Path, sheets: Iterator[Tables], *, is_log: bool) -> Tables:
    """The first, unless it is a cover sheet. Then it is the one that has the columns."""
    first = next(sheets, None)
    if first is None:
        raise InputError(f"{path}: is empty. Is it the right file?")
    # That is how our own export of samples begins.
    if is_log and first.grid.sheet == "readings" and "samples" in first.grid.other_sheets:
        return next((sheet for sheet in sheets if sheet.grid.sheet == "samples"), first)
    if first.any_fits:
        return first
    names = []
    likeliest = first
    for sheet in sheets:
        if sheet.any_fits:
            names.append(sheet.grid.sheet)
        if sheet.rank > likeliest.rank:
            likeliest = sheet
    if len(names) > 1:
        options = "".join(f"\n  --sheet {shlex.quote(name)}" for name in names)
        raise InputError(f"{path}: has {len(names)} sheets of readings. Add one of these:{options}")
    return likeliest
