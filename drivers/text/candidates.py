"""Which item of a line a channel would read, and how much speaks for it."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from daq.physics.units import Kind
from drivers.text.cells import leading_unit, parse_cell
from drivers.text.items import Item, Line, Notation
from drivers.text.printed_units import contradicts, is_unit_of, printed_unit, without_unit
from drivers.text.settings import TextChannel

_WORDS_FOR_SPEED = ("rpm", "speed")
# What a device prints beside its readings. Only a `field` that names it reads such a number.
_CHATTER = re.compile(
    r"\b(?:err|warn|fail|fault|version|firmware|baud|retr|attempt|wait|calibrat(?:ing|ion)|unknown|invalid|boot|init|start|"
    r"connect|heap|uptime|countdown|configsip|clock div|pulses.per.(?:turn|rev|lit))",
    re.IGNORECASE,
)
_WORDS_FOR_KINDS = {
    Kind.FREQUENCY: re.compile("rpm|speed|freq|puls|drehzahl", re.IGNORECASE),
    Kind.TEMPERATURE: re.compile("temp", re.IGNORECASE),
    Kind.PRESSURE: re.compile("press|druck", re.IGNORECASE),
    Kind.VOLTAGE: re.compile("volt|batt", re.IGNORECASE),
    Kind.FLOW: re.compile("flow|durchfluss", re.IGNORECASE),
    Kind.VOLUME: re.compile("volum|total", re.IGNORECASE),
}
_TIME_LABELS = re.compile(r"t|ts|time\w*|millis|ms|zeit", re.IGNORECASE)
_STATUS_REMARK = re.compile(r"\W*(?:\w{0,3}|(?:un)?stable)\W*", re.IGNORECASE)

_TWICE_DOUBT = "field fits several of its numbers. Write the whole label, or a position"
_COUNTING_DOUBT = (
    "the cells before its numbers may count as fields or not. "
    "Set the device's separator, and count every cell"
)
_FIRST_DOUBT = "its first number may not be the one that is meant. Write which, with field"
_CUT_DOUBT = "the pattern takes only a part of the number. Let its group take sign and decimals"


class Rank(IntEnum):
    """How surely an item is the channel's reading."""

    WRONG_UNIT = 0
    POSSIBLE = 1
    LIKELY = 2
    # The line itself says so, by the channel's label or its unit.
    NAMED = 3


class Candidate(NamedTuple):
    """An item that may be a channel's reading."""

    item: Item
    rank: Rank
    # Lines of one shape differ only in their numbers.
    shape: Hashable


@dataclass(frozen=True)
class Wanted:
    """One channel, with all that tells its number from the others."""

    channel: TextChannel
    # The labels that mean this channel, in lower case.
    names: frozenset[str]
    # The labels that other channels read.
    taken: frozenset[str] = frozenset()

    @classmethod
    def of(cls, channel: TextChannel, names: Iterable[str], taken: Iterable[str] = ()) -> "Wanted":
        if channel.raw_unit.kind == Kind.FREQUENCY:
            names = [*names, *_WORDS_FOR_SPEED]
        return cls(channel, frozenset(map(_plain, names)), frozenset(map(_plain, taken)))

    def candidate_in(self, line: Line, notation: Notation) -> Candidate | None:
        field = self.channel.field
        if self.channel.pattern:
            return _by_pattern(self.channel.pattern, line.text, notation)
        if isinstance(field, str):
            return self._by_label(field, line)
        if line.has_keys:
            return self._only_number_of(line)
        return self._by_position(field, line, is_counted=notation.separator is not None)

    def _by_label(self, field: str, line: Line) -> Candidate | None:
        name = _plain(field)
        found = [item for item in line.items if item.label == field]
        found = found or [item for item in line.items if name in _names_of(item.label)]
        is_exact = bool(found)
        if not found and not line.has_keys:
            found = [item for item in line.items if _mentions(item, name)]
        if not found:
            return None
        item, *others = [item for item in found if is_unit_of(self.channel, item.unit)] or found
        if others:
            item = replace(item, doubt=_TWICE_DOUBT)
        first = line.items[0]
        if item.is_in_prose and item is not first and _CHATTER.search(first.label):
            return None
        # After "RPM: 3100" a remark is a warning. After "RPM 3100" it may make it another number.
        remark = _remark_of(item) if item.is_in_prose or not item.label else ""
        is_named = (is_exact or not item.label) and not remark
        label = "" if is_exact else _plain(item.label)
        rank = self._rank(item, Rank.NAMED if is_named else Rank.LIKELY)
        return Candidate(item, rank, (label, remark, item.is_in_prose))

    def _only_number_of(self, line: Line) -> Candidate | None:
        numbers = [item for item in line.items if not item.is_blank]
        if len(numbers) != 1 or self.channel.field != 1:
            return None
        (item,) = numbers
        if _CHATTER.search(item.label) or self._is_of_another_kind(item):
            return None
        is_named = self._is_called_so(item) or item.label == "value"
        return Candidate(
            item, self._rank(item, Rank.NAMED if is_named else Rank.LIKELY), item.label
        )

    def _by_position(self, position: int, line: Line, is_counted: bool) -> Candidate | None:
        index, doubt = _index_of(position, line)
        before = line.items[: index + 1]
        if not is_counted:
            # A comma that may divide two fields puts all later positions in doubt.
            doubt = doubt or next((item.doubt for item in before if item.doubt), None)
        if not before or (index >= len(line.items) and not doubt):
            return None
        item = before[-1]
        fits = self._is_called_so(item) or is_unit_of(self.channel, item.unit)
        if not fits and (_is_chatter(line, before) or self._is_of_another_kind(item)):
            return None
        if not doubt and self._has_a_better_item(line):
            doubt = _FIRST_DOUBT
        if doubt:
            item = replace(item, doubt=doubt)
        return Candidate(item, self._rank(item, self._rank_by_words(item)), _shape_of(item, line))

    def _rank_by_words(self, item: Item) -> Rank:
        has_unit = is_unit_of(self.channel, item.unit)
        if not _remark_of(item) and (self._is_called_so(item) or (has_unit and not item.label)):
            return Rank.NAMED
        is_mentioned = any(name in item.label.lower() for name in self.names)
        return Rank.LIKELY if has_unit or is_mentioned or not item.label else Rank.POSSIBLE

    def _rank(self, item: Item, otherwise: Rank) -> Rank:
        return Rank.WRONG_UNIT if contradicts(self.channel, item.unit) else otherwise

    def _is_called_so(self, item: Item) -> bool:
        return not self.names.isdisjoint(_names_of(item.label))

    def _is_of_another_kind(self, item: Item) -> bool:
        """With no `field`, "Temp: 23" has a first number, but that is no speed."""
        kinds = {self.channel.raw_unit.kind, self.channel.value_unit.kind}
        if "field" in self.channel.model_fields_set or kinds.isdisjoint(_WORDS_FOR_KINDS):
            return False
        named = {kind for kind, words in _WORDS_FOR_KINDS.items() if words.search(item.label)}
        return bool(named) and named.isdisjoint(kinds)

    def _has_a_better_item(self, line: Line) -> bool:
        """With no `field` it reads the first number. That may be a count of milliseconds."""
        if "field" in self.channel.model_fields_set:
            return False
        fitting = [
            item
            for item in line.items
            if self._is_called_so(item) or is_unit_of(self.channel, item.unit)
        ]
        first = line.items[0]
        if fitting and fitting[0] is first:
            return False
        is_time = bool(line.items[1:] and _TIME_LABELS.fullmatch(first.label))
        is_free = (not any(_mentions(item, name) for name in self.taken) for item in fitting)
        return any(is_free) or (is_time and self.channel.raw_unit.kind != Kind.TEMPERATURE)


