"""Taking a line apart: its time stamps, its cells, and which of its commas divide them."""

import math
import re
from dataclasses import replace

from drivers.text.cells import parse_cell
from drivers.text.items import Item, Line, Notation
from drivers.text.json_format import looks_like_json, parse_json
from drivers.text.numbers import NUMBER, may_be_one_number
from drivers.text.printed_units import printed_unit, unit_in_label

# Stands for a time stamp. No line has this character.
_STAMP_MARK = "\x01"
_DATE = r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}"
_TIME = (
    r"(?:[0-9]{1,3}:[0-5]?[0-9]:[0-5]?[0-9](?:\.[0-9]+|,[0-9]{3}(?=\s))?|[0-2][0-9]:[0-5][0-9])"
    r"(?:Z|[-+][0-9]{2}:?[0-9]{2}(?![0-9])| ?[AP]M\b| UTC\b)?"
)
_STAMP = re.compile(
    rf"(?<![\w.])\[?(?:(?:{_DATE})(?:[T ]{_TIME})?|{_TIME})(?![\w.])\]?"
    r"(?: *->| - (?=[^\W\d])|:(?= ))?"
)
# As in "[INFO] 5", "[12.345] 5" or an ESP32's "I (312) flow: 5".
_LOG_PREFIX = re.compile(r"^(?:\[[^\]]*\] *|I \([0-9]+\) )+(?![:=]|$)")
# A balance says whether it is steady. A running pump never lets it be, so that is passed over.
_STEADINESS = re.compile(r"^(?:S[A-Z]{0,2} +[SD] |(?:ST|US|SI|QT|WT|GS|NT)\b *)+")
_NO_NUMBER = re.compile(
    r"[-_?*#+ ]*|S [-+I]|n/?a|null|none|unknown|unavailable|"
    r"err(?:or)?|fail(?:ed)?|fault|[ou]l|over\w*",
    re.IGNORECASE,
)
_OVERLOAD = re.compile(r"(?<![\w/])(?:OL|UL|OVER(?:LOAD)?)(?![\w/]|\s*[:=])")
_SCPI_ERROR = re.compile(r'[-+]?[0-9]+ ?, ?"[^"0-9]')
_COMMAS = re.compile(r"(?<![\w.])[0-9][0-9.]*(?:,[0-9][0-9.]*)+|,")
_PLAIN_CELL = re.compile(rf"\s*(?:{NUMBER}|[^0-9;|:=]*)\s*", re.IGNORECASE)
_PAIRS_WITH_COMMAS = re.compile(r"(?:[-+]?[0-9]+,[0-9]+(?:, +|$)){2,}")
_CROWDED_DOUBT = "one of its fields has several numbers. Check the device's separator"


def parse_line(text: str, notation: Notation) -> Line:
    """
    >>> [item.number for item in parse_line("12:00:01 RPM= 1450.0, pulses: 41", Notation()).items]
    [1450.0, 41.0]
    """
    if line := parse_json(text, notation.decimal):
        return line
    if _SCPI_ERROR.match(text):
        return Line(text, [])
    if looks_like_json(text):
        # It is torn, so its last number may be too.
        return Line(text, [])
    if notation.separator:
        line = Line(text, _items_of_given_cells(text, notation))
    else:
        line = _parse_free_text(text, notation.decimal)
    if _OVERLOAD.search(text) and sum(not item.is_blank for item in line.items) == 1:
        return _as_overloaded(line)
    return line


def _as_overloaded(line: Line) -> Line:
    """A balance prints "OL,+9999999 g". In a row of bare numbers, OL stands for one of them."""
    (item,) = (item for item in line.items if not item.is_blank)
    if item.unit is None:
        return line
    blank = Item("OL", math.nan, unit=item.unit)
    return line._replace(items=[blank] * len(line.items))


def _items_of_given_cells(text: str, notation: Notation) -> list[Item]:
    """With a separator every cell counts, whatever is in it."""
    cells = text.split(notation.separator)
    if notation.separator == " ":
        cells = re.sub(r"(?<=[:=]) +", "", text).split()
    items = []
    for cell in cells:
        found = parse_cell(_without_marks(_STAMP.sub(_STAMP_MARK, cell)), notation.decimal)
        item = found[0] if found else Item(cell.strip())
        items.append(replace(item, doubt=_CROWDED_DOUBT) if found[1:] else item)
    return items


def _parse_free_text(text: str, decimal: str | None) -> Line:
    marked = _LOG_PREFIX.sub("", _STAMP.sub(_STAMP_MARK, text))
    if marked[:1] + marked[-1:] in ("||", "<>"):
        marked = marked[1:-1]
    cells = [cell.strip(" ") for cell in _cells_of(marked, decimal)]
    items: list[Item] = []
    heading: list[str] = []
    for cell in cells:
        words = _without_marks(cell)
        if not items:
            words = _STEADINESS.sub("", words)
        found = parse_cell(words, decimal)
        is_missing_number = _NO_NUMBER.fullmatch(words) and (words or not cell)
        if found:
            items += _after_empty_field(found, cell)
        elif items:
            _add_word(items, words)
        elif is_missing_number:
            items.append(Item(words))
        else:
            heading.append(words)
    if items and not items[0].label and (label := " ".join(filter(None, heading))):
        items[0] = replace(items[0], label=label, unit=items[0].unit or unit_in_label(label))
    return Line(text, items, skipped_cells=len(heading))


def _without_marks(cell: str) -> str:
    return cell.replace(_STAMP_MARK, " ").strip()


def _after_empty_field(found: list[Item], cell: str) -> list[Item]:
    """In a row of fields with tabs between them, a tab at the start ends an empty one."""
    if found[0].label or "\t" not in cell.strip():
        return found
    return [Item()] * (len(cell) - len(cell.lstrip("\t"))) + found


def _add_word(items: list[Item], word: str) -> None:
    """A cell with no number holds its position. It may be the unit of the number before it."""
    if items[-1].unit is None and not items[-1].is_blank:
        items[-1] = replace(items[-1], unit=printed_unit(word))
    items.append(Item(word))


def _cells_of(text: str, decimal: str | None) -> list[str]:
    if decimal != "comma" and _is_a_plain_list(text):
        return text.split(",")

    def divide(commas: re.Match[str]) -> str:
        is_in_number = commas[0] != "," and may_be_one_number(commas[0], decimal)
        return commas[0] if is_in_number else commas[0].replace(",", ";")

    return re.split("[;|]", _COMMAS.sub(divide, text))


def _is_a_plain_list(text: str) -> bool:
    """Whether only commas divide it, and no label or unit ties two of its numbers together."""
    if _PAIRS_WITH_COMMAS.fullmatch(text):
        return False
    return all(_PLAIN_CELL.fullmatch(cell) for cell in text.split(","))
