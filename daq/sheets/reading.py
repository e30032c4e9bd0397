"""From a sheet to raw points, with an account of all that was left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from daq.errors import InputError, explaining
from daq.evaluation.points import RawPoint
from daq.evaluation.readings import RawReading
from daq.rig.model import Rig
from daq.sheets.cells import Cell, CellError, decimal_marks, is_gap, is_number, read_column
from daq.sheets.grid import MOST_ROWS, Grid, read_grid, too_many_rows
from daq.sheets.headers import Heading, find_header, is_remark, key_of
from daq.sheets.matching import Choice, Source, match_columns, parse_choice

_SUMMARY = re.compile(
    r"(?i)(grand )?(totals?|sum(me)?|mean|average|avg|median|min|max|mittel(wert)?|gesamt):?"
)
Row = tuple[int, Sequence[Cell]]


@dataclass(frozen=True)
class SheetOptions:
    """`rows` counts data rows from 1. `decimal` is "." or ",", for a sheet that does not tell."""

    columns: Sequence[str] = ()
    sheet: str | None = None
    rows: tuple[int, int] | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Sheet:
    points: list[RawPoint]
    notes: list[str]
    simulated: bool


def read_sheet(path: Path, rig: Rig, options: SheetOptions, time: str) -> Sheet:
    choices = [parse_choice(text, rig) for text in options.columns]
    grid = read_grid(path, options.sheet, [choice.column for choice in choices])
    with explaining(f'{path}, sheet "{grid.sheet}"' if grid.sheet else path):
        return _read(grid, rig, choices, options, time)


def _ranges(numbers: Sequence[int]) -> str:
    """
    >>> _ranges([1, 2, 3, 7])
    '1..3, 7'
    """
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    texts = [f"{run[0]}..{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(texts[:12]) + (f" and {len(texts) - 12} more" if len(texts) > 12 else "")


def _cell(row: Sequence[Cell], heading: Heading) -> Cell:
    return row[heading.number - 1] if heading.number <= len(row) else ""


def _read(grid: Grid, rig: Rig, choices: list[Choice], options: SheetOptions, time: str) -> Sheet:
    notes: list[str] = []
    if grid.others and options.sheet is None:
        notes.append(f'Read sheet "{grid.sheet}". --sheet reads another: {", ".join(grid.others)}.')
    headings, start = find_header(grid.rows, [*rig.channels, *(c.column for c in choices)])
    if not headings:
        raise InputError("is empty. Is it the right file?")
    sources = match_columns(rig, headings, choices, notes)
    rows, left_out = _data_rows(grid, headings, start)
    if options.rows:
        first, last = options.rows
        if max(first, last if last < MOST_ROWS else 0) > len(rows):
            raise InputError(f"--rows counts data rows, and there are only {len(rows)}.")
        left_out["outside --rows"] = [number for number, _ in rows[: first - 1] + rows[last:]]
        rows = rows[first - 1 : last]

    columns = _numbers(grid, rows, headings, sources, options.decimal)
    ours = (
        {key_of(h.text): h for h in headings} if any(s.corrected for s in sources.values()) else {}
    )
    points: list[RawPoint] = []
    used = []
    for index, (number, row) in enumerate(rows):
        values = {name: column[index] for name, column in columns.items()}
        if not any(values.values()):
            left_out.setdefault("all zero or missing", []).append(number)
            continue
        measured = {
            name: RawReading(value, sources[name].unit.symbol, corrected=sources[name].corrected)
            for name, value in values.items()
        }
        flags = str(_cell(row, ours["flags"])).split() if "flags" in ours else []
        excluded = "excluded in the imported run" if "excluded" in flags else None
        steady, reference = "unsteady" not in flags, "reference" in flags
        points.append(
            RawPoint(
                len(points) + 1,
                time,
                measured,
                steady=steady,
                excluded=excluded,
                reference=reference,
            )
        )
        used.append(number)
    if not points:
        raise InputError("has no rows of readings below its header. Is it the right sheet?")

    notes.append(f"Read {len(points)} points from rows {_ranges(used)} of the sheet.")
    notes += [
        f"Left out row{'s' * (len(rs) > 1)} {_ranges(rs)}: {why}."
        for why, rs in left_out.items()
        if rs
    ]
    read = [source.heading for source in sources.values()]
    if unused := [f"{h.number} {h.text}".strip() for h in headings if h not in read and h.text]:
        notes.append(f"Left out columns: {'; '.join(unused[:60])}.")
    notes += _zero_notes(rig, sources)
    mark = ours.get("simulated")
    return Sheet(points, notes, bool(mark and any(_cell(r, mark) == "yes" for _, r in rows)))


def _data_rows(
    grid: Grid, headings: Sequence[Heading], start: int
) -> tuple[list[Row], dict[str, list[int]]]:
    rows: list[Row] = []
    left_out: dict[str, list[int]] = {"title and header": list(range(1, start + 1))}
    numbered = list(enumerate(grid.rows, 1))[start:]
    with_numbers = (n for n, row in reversed(numbered) if any(map(is_number, row)))
    last = next(with_numbers, 0)
    header = [list(row) for row in grid.rows[max(start - 3, 0) : start]]
    for number, row in numbered:
        filled = [cell for cell in row if cell != ""]
        if not filled:
            why = "empty" if number < last else ""
        elif is_remark(row) and not (
            len(filled) > 1 and re.fullmatch(r"#\S+[!?]|#\d+", str(filled[0]))
        ):
            why = "comments"
        elif isinstance(filled[0], str) and _SUMMARY.fullmatch(filled[0]):
            why = "totals"
        elif any(map(is_number, row)) or all(map(is_gap, row)):
            rows.append((number, row))
            continue
        elif (
            len(filled) == 1
            or number > last
            or row in header
            or not any(character.isalnum() for cell in filled for character in str(cell))
        ):
            why = "text"
        else:
            rows.append((number, row))
            continue
        if why:
            left_out.setdefault(why, []).append(number)
    if len(rows) > MOST_ROWS:
        raise too_many_rows()
    return rows, left_out


def _numbers(
    grid: Grid,
    rows: list[Row],
    headings: Sequence[Heading],
    sources: dict[str, Source],
    decimal: str | None,
) -> dict[str, list[float | None]]:
    for number, row in rows if grid.separator else ():
        if any(is_number(cell) for cell in row[len(headings) :]):
            raise InputError(
                f"row {number}: has more cells than the header's {len(headings)}, so its values "
                "may be in the wrong columns. Is a decimal comma taken for a separator? "
                "Save the sheet with semicolons."
            )
    marks = decimal_marks(cell for _, row in rows[:2000] for cell in row)
    if not marks and grid.separator not in (";", ""):
        # With nothing to go by, 1.234 is taken as programs write it. 1,234 stays in doubt.
        commas = any("," in str(_cell(r, s.heading)) for _, r in rows for s in sources.values())
        marks = set() if commas else {"."}
    columns = {}
    for name, source in sources.items():
        cells = [_cell(row, source.heading) for _, row in rows]
        try:
            columns[name] = read_column(cells, marks, decimal, source.heading.unit or "")
        except CellError as error:
            raise InputError(f"row {rows[error.index][0]}, {source.heading}: {error}") from None
    return columns


def _zero_notes(rig: Rig, sources: dict[str, Source]) -> list[str]:
    notes = []
    for name, source in sources.items():
        channel = rig.channels[name]
        if channel.zero is None:
            continue
        if source.corrected:
            notes.append(f"{name}: comes from a pumpdaq export, so its zero is off already.")
        elif channel.is_raw(channel.zero.unit) and not channel.is_raw(source.unit):
            notes.append(
                f"{name}: is in {source.unit.symbol}, so the signal's zero of {channel.zero} "
                "is not taken off."
            )
        else:
            notes.append(f"{name}: the rig file's zero of {channel.zero} is taken off.")
    return notes
