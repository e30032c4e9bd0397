"""Plain text and JSON on the terminal."""

import json
import sys
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daq.reports.summary import Table


def harmless(text: str) -> str:
    """A text without control characters, which could move the cursor or change colours."""
    return "".join(map(_harmless_character, text))


def _harmless_character(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return " " if character.isspace() else "?"


def say(text: str = "") -> None:
    """Print a command's result, to standard output."""
    print(harmless(text), flush=True)


def complain(text: str) -> None:
    """Print anything that is not the command's result, to standard error."""
    print(harmless(text), file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=1, allow_nan=False), flush=True)


def announce_file(path: Path, as_json: bool) -> None:
    if as_json:
        print_json({"file": str(path)})
    else:
        say(f"Wrote {path}.")


def table_text(table: "Table") -> str:
    """A table in aligned columns."""
    all_rows = [*_header_rows(table), *table.rows]
    rows = [_on_one_line(row) for row in all_rows if any(row)]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join(_aligned(row, widths, table.numeric) for row in rows)


def _header_rows(table: "Table") -> list[Sequence[str]]:
    if not table.units:
        return [table.header]
    # A title over a unit is broken before its last word, to keep its column narrow.
    upper = []
    lower = []
    for title in table.header:
        start, _, last_word = title.rpartition(" ")
        upper.append(start)
        lower.append(last_word)
    return [upper, lower, table.units]


def _on_one_line(row: Sequence[str]) -> list[str]:
    return [cell.replace("\n", " ") for cell in row]


def _aligned(row: Sequence[str], widths: Sequence[int], numeric: range) -> str:
    cells = []
    for column, cell in enumerate(row):
        width = widths[column]
        cells.append(cell.rjust(width) if column in numeric else cell.ljust(width))
    return "  ".join(cells).rstrip()
