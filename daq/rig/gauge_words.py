"""A gauge whose unit says what it counts from, as in range = "0..2 bara"."""

import re

from daq.errors import InputError
from daq.physics.references import Reference, Scale, find_scale, reference_in_name
from daq.physics.units import Kind, find_unit
from daq.rig.roles import GAUGES
from daq.rig.tables import Table

_KEYS_WITH_A_UNIT = ("range", "unit", "scale", "offset", "constant", "zero")
_KEY_OF = {Reference.ABSOLUTE: "absolute", Reference.VACUUM: "vacuum"}
_NUMBERS_AND_UNIT = re.compile(r"(?P<numbers>(?:[-+−–…\d.,\s]|(?<=\d)[eE]|to )*)(?P<unit>.*)")


def _split_numbers(text: str) -> tuple[str, str]:
    """The numbers of a quantity or a range, and its unit."""
    parts = _NUMBERS_AND_UNIT.fullmatch(text)
    return (parts["numbers"], parts["unit"]) if parts else ("", text)


def scale_in(text: str) -> Scale:
    """The unit of a quantity or a range, with what it counts from."""
    _, unit = _split_numbers(text)
    return find_scale(unit)


def split_reference(text: str) -> tuple[str, Reference | None]:
    """A quantity, range or unit without its reference, and that reference.

    >>> split_reference("0..2 bara")
    ('0..2 bar', <Reference.ABSOLUTE: 'abs'>)
    """
    numbers, written = _split_numbers(text)
    # "barg" has always been a plain spelling of bar, and stored rig files keep that meaning.
    if find_unit(written).kind != Kind.OTHER:
        return text, None
    unit, reference = find_scale(written)
    return (numbers + unit.symbol if reference else text), reference


def take_reference_from_units(name: str, table: Table) -> None:
    """Turn the reference in a gauge's units into its key `absolute` or `vacuum`."""
    if name not in (*GAUGES, "atmospheric_pressure"):
        return
    named = set()
    for key in _KEYS_WITH_A_UNIT:
        if isinstance(text := table.get(key), str):
            table[key], reference = split_reference(text)
            if reference:
                named.add(reference)
    if not named:
        return
    for reference, key in _KEY_OF.items():
        is_named = reference in named
        if len(named) > 1 or table.get(key, is_named) != is_named:
            raise InputError(
                "its keys disagree on whether it is absolute, a vacuum or neither. "
                "Look at the gauge, and correct the key that is wrong."
            )
        if is_named:
            table[key] = True


def reminder_of_reference(name: str) -> str:
    """For advice to rename a channel, which would drop what its name says.

    >>> reminder_of_reference("inlet_vacuum"), reminder_of_reference("suction")
    (' If it shows a vacuum as a positive number, it also needs vacuum = true.', '')
    """
    reference = reference_in_name(name)
    if reference is Reference.ABSOLUTE:
        return " If it shows an absolute pressure, it also needs absolute = true."
    if reference is Reference.VACUUM:
        return " If it shows a vacuum as a positive number, it also needs vacuum = true."
    return ""
