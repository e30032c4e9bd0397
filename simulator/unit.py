"""A Modbus device's memory, and its answers. Written apart from pymodbus, to check the drivers."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from simulator.faults import Faults

# The function codes that read, and the table that each one reads.
_READ_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_BIT_TABLES = ("coil", "discrete")
_WRITE_COIL = 5
_WRITE_REGISTER = 6
_WRITE_REGISTERS = 16
_FUNCTIONS = (*_READ_TABLES, _WRITE_COIL, _WRITE_REGISTER, _WRITE_REGISTERS)

# Every request starts with a function code, an address, and a count or a value.
_HEADER = struct.Struct(">BHH")

_EXCEPTION_BIT = 0x80
_ILLEGAL_FUNCTION = 1
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3

_FORMATS = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "float32": ">f",
    "uint64": ">Q",
    "int64": ">q",
    "float64": ">d",
}
_LETTERS = "ABCDEFGH"
_ORDERS_OF_64_BITS = {
    "ABCD": "ABCDEFGH",
    "CDAB": "GHEFCDAB",
    "BADC": "BADCFEHG",
    "DCBA": "HGFEDCBA",
}


def exception_reply(request: bytes, code: int) -> bytes:
    """The reply that refuses a request with a Modbus exception code."""
    function = request[0]
    return bytes([function | _EXCEPTION_BIT, code])


class _RefusedError(Exception):
    """The request is answered with an exception code."""

    def __init__(self, code: int) -> None:
        self.code = code


class _IgnoredError(Exception):
    """The request is not answered at all."""


@dataclass
class Cell:
    """One number in a device. `name` is what faults call it.

    `order` gives its bytes as they go over the wire, where A is the most significant.
    """

    name: str
    read: Callable[[], float]
    type: str = "uint16"
    order: str = "ABCD"
    write: Callable[[float], None] | None = None

    @property
    def word_count(self) -> int:
        """How many addresses it takes up."""
        return struct.calcsize(_FORMATS[self.type]) // 2

    def number_in(self, wire: bytes) -> float:
        """The number that these bytes from the wire stand for."""
        order = self._wire_order()
        big_endian = bytes(wire[order.index(letter)] for letter in sorted(order))
        (number,) = struct.unpack(_FORMATS[self.type], big_endian)
        return float(number)

    def words(self) -> list[int]:
        """Its present number, as the contents of its registers."""
        number = self.read()
        if not self.type.startswith("float"):
            number = self._nearest_integer(number)
        big_endian = struct.pack(_FORMATS[self.type], number)
        wire = bytes(big_endian[_LETTERS.index(letter)] for letter in self._wire_order())
        return list(struct.unpack(f">{self.word_count}H", wire))

    def _wire_order(self) -> str:
        if self.word_count == 4:
            return _ORDERS_OF_64_BITS[self.order]
        if self.word_count == 2:
            return self.order
        return "AB" if "AB" in self.order else "BA"

    def _nearest_integer(self, number: float) -> int:
        """The nearest number that its integer type can hold. NaN gives the highest."""
        value_count = 1 << (16 * self.word_count)
        is_unsigned = self.type.startswith("u")
        lowest = 0 if is_unsigned else -value_count // 2
        highest = lowest + value_count - 1
        if math.isnan(number):
            return highest
        return round(min(max(number, lowest), highest))


class _Word(NamedTuple):
    """What one address holds: one of a cell's words, counted from 0."""

    cell: Cell
    part: int


