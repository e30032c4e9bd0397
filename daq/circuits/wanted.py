"""What the user wants of a circuit: a flow, a head or a power."""

import re
from dataclasses import dataclass
from enum import StrEnum

from daq.circuits.circuit import Circuit, flow_in_si, to_si
from daq.circuits.file import FLOWS, PRESSURES, parse_heat_load
from daq.errors import InputError
from daq.physics.quantities import parse_quantity
from daq.physics.units import Kind

_HEAT_AT_A_SPREAD = re.compile(r"(?P<heat>.+?)\s+at\s+(?P<spread>.+)")


class Aim(StrEnum):
    """The value is the option's name."""

    FLOW = "flow"
    HEAD = "head"
    POWER = "power"


@dataclass(frozen=True)
class Wanted:
    """`amount` is in SI, with a head as a pressure, unless it `is_share` of the present one.

    A flow may be wanted `through` one element.
    """

    aim: Aim
    amount: float
    is_share: bool = False
    through: str | None = None


def parse_wanted(circuit: Circuit, aim: Aim, text: str) -> Wanted:
    """From [NAME=]FLOW, [NAME=]HEAT at SPREAD, a head, a power or a percentage."""
    wanted = _parse_flow(circuit, text) if aim is Aim.FLOW else _parse_other(circuit, aim, text)
    if wanted.amount <= 0:
        raise InputError("must be above 0.")
    return wanted


def _parse_flow(circuit: Circuit, text: str) -> Wanted:
    name, _, amount = (part.strip() for part in text.rpartition("="))
    through = name or None
    if through:
        circuit.require_element(through)
    if parts := _HEAT_AT_A_SPREAD.fullmatch(amount):
        load = parse_heat_load(parts["heat"], parts["spread"])
        return Wanted(Aim.FLOW, flow_in_si(load, circuit.file, circuit.density), through=through)
    return Wanted(Aim.FLOW, to_si(parse_quantity(amount, *FLOWS), circuit.density), through=through)


def _parse_other(circuit: Circuit, aim: Aim, text: str) -> Wanted:
    written = parse_quantity(text)
    if written.unit.symbol == "%":
        return Wanted(aim, written.si, is_share=True)
    if aim is Aim.POWER:
        return Wanted(aim, parse_quantity(text, Kind.POWER).si)
    return Wanted(aim, to_si(parse_quantity(text, *PRESSURES), circuit.density))
