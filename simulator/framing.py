"""How Modbus requests and replies are framed on the wire, for RTU, ASCII and TCP."""

import re
import struct
from dataclasses import dataclass

_CRC_POLYNOMIAL = 0xA001
_SHORTEST_FRAME = 8
# Write coils and write registers: their requests carry data, and a count of its bytes.
_FUNCTIONS_WITH_DATA = (15, 16)
_ASCII_FRAME = re.compile(rb":(?:[0-9A-F]{2}){4,}\r\n")


def crc(data: bytes) -> bytes:
    """The two bytes that end an RTU frame.

    >>> crc(bytes.fromhex("010400000008")).hex()
    'f1cc'
    """
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            carry = value & 1
            value >>= 1
            if carry:
                value ^= _CRC_POLYNOMIAL
    return value.to_bytes(2, "little")


@dataclass(frozen=True)
class RtuFrame:
    """A request over RTU: the unit id, the request itself, and a CRC of two bytes."""

    data: bytes

    @staticmethod
    def size_at_start_of(buffer: bytearray) -> int:
        function = buffer[1]
        if function not in _FUNCTIONS_WITH_DATA:
            return _SHORTEST_FRAME
        byte_count = buffer[6]
        return _SHORTEST_FRAME + 1 + byte_count

    @property
    def is_valid(self) -> bool:
        return crc(self.data[:-2]) == self.data[-2:]

    @property
    def unit_id(self) -> int:
        return self.data[0]

    @property
    def request(self) -> bytes:
        return self.data[1:-2]

    def reply(self, answer: bytes) -> bytes:
        """The frame that carries a unit's answer back."""
        body = bytes([self.unit_id]) + answer
        return body + crc(body)


@dataclass(frozen=True)
class TcpFrame:
    """A request over TCP: transaction, protocol and length of two bytes each, unit id, request."""

    data: bytes

    @staticmethod
    def size_at_start_of(buffer: bytearray) -> int:
        length_of_rest = int.from_bytes(buffer[4:6], "big")
        return 6 + length_of_rest

    @property
    def is_valid(self) -> bool:
        protocol = self.data[2:4]
        return len(self.data) >= _SHORTEST_FRAME and protocol == b"\x00\x00"

    @property
    def unit_id(self) -> int:
        return self.data[6]

    @property
    def request(self) -> bytes:
        return self.data[7:]

    def reply(self, answer: bytes) -> bytes:
        """The frame that carries a unit's answer back."""
        transaction_and_protocol = self.data[:4]
        body = bytes([self.unit_id]) + answer
        return transaction_and_protocol + struct.pack(">H", len(body)) + body


@dataclass(frozen=True)
class AsciiFrame:
    """A request over ASCII: a colon, the unit id, request and checksum in hex, and a line end."""

    data: bytes

    @staticmethod
    def size_at_start_of(buffer: bytearray) -> int:
        line_end = buffer.find(b"\n")
        return len(buffer) + 1 if line_end < 0 else line_end + 1

    @property
    def is_valid(self) -> bool:
        return bool(_ASCII_FRAME.fullmatch(self.data)) and sum(self._bytes) % 256 == 0

    @property
    def _bytes(self) -> bytes:
        return bytes.fromhex(self.data[1:-2].decode())

    @property
    def unit_id(self) -> int:
        return self._bytes[0]

    @property
    def request(self) -> bytes:
        return self._bytes[1:-1]

    def reply(self, answer: bytes) -> bytes:
        """The frame that carries a unit's answer back."""
        body = bytes([self.unit_id]) + answer
        checksum = bytes([(256 - sum(body) % 256) % 256])
        return b":" + (body + checksum).hex().upper().encode() + b"\r\n"


Frame = RtuFrame | TcpFrame | AsciiFrame


def take_frame(buffer: bytearray, frame_type: type[Frame]) -> Frame | None:
    """Take the next whole frame out of `buffer`. Bytes that start no valid frame are dropped."""
    while len(buffer) >= _SHORTEST_FRAME:
        size = frame_type.size_at_start_of(buffer)
        if len(buffer) < size:
            return None
        frame = frame_type(bytes(buffer[:size]))
        if frame.is_valid:
            del buffer[:size]
            return frame
        del buffer[0]
    return None