def _index_of(position: int, line: Line) -> tuple[int, str | None]:
    """People count "12:00:01,1450,41" with its first cell or without. Only one way may fit."""
    ways = {position - 1, position - 1 - line.skipped_cells}
    fitting = sorted(index for index in ways if 0 <= index < len(line.items))
    if not fitting:
        return position - 1, None
    return fitting[0], _COUNTING_DOUBT if fitting[1:] else None


def _is_chatter(line: Line, before: Iterable[Item]) -> bool:
    has_prose = any(item.is_in_prose and not item.unit for item in before)
    first = line.items[0]
    is_labelled_by_prose = first.is_in_prose and bool(first.label)
    return has_prose or is_labelled_by_prose or bool(_CHATTER.search(first.label))


def _shape_of(item: Item, line: Line) -> Hashable:
    # A balance leaves out its unit while it is not steady.
    kind = item.unit.kind if item.unit and item.unit.kind != Kind.MASS else None
    if item.label:
        return _plain(item.label), _remark_of(item) if item.is_in_prose else ""
    return _plain(line.items[0].label), len(line.items), kind, _remark_of(item)


def _remark_of(item: Item) -> str:
    return "" if _STATUS_REMARK.fullmatch(item.remark) else item.remark


def _plain(label: str) -> str:
    return " ".join(label.strip(" :=").lower().replace("_", " ").split())


@lru_cache(maxsize=512)
def _names_of(label: str) -> tuple[str, ...]:
    return (_plain(label), _plain(without_unit(label))) if label else ()


def _mentions(item: Item, name: str) -> bool:
    if item.unit is not None and printed_unit(name) == item.unit:
        return True
    words = _plain(item.label or item.remark)
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", words))


def _by_pattern(pattern: re.Pattern[str], text: str, notation: Notation) -> Candidate | None:
    found = pattern.search(text)
    if found is None or found[1] is None:
        return None
    items = parse_cell(found[1].strip(), notation.decimal)
    item = items[0] if len(items) == 1 and not items[0].label else Item(found[1])
    before = text[: found.start(1)] if found.start() == found.start(1) else ""
    after = text[found.end(1) :]
    comma = "" if notation.separator == "," or notation.decimal == "point" else ","
    is_cut_before = re.search(r"(?:[0-9]\.?|(?:^|[\s:=,;])[-−] *)$", before)
    is_cut_after = found.end() == found.end(1) and re.match(rf"(?:[.{comma}]|[eE][-+]?)?\d", after)
    if is_cut_before or is_cut_after:
        item = replace(item, doubt=_CUT_DOUBT)
    return Candidate(replace(item, unit=item.unit or leading_unit(after)[0]), Rank.NAMED, None)
