"""Parsing the readings that a person takes by eye and types."""

from collections.abc import Mapping, Sequence

from daq.errors import InputError, explaining, suggest
from daq.evaluation.readings import RawReading
from daq.physics.quantities import Quantity, has_unit, parse_quantity
from daq.physics.references import Scale
from daq.rig.gauge_words import scale_in
from daq.rig.roles import ROLES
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
    channel = conversion.channel
    scale = Scale(quantity.unit)
    with_reference = scale_in(text.strip())
    if name in ROLES and with_reference.reference:
        scale = with_reference
    scale = channel.require_scale(name, scale, text)
    if channel.vacuum and quantity.number < 0 and scale.reference is None:
        raise InputError(
            f'"{text}" has a minus, but a vacuum counts as negative already. Type it as the dial '
            'shows. A pressure above the atmosphere ends in the word "gauge".'
        )
    if scale.reference or not scale.unit.measures_like(unit):
        return RawReading(quantity.number, str(scale))
    quantity = Quantity(quantity.number, scale.unit)
    raw = quantity.to(unit)
    if conversion.quality(raw) is Quality.LOOP_FAULT:
        raise InputError(f"{conversion.explain_loop_fault(raw)} Type - for no reading.")
    return RawReading(raw, unit.symbol, unit_assumed=not has_unit(text))


def parse_all_typed(
    conversions: Conversions, texts: Mapping[str, str], channels: Sequence[str]
) -> dict[str, RawReading]:
    """A reading for each of `channels` that is typed. None is ever made up."""
    wanted = [name for name in channels if conversions[name].channel.typed]
    for name in texts:
        if name not in wanted:
            raise InputError(f'"{name}" is not asked for. {suggest(name, wanted)}')
    readings = {}
    for name in wanted:
        with explaining(name):
            if name not in texts:
                raise InputError('is read by eye. Give its reading, or "-" for none.')
            readings[name] = parse_typed(str(texts[name]), name, conversions[name])
    return readings
