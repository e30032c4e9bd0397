"""Refusing a unit that does not fit.

A tired user follows any advice. So none ever offers a unit that could be of another size than the
one that was written, and none drops "absolute" or "vacuum".
"""

from collections.abc import Iterator

from daq.errors import InputError
from daq.physics.references import Reference, find_scale
from daq.physics.units import Kind, Unit, find_unit, symbols_of

# Shorter ones with two letters swapped are other units, such as mN for Nm.
_SHORTEST_TYPO = 3
_LONGEST_TYPO = 8


def require_kind(unit: Unit, kinds: tuple[Kind, ...], text: str) -> None:
    """Refuse a unit that is unknown or measures something else. `text` is what the user wrote."""
    if unit.kind not in kinds:
        raise InputError(_why_not_of_kind(unit, kinds, text))


def _why_not_of_kind(unit: Unit, kinds: tuple[Kind, ...], text: str) -> str:
    known = f"pumpdaq knows {', '.join(symbols_of(kinds))}."
    if not unit.symbol:
        return f'"{text}" needs a unit. {known}'
    if unit.kind == Kind.OTHER:
        return _explain_unknown(unit, kinds, text, known)
    wanted = kinds[0]
    if unit.kind == Kind.LENGTH and wanted == Kind.PRESSURE:
        return f'"{text}" is a length, not a pressure. {_ask_for_liquid(unit)}'
    return f'"{text}" is a {unit.kind}, not a {wanted}.'


def _ask_for_liquid(length: Unit) -> str:
    """
    >>> _ask_for_liquid(find_unit("cm"))
    'For a column of water write cmH2O, and for one of mercury cmHg.'
    """
    water = f"For a column of water write {length.symbol}H2O"
    mercury = find_unit(f"{length.symbol}Hg")
    if mercury.kind == Kind.OTHER:
        return f"{water}."
    return f"{water}, and for one of mercury {mercury.symbol}."


def _explain_unknown(unit: Unit, kinds: tuple[Kind, ...], text: str, known: str) -> str:
    scale = find_scale(unit.symbol)
    if scale.reference and scale.unit.kind not in kinds:
        return f'"{text}" is a pressure, not a {kinds[0]}.'
    if scale.reference is Reference.ABSOLUTE:
        return (
            f'"{text}" is an absolute pressure, which cannot stand here. Only a gauge\'s channel, '
            "its readings and its column can be absolute. Work out the value that is meant here."
        )
    if scale.reference is Reference.VACUUM:
        return (
            f'"{text}" is a vacuum, which cannot stand here. A pressure below the atmosphere is '
            "written as a negative number."
        )
    if scale.reference is Reference.GAUGE:
        return f'"{text}" has a word that cannot stand here. Did you mean "{scale.unit.symbol}"?'
    for spelling in _with_two_letters_swapped(unit.symbol):
        if spelling in symbols_of(kinds):
            return f'"{text}" has no known unit. Did you mean "{spelling}"?'
    return f'"{text}" has no known unit. Which one is it? {known}'


def _with_two_letters_swapped(word: str) -> Iterator[str]:
    if _SHORTEST_TYPO <= len(word) <= _LONGEST_TYPO:
        for place in range(len(word) - 1):
            yield word[:place] + word[place + 1] + word[place] + word[place + 2 :]
