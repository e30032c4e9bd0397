"""What a gauge counts from: the atmosphere, a full vacuum, or the atmosphere downwards."""

import re
import unicodedata
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple, assert_never

from daq.physics import Values
from daq.physics.units import Kind, Unit, find_unit, find_unit_in_any_case


class Reference(StrEnum):
    """The value is the word after the unit. It is stored, so none may change."""

    GAUGE = "gauge"
    ABSOLUTE = "abs"
    VACUUM = "vacuum"


class Scale(NamedTuple):
    """A unit, and what a pressure in it counts from, if that was said."""

    unit: Unit
    reference: Reference | None = None

    def __str__(self) -> str:
        return f"{self.unit.symbol} {self.reference}" if self.reference else self.unit.symbol


# The words beside a unit, and the letters at its end, as in "psia".
_WORDS = {
    Reference.ABSOLUTE: "abs|absolute?|absolu|absolut[ao]|a",
    Reference.VACUUM: "vac|vacuum|vakuum|vac[ií]o|v[aá]cuo|unterdruck",
    Reference.GAUGE: "gauge|gage|rel|relative?|überdruck|g|ü",
}
_AFTER = {
    reference: re.compile(rf"(?P<unit>.+?)[\s,_(\[-]*(?P<word>{words})\.?[)\]]?", re.IGNORECASE)
    for reference, words in _WORDS.items()
}
_BEFORE = {
    reference: re.compile(rf"(?P<word>{words})\.?[\s,_]+(?P<unit>.+)", re.IGNORECASE)
    for reference, words in _WORDS.items()
}
# In a name, "gauge" is the instrument. The first that fits counts: an "absolute vacuum" is
# absolute, and a gauge for pressure and vacuum has a sign.
_IN_A_NAME = {
    Reference.ABSOLUTE: re.compile(r"abs(?![a-z])|absolu|\(a\)|绝对|绝压"),
    Reference.GAUGE: re.compile(
        r"(?:ü|ue)berdruck|\([gü]\)|(?<![a-z])rel(?![a-z])|compound|mano-?va[ck]u"
        r"|(?:pressure|druck) ?[/&] ?va[ck]|va[ck]uum ?[/&] ?(?:pressure|druck)"
    ),
    Reference.VACUUM: re.compile(
        r"vac(?![a-z])|va[ck]u|vac[ií]o|vácuo|unterdruck|d[eé]pression|真空"
        r"|(?<![a-z])lift|saughöhe|\([-−]\) ?[\[(]"
    ),
}
_LONGEST_SCALE = 80


@lru_cache(maxsize=512)
def find_scale(text: str, *, in_any_case: bool = False) -> Scale:
    """The unit that `text` spells, with the reference that it names.

    >>> [str(find_scale(text)) for text in ("psia", "mmHg (vac)", "barg", "kPa")]
    ['psi abs', 'mmHg vacuum', 'bar gauge', 'kPa']
    """
    find = find_unit_in_any_case if in_any_case else find_unit
    written = text.strip()
    if len(written) > _LONGEST_SCALE:
        return Scale(find(written))
    for reference in Reference:
        parts = _AFTER[reference].fullmatch(written) or _BEFORE[reference].fullmatch(written)
        if parts and _may_have(find(parts["unit"]), parts["word"]):
            return Scale(find(parts["unit"]), reference)
    return Scale(find(written))


@lru_cache(maxsize=512)
def stored_scale(text: str) -> Scale:
    """The scale whose `str` is `text`. Any other text is a unit's symbol, such as "bara" once was.

    >>> stored_scale("bar abs").reference, stored_scale("bara").reference
    (<Reference.ABSOLUTE: 'abs'>, None)
    """
    scale = find_scale(text)
    return scale if str(scale) == text else Scale(find_unit(text))


def _may_have(unit: Unit, word: str) -> bool:
    # A gauge may show metres, but "mA" and "mg" are other units.
    return unit.kind == Kind.PRESSURE or (unit.kind == Kind.LENGTH and len(word) > 1)


def reference_called(word: str) -> Reference | None:
    """The reference that is this word alone. A single letter says too little."""
    bare = word.strip("[]() .")
    for reference, words in _WORDS.items():
        if len(bare) > 1 and re.fullmatch(words, bare, re.IGNORECASE):
            return reference
    return None


def reference_in_name(name: str) -> Reference | None:
    """What the name of a column or channel says that its pressure counts from.

    >>> [reference_in_name(name) for name in ("Vacuum gauge", "p1_abs", "Suction gauge")]
    [<Reference.VACUUM: 'vacuum'>, <Reference.ABSOLUTE: 'abs'>, None]
    """
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    folded = unicodedata.normalize("NFKC", apart).casefold()
    for reference, words in _IN_A_NAME.items():
        if words.search(folded):
            return reference
    return None


def restate(
    pressure: Values, source: Reference, target: Reference, atmosphere: Values | float
) -> Values:
    """What a gauge of another kind would show. `atmosphere` is in the pressure's unit.

    >>> restate(200.0, Reference.VACUUM, Reference.ABSOLUTE, atmosphere=1013.0)
    813.0
    """
    if source is target:
        return pressure
    over_atmosphere = _sign(source) * pressure
    if source is Reference.ABSOLUTE:
        over_atmosphere = over_atmosphere - atmosphere
    if target is Reference.ABSOLUTE:
        return over_atmosphere + atmosphere
    return _sign(target) * over_atmosphere


def _sign(reference: Reference) -> float:
    match reference:
        case Reference.GAUGE | Reference.ABSOLUTE:
            return 1.0
        case Reference.VACUUM:
            return -1.0
        case _:
            assert_never(reference)
