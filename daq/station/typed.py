"""Readings that a person takes by eye and types."""

from collections.abc import Mapping, Sequence

from daq.errors import InputError, explaining, suggest
from daq.evaluation.readings import RawReading
from daq.physics.quantities import parse_quantity
from daq.physics.units import require_kind
from daq.rig.model import Rig
from daq.signals.conversion import Conversion, Conversions
from daq.signals.quality import Quality


def parse_typed(text: str, name: str, conversion: Conversion) -> RawReading:
    """A number in the channel's raw unit or with a unit of its own. "-" is no reading."""
    unit = conversion.channel.raw_unit
    if text.strip() == "-":
        return RawReading(None, unit.symbol, Quality.NOT_ENTERED)
    if not any(character.isdigit() for character in text):
        raise InputError(f'"{text[:40]}" is no number. Type one, or - for no reading.')
    quantity = parse_quantity(text, default=unit)
    if not conversion.channel.takes(name, quantity.unit):
        require_kind(quantity.unit, (unit.kind,), text)
        raise InputError(f'"{text}" cannot be converted to {unit.symbol}.')
    if quantity.unit.measures_like(unit):
        raw = quantity.to(unit)
        if conversion.quality(raw) is Quality.LOOP_FAULT:
            raise InputError(f"{conversion.explain_loop_fault(raw)} Type - for no reading.")
        return RawReading(raw, unit.symbol)
    return RawReading(quantity.number, quantity.unit.symbol)


def parse_all_typed(
    rig: Rig, conversions: Conversions, texts: Mapping[str, str], names: Sequence[str] | None = None
) -> dict[str, RawReading]:
    """A reading for each of `names`, or for each typed channel. None is ever made up."""
    wanted = list(rig.typed if names is None else names)
    if extra := [name for name in texts if name not in wanted]:
        raise InputError(f'"{extra[0]}" is not asked for. {suggest(extra[0], wanted)}')
    readings = {}
    for name in wanted:
        with explaining(name):
            if name not in texts:
                raise InputError('is read by eye. Give its reading, or "-" for none.')
            readings[name] = parse_typed(str(texts[name]), name, conversions[name])
    return readings
