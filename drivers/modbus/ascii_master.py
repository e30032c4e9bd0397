"""Modbus ASCII: the frames of RTU as lines of hex digits. A late reply is the same danger."""

import re

from pymodbus.framer import FramerAscii
from pymodbus.pdu import ModbusPDU

from drivers.modbus.master import DECODER
from drivers.modbus.rtu_master import RtuMaster

_FRAMER = FramerAscii(DECODER)
# A unit, a function, at least one byte of data, and the check byte.
_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){4,})\r?\n")


class AsciiMaster(RtuMaster):
    """Only the framing differs from RTU."""

    # Each byte is two digits, and a colon and a line end come on top.
    characters_a_byte = 2.2
    settings_to_check = "baud rate, data_bits, parity and stop_bits"

    def _frame_of(self, request: ModbusPDU) -> bytes:
        return _FRAMER.buildFrame(request)

    def _cut_frame(self) -> tuple[int, bytes] | None:
        received = self.link.received
        while match := _FRAME.search(bytes(received)):
            del received[: match.end()]
            body = bytes.fromhex(match[1].decode())
            if sum(body) % 256 == 0:
                return body[0], body[1:-1]
        return None
