"""The motor's efficiency in a rig file: one figure, or a data sheet's table over its load."""

from itertools import pairwise
from typing import Annotated

from daq.errors import InputError
from daq.physics.power import MotorEfficiency
from daq.physics.quantities import Accuracy, parse_accuracy, parse_quantity
from daq.physics.units import Kind, find_unit
from daq.rig.fields import Parsed, as_text, with_unit, within

_EXAMPLE = '[["3.75 kW", "88 %"], ["7.5 kW", "90.5 %"]]'
_MOST_ROWS = 50
_LARGEST_LIMIT_OF_ERROR = 0.5


def _efficiency(value: object) -> float:
    return within(as_text(value), "0.001 %", "100 %")


def _load(value: object) -> float:
    load = parse_quantity(as_text(value))
    if load.unit.kind != Kind.POWER or load.number <= 0:
        raise InputError(
            f'"{load}" is no shaft power. Write each load as a power: 50 % of a 7.5 kW motor is '
            f'"3.75 kW", as in {_EXAMPLE}.'
        )
    return load.si


def _parse_motor_efficiency(value: object) -> MotorEfficiency:
    if isinstance(value, dict):
        value = [list(row) for row in value.items()]
    if not isinstance(value, list):
        return MotorEfficiency(efficiencies=(_efficiency(value),))
    are_pairs = all(isinstance(row, list) and len(row) == 2 for row in value)
    if not are_pairs or not 2 <= len(value) <= _MOST_ROWS:
        raise InputError(
            f"a table has from 2 to {_MOST_ROWS} pairs of shaft power and efficiency: {_EXAMPLE}."
        )
    rows = sorted((_load(load), _efficiency(efficiency)) for load, efficiency in value)
    loads, efficiencies = zip(*rows, strict=True)
    table = MotorEfficiency(efficiencies, loads)
    if len(set(loads)) < len(loads) or any(a >= b for a, b in pairwise(table.electrical_powers)):
        raise InputError("by this table the motor takes no more power at a higher load. Check it.")
    return table


def _parse_motor_accuracy(value: object) -> Accuracy:
    text = as_text(value)
    if "of" in text:
        accuracy = parse_accuracy(text)
    else:
        accuracy = Accuracy(text, fixed=(parse_quantity(text, Kind.RATIO),))
    are_shares = not accuracy.of_span and all(
        part.unit.kind == Kind.RATIO for part in accuracy.fixed
    )
    if not (are_shares and 0 <= accuracy.limit(1.0, 0.0, find_unit("")) <= _LARGEST_LIMIT_OF_ERROR):
        raise InputError('write it as "2 %" or "2 % of reading", up to 50 %.')
    return accuracy


MotorEfficiencyKey = Annotated[
    MotorEfficiency,
    Parsed(
        _parse_motor_efficiency,
        with_unit("quantity", Kind.RATIO) | {"type": ["string", "number", "array", "object"]},
    ),
]
MotorAccuracy = Annotated[
    Accuracy, Parsed(_parse_motor_accuracy, {"type": ["string", "number"], "format": "accuracy"})
]
