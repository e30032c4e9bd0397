"""Selecting a table's rows, and splitting them into runs, by what a column says."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from daq.errors import InputError
from daq.sheets.cells import Cell, rough_number
from daq.sheets.data_rows import Row
from daq.sheets.headings import Heading, cell_text, is_known_unit
from daq.sheets.matching import find_column
from daq.sheets.notes import Notes

_MOST_GROUPS = 200
_MOST_LISTED = 20
_EMPTY = "(empty)"

# What cells are compared by: 60 is 60.0, and "B1" is "b1".
_Key = float | str


class Group(NamedTuple):
    """The rows that have one value in a column. `places` are their indices."""

    column: str
    value: str
    places: list[int]


def rows_where(
    rows: Sequence[Row], headings: Sequence[Heading], conditions: Sequence[str], notes: Notes
) -> Sequence[Row]:
    """The rows that meet each COLUMN=VALUE. Of several values for one column, any will do."""
    wanted: dict[Heading, list[str]] = defaultdict(list)
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not (equals and column.strip()):
            raise InputError(f"--where '{condition}': write it as 'COLUMN=VALUE'.")
        wanted[find_column("--where", column.strip(), headings)].append(value.strip())
    kept = set(range(len(rows)))
    for heading, values in wanted.items():
        places = _places_by_value(rows, heading, notes)
        keys = [_key_of(value, heading) for value in values]
        for value, key in zip(values, keys, strict=True):
            if key not in places:
                found = _listed([own.value for own in places.values()])
                raise InputError(f'--where: {heading} has no "{value}". It has: {found}.')
        kept &= {place for key in keys for place in places[key].places}
    if not kept:
        raise InputError("--where: no row meets all of these. Leave one out.")
    return [rows[place] for place in sorted(kept)]


def groups_by(rows: Sequence[Row], heading: Heading, notes: Notes) -> list[Group]:
    """In the order that they first come up."""
    groups = list(_places_by_value(rows, heading, notes).values())
    if len(groups) > _MOST_GROUPS:
        raise InputError(
            f"--group-by: {heading} has {len(groups)} different values, and the limit is "
            f"{_MOST_GROUPS} runs. Is it the right column?"
        )
    return groups


def _places_by_value(rows: Sequence[Row], heading: Heading, notes: Notes) -> dict[_Key, Group]:
    cells = [heading.cell_in(row.cells) for row in rows]
    if _is_written_once(cells):
        notes.add(f"An empty cell of {heading} is taken to have the value above it.")
        cells = _filled_down(cells)
    column = heading.name or f"column {heading.number}"
    groups: dict[_Key, Group] = {}
    for place, cell in enumerate(cells):
        key = _key_of(cell, heading)
        if key not in groups:
            groups[key] = Group(column, _value_text(cell, heading), [])
        groups[key].places.append(place)
    return groups


def _is_written_once(cells: Sequence[Cell]) -> bool:
    """Whether each value stands only at the top of its rows, as a merged cell is saved."""
    if cells[0] == "" or "" not in cells:
        return False
    return not any(above != "" and above == below for above, below in pairwise(cells))


def _filled_down(cells: Sequence[Cell]) -> list[Cell]:
    filled = [cells[0]]
    for cell in cells[1:]:
        filled.append(filled[-1] if cell == "" else cell)
    return filled


def _key_of(cell: Cell, heading: Heading) -> _Key:
    text = cell_text(cell) if isinstance(cell, str) else cell
    if isinstance(text, str) and heading.unit:
        text = text.removesuffix(heading.unit).strip() or text
    number = rough_number(text)
    return str(text).casefold() if number is None else number


def _value_text(cell: Cell, heading: Heading) -> str:
    text = cell_text(cell)
    if not text:
        return _EMPTY
    has_unit = is_known_unit(heading.unit or "") and rough_number(cell) is not None
    return f"{text} {heading.unit}" if has_unit else text


def _listed(values: Sequence[str]) -> str:
    listed = ", ".join(values[:_MOST_LISTED])
    return f"{listed} and more" if len(values) > _MOST_LISTED else listed
