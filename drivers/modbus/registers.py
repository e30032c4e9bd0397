"""Numbers in Modbus registers: coding them, and grouping neighbours into one request."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

FORMATS = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "float32": ">f",
    "uint64": ">Q",
    "int64": ">q",
    "float64": ">d",
}
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
BIT_TABLES = ("coil", "discrete")
TABLES = ("input", "holding", *BIT_TABLES)
HIGHEST_ADDRESS = 0xFFFF


class Register(NamedTuple):
    """The place of one number. `order` is how its bytes arrive, A being the most significant.

    For 64 bits, CDAB and DCBA mean that all four words come in reverse.
    """

    table: str
    address: int
    type: str = "uint16"
    order: str = "ABCD"

    @property
    def size(self) -> int:
        """The number of addresses that it takes."""
        return struct.calcsize(FORMATS[self.type]) // 2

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
    """The number that one, two or four registers hold.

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
    data = struct.pack(FORMATS[type], number if type.startswith("float") else round(number))
    words = struct.unpack(f">{len(data) // 2}H", data)
    return list(_reorder(words, order))


def neighbours(
    registers: Iterable[Register], most: int, partners: Mapping[Register, Register] | None = None
) -> list[list[Register]]:
    """Group registers into requests of at most `most`.

    None bridges a hole, which may be illegal, except to keep two `partners` in one request.
    """
    groups: list[list[Register]] = []
    for bundle in _bundles(registers, most, partners or {}):
        if groups and _can_join(bundle, groups[-1], most):
            groups[-1] = sorted({*groups[-1], *bundle})
        else:
            groups.append(bundle)
    return groups


def _bundles(
    registers: Iterable[Register], most: int, partners: Mapping[Register, Register]
) -> list[list[Register]]:
    """Each register alone, or with its partner if one request can hold both."""
    pairs = [sorted(pair) for pair in partners.items() if _width(pair) <= most]
    alone = set(registers).difference(*pairs)
    return sorted([*pairs, *([register] for register in alone)])


def _width(registers: Sequence[Register]) -> int:
    return max(each.end for each in registers) - min(each.address for each in registers)


def _can_join(bundle: Sequence[Register], group: Sequence[Register], most: int) -> bool:
    touches = bundle[0].address <= max(member.end for member in group)
    return bundle[0].table == group[0].table and touches and _width([*group, *bundle]) <= most
