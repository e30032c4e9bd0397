"""The items of one cell: a stretch of a line in which only spaces stand between the numbers."""

import re
from dataclasses import replace
from itertools import pairwise

from daq.physics.units import Unit
from drivers.text.items import Item
from drivers.text.numbers import NUMBER, read_number
from drivers.text.printed_units import printed_unit, unit_in_label

# A sign may stand apart, or follow a letter as in a balance's "N- 31.2 g", but not as in "DHT-22".
_CANDIDATE = re.compile(
    r"""(?:(?<![^\s:=(\[<>"$*,])|(?<=[^\W\d])(?=\+|-\s|-[0-9]+[.,][0-9]))(?!1/)"""
    rf"(?>{NUMBER})(?!\s*[:=])",
    re.IGNORECASE,
)
# As in "Pump 1 speed: 1450", but not in "RPM 0 T: 20".
_WORD_BEFORE_AN_INDEX = re.compile(r"(?<!\w)(?!rpm|speed|flow)[^\W\d]+ [#(]?$", re.IGNORECASE)
_INDEX_IN_A_LABEL = re.compile(r"[0-9]{1,2}\)?(?: [(]?(?:[^\W\d]\w*|[0-9]{1,2})\)?)+ ?[:=]")
_STATUS_WORDS = ("ok", "stable", "unstable")
_ENDS_A_NUMBER = re.compile(r"""$|[\s,;|)\]>"*?]""")
_WORD = r"""[^\s:=,;|()\[\]<>"?]+"""
# The longest first: "litres per minute", "deg C", "kg".
_UNIT_FORMS = [
    re.compile(rf"\s*[(\[]?((?>{form}))[)\]]?(?!\s*[:=])", re.IGNORECASE)
    for form in (rf"{_WORD}\s+(?:per|/)\s+{_WORD}", rf"(?:deg\w*|°)\s+{_WORD}", _WORD)
]
_AROUND_WORDS = ' \t-<>"$*#?!.'
_SIGN_OR_DASH = re.compile(r"(?:[^\s:=] - |[0-9]\s+-\s+)$")
_DASH_DOUBT = "its dash may be a minus sign or not. Name the number with a pattern"
_SPACE_DOUBT = 'it may be one number with a space in it. If it is two, set separator = " "'
_COLON_DOUBT = 'its colon may stand between two numbers. If so, set separator = ":"'


def parse_cell(text: str, decimal: str | None) -> list[Item]:
    """
    >>> [(item.label, item.number) for item in parse_cell("Flow rate: 12 l/min T=-  3", None)]
    [('Flow rate', 12.0), ('T', -3.0)]
    """
    numbers = [found for found in _CANDIDATE.finditer(text) if _stands_alone(found)]
    ends_in_a_number = bool(numbers) and not text[numbers[-1].end() :].strip()
    items: list[Item] = []
    position = 0
    for found in numbers:
        gap = text[position : found.start()]
        if items:
            # In "U 12 A 3" the A is a label, and in "12 A 3 V" a unit.
            is_label = items[-1].is_in_prose and ends_in_a_number and len(gap.split()) == 1
            gap = gap if is_label else _finish_last(items, gap)
        _add_number(items, gap, found, decimal)
        position = found.end()
    rest = _finish_last(items, text[position:]) if items else text
    if re.search("[:=]", rest):
        label, value = _take_labels(items, rest)
        items.append(Item(value, label=label))
    elif items and rest.strip(_AROUND_WORDS + "()[]"):
        items[-1] = replace(items[-1], remark=rest.strip(_AROUND_WORDS))
    return _with_doubts_about_spaces(items, text)


def leading_unit(text: str) -> tuple[Unit | None, str]:
    """The unit that a text starts with, and the rest."""
    for form in _UNIT_FORMS:
        if (found := form.match(text)) and (unit := printed_unit(found[1])):
            return unit, text[found.end() :]
    return None, text


def _stands_alone(found: re.Match[str]) -> bool:
    """False for the digits in "14x50" or "0x13", and for those in a label."""
    text = found.string
    after = text[found.end() :]
    is_after_word = _WORD_BEFORE_AN_INDEX.search(text, 0, found.start())
    if is_after_word and _INDEX_IN_A_LABEL.match(text, found.start()):
        # "Mass 12 g T: 20" has a number, and "Fan 1 RPM: 1450" none before its colon.
        return leading_unit(after)[0] is not None
    if _ENDS_A_NUMBER.match(after):
        return True
    return not found[0][-1].isalpha() and leading_unit(after)[0] is not None


def _finish_last(items: list[Item], gap: str) -> str:
    """Give the last number the words that belong to it. Returns those that do not."""
    last = items[-1]
    unit, rest = leading_unit(gap)
    if unit:
        items[-1] = replace(last, unit=unit)
        return rest
    words = gap.strip(_AROUND_WORDS + "()[]")
    if words.lower() in _STATUS_WORDS:
        return ""
    if words and not last.label and not re.search("[:=]", gap):
        items[-1] = replace(last, remark=words, is_in_prose=True)
        return ""
    return gap


def _add_number(items: list[Item], gap: str, found: re.Match[str], decimal: str | None) -> None:
    if items and not gap.strip():
        # Between two tabs a field is empty.
        items += [Item()] * (gap.count("\t") - 1)
    label = ""
    words = gap.strip(_AROUND_WORDS + "([")
    if re.search("[:=]", gap):
        label, words = _take_labels(items, gap)
    if label and words:
        items.append(Item(words, label=label))
    value, doubt = read_number(found[0], decimal)
    sign = len(found[0]) - len(found[0].lstrip("- "))
    if _SIGN_OR_DASH.search(found.string, 0, found.start() + sign):
        doubt = _DASH_DOUBT
    if label.isdigit() and gap.endswith(":"):
        doubt = _COLON_DOUBT
    label = words or label
    unit = unit_in_label(label)
    items.append(Item(found[0], value, label, unit, is_in_prose=bool(words), doubt=doubt))


def _take_labels(items: list[Item], gap: str) -> tuple[str, str]:
    """Add an item for each label that has no number. Returns the last label, and what follows."""
    label, *others, rest = (part.strip(_AROUND_WORDS) for part in re.split("[:=]", gap))
    for other in others:
        # In "Pump: on RPM: 5" the first word is a value, and the others are the next label.
        value, _, following = other.partition(" ")
        if label and other:
            items.append(Item(value if following else "", label=label))
        label = following.strip() or value or label
    return label, rest


def _with_doubts_about_spaces(items: list[Item], text: str) -> list[Item]:
    """In "1 450 rpm" and "RPM: 1 450" the space may only group the thousands."""
    for index, (one, other) in enumerate(pairwise(items)):
        pair = f"{one.text} {other.text}"
        looks_grouped = re.fullmatch(r"[-+]?[1-9][0-9]{0,2} [0-9]{3}(?:[.,][0-9]+)?", pair)
        is_tied = other.unit or (one.label and abs(one.number) < 100)
        if looks_grouped and pair in text and is_tied:
            items[index] = replace(one, doubt=_SPACE_DOUBT)
    return items
