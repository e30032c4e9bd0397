"""Numbers in Modbus registers: coding them, and grouping neighbours into one request."""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
BIT_TABLES = ("coil", "discrete")
TABLES = ("input", "holding", *BIT_TABLES)
HIGHEST_ADDRESS = 0xFFFF


class Register(NamedTuple):
    """The place of one number. `order` is how its bytes arrive, A being the most significant."""

    table: str
    address: int
    type: str = "uint16"
    order: str = "ABCD"

    @property
    def size(self) -> int:
        """The number of addresses that it takes."""
        return 2 if self.type.endswith("32") else 1

    @property
    def end(self) -> int:
        """The first address after it."""
        return self.address + self.size

    def __str__(self) -> str:
        return f"{self.table} {self.address}"


def _reorder(words: Sequence[int], order: str) -> Sequence[int]:
    """From the wire's order to ABCD, or back: each swap undoes itself."""
    if order in ("CDAB", "DCBA"):
        words = words[::-1]
    if order in ("BADC", "DCBA"):
        words = [(word & 0xFF) << 8 | word >> 8 for word in words]
    return words


def decode(words: Sequence[int], type: str, order: str = "ABCD") -> float:
    """The number that one or two registers hold.

    >>> round(decode([0x4367, 0xAF55], "float32"), 2), decode([1, 0], "uint32", "CDAB")
    (231.68, 1.0)
    """
    data = struct.pack(f">{len(words)}H", *_reorder(words, order))
    return float(struct.unpack(FORMATS[type], data)[0])


def encode(number: float, type: str, order: str = "ABCD") -> Sequence[int]:
    """The registers that hold a number.

    >>> encode(-2, "int16"), encode(1, "uint32", "CDAB")
    ([65534], [1, 0])
    """
    data = struct.pack(FORMATS[type], number if type == "float32" else round(number))
    words = struct.unpack(f">{len(data) // 2}H", data)
    return list(_reorder(words, order))


def neighbours(registers: Iterable[Register], most: int) -> list[list[Register]]:
    """Group registers into requests of at most `most`. None bridges a hole: it may be illegal."""
    groups: list[list[Register]] = []
    for register in sorted(set(registers)):
        if groups and _can_join(register, groups[-1], most):
            groups[-1].append(register)
        else:
            groups.append([register])
    return groups


def _can_join(register: Register, group: Sequence[Register], most: int) -> bool:
    first = group[0]
    touches = register.address <= max(member.end for member in group)
    return register.table == first.table and touches and register.end - first.address <= most
