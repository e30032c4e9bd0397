"""A unit that a search has found, with its registers read in every type and order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from daq.buses import Finding
from drivers.link_settings import SerialBus
from drivers.modbus.registers import BIT_TABLES, FORMATS, ORDERS, decode

_NARROW_TYPES = [name for name in FORMATS if name.endswith("16")]
_WIDE_TYPES = [name for name in FORMATS if name.endswith("32")]
_WIDE_FORMS = {"float32": ".6g", "uint32": ".0f", "int32": ".0f"}


@dataclass
class FoundUnit:
    """A unit that has answered, with the words that could be read from it."""

    unit_id: int
    # The settings at which it answers. None on a network.
    line: SerialBus | None
    # Its name in the rig file.
    device: str | None
    # By table and address.
    words: dict[str, dict[int, int]] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        registers = []
        for table, words in self.words.items():
            for address in sorted(words):
                entry: dict[str, Any] = {"table": table, "address": address}
                for reading, number in _interpretations(words, address).items():
                    entry[reading] = number if math.isfinite(number) else None
                registers.append(entry)
        return {
            "unit_id": self.unit_id,
            "baud": self.line.baud if self.line else None,
            "framing": str(self.line.framing) if self.line else None,
            "device": self.device,
            "registers": registers,
        }

    def finding(self) -> Finding:
        name = self.device or "not in the rig file"
        if self.line:
            text = (
                f"unit {self.unit_id} answers at {self.line.baud} baud, {self.line.framing}: {name}"
            )
        else:
            text = f"unit {self.unit_id} answers: {name}"
        rows = []
        for table, words in self.words.items():
            for address in sorted(words):
                rows += _rows_of(table, words, address)
        return Finding(text, ["address", *_NARROW_TYPES, "32 bits", *ORDERS], rows)


def _interpretations(words: Mapping[int, int], address: int) -> dict[str, float]:
    """The number at an address in every type and order."""
    found = {name: decode([words[address]], name) for name in _NARROW_TYPES}
    if address + 1 in words:
        pair = (words[address], words[address + 1])
        for name in _WIDE_TYPES:
            found |= {f"{name} {order}": decode(pair, name, order) for order in ORDERS}
    return found


def _rows_of(table: str, words: Mapping[int, int], address: int) -> list[list[str]]:
    numbers = _interpretations(words, address)
    start = [f"{table} {address}", *(f"{numbers[name]:.0f}" for name in _NARROW_TYPES)]
    if table in BIT_TABLES or address + 1 not in words:
        return [start]
    rows = []
    for name, form in _WIDE_FORMS.items():
        in_each_order = [format(numbers[f"{name} {order}"], form) for order in ORDERS]
        rows.append([*start, name, *in_each_order])
        start = [""] * len(start)
    return rows
