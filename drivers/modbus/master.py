"""One Modbus request and its own reply, never another's.

pymodbus builds the frames. Its clients are not used, because on RTU they take a late reply for the
next request's answer, and they neither check a reply's length nor keep the gap between frames.
"""

import asyncio
import logging
import struct
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import (
    ReadCoilsRequest,
    ReadDiscreteInputsRequest,
    WriteMultipleCoilsRequest,
    WriteSingleCoilRequest,
)
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from daq.errors import DriverError
from daq.safety.output_driver import CheckWanted, always_wanted
from drivers.links import Link, LinkDownError
from drivers.modbus.registers import Register
from drivers.replies import NoReplyError, patiently

DECODER = DecodePDU(is_server=False)
# A reply repeats the request's function code, with this bit added if it is a refusal.
EXCEPTION_BIT = 0x80
ILLEGAL_FUNCTION = 1
GATEWAY_EXCEPTIONS = (10, 11)

_MOST_BYTES_QUOTED = 16
_LAST_BIT_READ = 2
_LAST_READ = 4
_READS: dict[str, type[ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_EXCEPTIONS = {
    1: "illegal function. Check the table",
    2: "illegal address. Addresses count from 0: a manual's 40001 is holding 0, 30001 is input 0",
    3: "illegal value. The request may be too long for this device",
    4: "device failure",
    6: "busy",
    10: "the gateway has no path to this unit",
    11: "the gateway got no reply from this unit. Check its power, wiring and unit id",
}
_CLOSES_AT_ONCE = (
    "closes each new connection without a reply. It may take only one client at a time, "
    "or need a connect_pause."
)

# Its framers would print a line for every spoilt frame. The station tells of a fault once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class HungUpError(LinkDownError):
    """The other end has closed the connection in place of a reply."""


class RefusedError(DriverError):
    """The device answered, but not with the data. `code` is its exception, or 0 for nonsense."""

    def __init__(self, code: int, message: str = "") -> None:
        meaning = _EXCEPTIONS.get(code, "not a usual one")
        super().__init__(message or f"exception {code}, {meaning}")
        self.code = code

    @property
    def is_about_address(self) -> bool:
        return self.code in (1, 2, 3)

    @property
    def is_from_gateway(self) -> bool:
        return self.code in GATEWAY_EXCEPTIONS


class WrongLengthError(RefusedError):
    """The reply has more or less data than was asked for. Some devices send only one register."""

    def __init__(self, request: ModbusPDU, reply: bytes) -> None:
        asked = f"{data_bytes(request)} bytes of data were asked for"
        super().__init__(0, f"a reply of the wrong length: {asked}, and {quote_bytes(reply)} came")

    @property
    def is_about_address(self) -> bool:
        return True


def quote_bytes(data: bytes | bytearray) -> str:
    """The start of what came back, for a message.

    >>> quote_bytes(b"\\x01\\x83\\x02"), quote_bytes(b"ERROR\\r\\n")
    ('01 83 02', '"ERROR"')
    """
    start = bytes(data[:_MOST_BYTES_QUOTED])
    more = " …" if len(data) > len(start) else ""
    text = start.decode("latin-1").rstrip()
    if len(text) > 2 and text.isascii() and text.isprintable():
        return f'"{text}"{more}'
    return start.hex(" ").upper() + more


def is_read(request: ModbusPDU) -> bool:
    return request.function_code <= _LAST_READ


def data_bytes(request: ModbusPDU) -> int:
    """How many bytes of data the reply to a read must have."""
    if request.function_code <= _LAST_BIT_READ:
        return (request.count + 7) // 8
    return 2 * request.count


class Master(ABC):
    """Makes one request at a time on a link."""

    def __init__(self, link: Link, timeout: float) -> None:
        self.link = link
        self.timeout = timeout
        self._turn = asyncio.Lock()

    @abstractmethod
    async def _exchange(self, request: ModbusPDU, pause: float, check_wanted: CheckWanted) -> bytes:
        """Send a request, and return its reply from the function code on.

        `check_wanted` is called after the last wait. A write with no reply is withdrawn.
        """

    @abstractmethod
    async def _try_once(self, request: ModbusPDU, pause: float, check_wanted: CheckWanted) -> bytes:
        """As `_exchange`, with no account of late replies. It may raise `HungUpError`."""

    async def _exchange_write(
        self, request: ModbusPDU, pause: float, check_wanted: CheckWanted
    ) -> bytes:
        """Its reply confirms no value in any case, so it need not wait for a late one."""
        try:
            return await self._send_and_receive(request, pause, check_wanted)
        except (NoReplyError, asyncio.CancelledError):
            self.link.withdraw_unsent()
            raise

    async def _send_and_receive(
        self, request: ModbusPDU, pause: float, check_wanted: CheckWanted
    ) -> bytes:
        """Some devices close after each reply, or when idle. Those are asked once more."""
        was_in_use = self.link.has_received
        try:
            return await self._try_once(request, pause, check_wanted)
        except HungUpError:
            if not was_in_use:
                raise LinkDownError(_CLOSES_AT_ONCE) from None
        await self.link.open()
        reply = await self._try_once(request, pause, check_wanted)
        await self._outwait_second_reply()
        return reply

    async def _outwait_second_reply(self) -> None:
        """A gateway may have passed on both requests. One that closes again has no more to say."""
        deadline = time.perf_counter() + self.timeout
        try:
            while await self.link.wait(deadline):
                pass
        except LinkDownError:
            return
        finally:
            self.link.received.clear()

    async def read(
        self, unit: int, table: str, address: int, count: int, pause: float = 0.0
    ) -> Sequence[int]:
        """Read registers or bits. `pause` is the quiet time that the device wants before it."""
        request = _READS[table](dev_id=unit, address=address, count=count)
        reply = await self._ask(request, pause)
        # The function code and the count of bytes stand before the data.
        if not len(reply) - 2 == reply[1] == data_bytes(request):
            raise WrongLengthError(request, reply)
        if request.function_code <= _LAST_BIT_READ:
            return DECODER.decode(reply).bits[:count]
        return struct.unpack_from(f">{count}H", reply, 2)

    async def read_patiently(
        self, unit: int, table: str, address: int, count: int, pause: float = 0.0
    ) -> Sequence[int]:
        """As `read`, but a unit that is getting back in step is waited for."""
        return await patiently(lambda: self.read(unit, table, address, count, pause), self.timeout)

    async def write(
        self,
        unit: int,
        place: Register,
        words: Sequence[int],
        pause: float,
        check_wanted: CheckWanted,
        *,
        as_many: bool,
    ) -> None:
        """Write once. It waits only for the request under way, so it goes ahead of a scan's rest.

        An acknowledgement proves nothing, since an adapter's echo looks the same: read it back.
        `check_wanted` is called just before it goes out, and may raise to call it off. `as_many`
        picks function 15 or 16, and not 5 or 6.
        """
        request: ModbusPDU
        if place.table == "coil":
            write_coils = WriteMultipleCoilsRequest if as_many else WriteSingleCoilRequest
            request = write_coils(dev_id=unit, address=place.address, bits=[bool(words[0])])
        else:
            write = WriteMultipleRegistersRequest if as_many else WriteSingleRegisterRequest
            request = write(dev_id=unit, address=place.address, registers=[*words])
        await self._ask(request, pause, check_wanted)

    async def _ask(
        self, request: ModbusPDU, pause: float, check_wanted: CheckWanted = always_wanted
    ) -> bytes:
        async with self._turn:
            await self.link.open()
            reply = await self._exchange(request, pause, check_wanted)
        if len(reply) < 2 or reply[0] & ~EXCEPTION_BIT != request.function_code:
            raise RefusedError(0, f"a reply that does not fit the request: {quote_bytes(reply)}")
        if reply[0] & EXCEPTION_BIT:
            raise RefusedError(reply[1])
        return reply