class Unit:
    """A Modbus device. Only addresses that hold a cell are legal."""

    def __init__(self, name: str, faults: Faults, max_registers: int = 125) -> None:
        self.name = name
        self.faults = faults
        self.max_registers = max_registers
        # Set this to a list, and it collects each request's function, address and count.
        self.requests: list[tuple[int, int, int]] | None = None
        self._memory: dict[tuple[str, int], _Word] = {}

    def add(self, table: str, address: int, cell: Cell) -> None:
        """Put a cell at an address. An address that is already taken keeps its cell."""
        for part in range(cell.word_count):
            self._memory.setdefault((table, address + part), _Word(cell, part))

    def answer(self, request: bytes) -> bytes | None:
        """The reply to a request, both from the function code on. None is silence."""
        try:
            return self._carry_out(request)
        except _RefusedError as refusal:
            return exception_reply(request, refusal.code)
        except _IgnoredError:
            return None

    def _carry_out(self, request: bytes) -> bytes:
        if request[0] not in _FUNCTIONS or len(request) < _HEADER.size:
            raise _RefusedError(_ILLEGAL_FUNCTION)
        function, address, count = _HEADER.unpack_from(request)
        if function == _WRITE_REGISTER and self.faults.hit("only_16", self.name):
            raise _RefusedError(_ILLEGAL_FUNCTION)
        if self.requests is not None:
            self.requests.append((function, address, count))
        if function in _READ_TABLES:
            if count > 1 and self.faults.hit("one_register", self.name):
                raise _RefusedError(_ILLEGAL_VALUE)
            data = self._read(_READ_TABLES[function], address, count)
            return bytes([function, len(data)]) + data
        table = "coil" if function == _WRITE_COIL else "holding"
        self._write(table, address, _data_to_write(request))
        return request[: _HEADER.size]

    def _words_at(self, table: str, address: int, count: int) -> list[_Word]:
        """What `count` addresses hold. Raises if the request for them must fail."""
        if not 1 <= count <= self.max_registers:
            raise _RefusedError(_ILLEGAL_VALUE)
        try:
            words = [self._memory[table, address + offset] for offset in range(count)]
        except KeyError:
            raise _RefusedError(_ILLEGAL_ADDRESS) from None
        names = [word.cell.name for word in words]
        if self.faults.hit("illegal", *names):
            raise _RefusedError(_ILLEGAL_ADDRESS)
        if self.faults.hit("ignored", *names) or self.faults.hit("power_dip", self.name, *names):
            raise _IgnoredError
        return words

    def _write(self, table: str, address: int, data: bytes) -> None:
        for offset, (cell, part) in enumerate(self._words_at(table, address, len(data) // 2)):
            start = 2 * (offset - part)
            end = start + 2 * cell.word_count
            covers_whole_cell = start >= 0 and end <= len(data)
            if cell.write is None or not covers_whole_cell:
                raise _RefusedError(_ILLEGAL_ADDRESS)
            if part == 0 and not self.faults.hit("stuck", cell.name, self.name):
                cell.write(cell.number_in(data[start:end]))

    def _read(self, table: str, address: int, count: int) -> bytes:
        contents: list[int] = []
        sample: list[int] = []
        for cell, part in self._words_at(table, address, count):
            # All words of a wide number must come from one sample of its noisy value.
            if part == 0 or not sample:
                sample = self._sample(cell)
            # Where cells overlap, a second word can follow a cell of one word.
            contents.append(sample[min(part, len(sample) - 1)])
        if table in _BIT_TABLES:
            return _pack_bits(contents)
        return struct.pack(f">{count}H", *contents)

    def _sample(self, cell: Cell) -> list[int]:
        words = cell.words()
        if self.faults.hit("wrong_order", cell.name):
            words.reverse()
        return words


def _data_to_write(request: bytes) -> bytes:
    """The words that a write request carries. A coil's "on" becomes the number 1."""
    function = request[0]
    if function == _WRITE_REGISTERS:
        # One byte after the header counts the bytes that follow.
        return request[_HEADER.size + 1 :]
    value = request[3:5]
    if function == _WRITE_COIL and value[0]:
        return b"\x00\x01"
    return value


def _pack_bits(states: list[int]) -> bytes:
    """Eight states to a byte, with the first in the lowest bit."""
    bits = sum(1 << position for position, state in enumerate(states) if state)
    return bits.to_bytes(math.ceil(len(states) / 8), "little")
