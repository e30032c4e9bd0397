import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modbus.registers import FORMATS, ORDERS, Register, decode, neighbours

WORD = st.integers(0, 0xFFFF)


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("ABCD", (0x4367, 0xAF55)),
        ("CDAB", (0xAF55, 0x4367)),
        ("BADC", (0x6743, 0x55AF)),
        ("DCBA", (0x55AF, 0x6743)),
    ],
)
def test_a_meters_float_in_each_order(order, words):
    assert round(decode(words, "float32", order), 2) == 231.68


@given(st.integers(-(2**31), 2**31 - 1), st.sampled_from(ORDERS))
def test_a_number_sent_in_any_order_comes_back(number, order):
    data = dict(zip("ABCD", number.to_bytes(4, "big", signed=True), strict=True))
    words = struct.unpack(">HH", bytes(data[letter] for letter in order))
    assert decode(words, "int32", order) == number
    assert decode(words, "uint32", order) == number % 2**32


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("ABCD", (0x4009, 0x21FB, 0x5444, 0x2D18)),
        ("CDAB", (0x2D18, 0x5444, 0x21FB, 0x4009)),
        ("BADC", (0x0940, 0xFB21, 0x4454, 0x182D)),
        ("DCBA", (0x182D, 0x4454, 0xFB21, 0x0940)),
    ],
)
def test_pi_as_a_float64_in_each_order(order, words):
    assert decode(words, "float64", order) == math.pi


@given(st.tuples(WORD, WORD, WORD, WORD), st.sampled_from(list(FORMATS)), st.sampled_from(ORDERS))
def test_any_registers_decode(words, kind, order):
    number = decode(words[: int(kind[-2:]) // 16], kind, order)
    assert kind.startswith("float") or number.is_integer()


REGISTERS = st.builds(
    Register,
    st.sampled_from(["input", "holding"]),
    st.integers(0, 40),
    st.sampled_from(list(FORMATS)),
)


@given(st.lists(REGISTERS), st.integers(1, 12))
def test_no_request_bridges_a_hole_or_is_too_long(registers, most):
    # A rig file with a wider number than that is refused.
    registers = [register for register in registers if register.size <= most]
    groups = neighbours(registers, most)
    assert sorted(r for group in groups for r in group) == sorted(set(registers))
    for group in groups:
        covered = {address for r in group for address in range(r.address, r.end)}
        assert len({r.table for r in group}) == 1
        assert len(covered) == max(covered) - min(covered) + 1 <= most
