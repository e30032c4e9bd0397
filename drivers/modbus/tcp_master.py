"""Modbus TCP.

A transaction id proves little. A simple gateway wraps whatever comes from its serial side in the
header of the newest request, even on a new connection. So all that a reply surely says is its
function and its length, and that is its topic in the sense of `drivers.replies`.
"""

import asyncio
import struct
import time
from typing import NamedTuple

from pymodbus.framer import FramerSocket
from pymodbus.pdu import ModbusPDU

from daq.safety.output_driver import CheckWanted
from drivers.links import Link, LinkDownError
from drivers.modbus.master import (
    DECODER,
    EXCEPTION_BIT,
    GATEWAY_EXCEPTIONS,
    HungUpError,
    Master,
    data_bytes,
    is_read,
    quote_bytes,
)
from drivers.replies import NoReplyError, OutOfStepError, OwedReplies, SilenceError

_FRAMER = FramerSocket(DECODER)
# Transaction, protocol, the length of the rest, and unit.
_HEADER = struct.Struct(">HHHB")
_LENGTHS = range(3, 255)
_LAST_TRANSACTION = 65000
# These unit ids mean "the device itself", which may answer with its own number.
_ANY_UNIT = (0, 255)

_SILENCE_ADVICE = (
    "Check the unit id, and whether it is a gateway that wants modbus_rtu_over_tcp. "
    "Some devices need a connect_pause."
)


class _Topic(NamedTuple):
    function: int
    data_bytes: int
    # Only where the gateway has shown that it tells its units apart.
    unit: int | None = None


class _Frame(NamedTuple):
    transaction: int
    unit: int
    reply: bytes

    @property
    def function(self) -> int:
        return self.reply[0] & ~EXCEPTION_BIT

    @property
    def is_refusal(self) -> bool:
        return bool(self.reply[0] & EXCEPTION_BIT)


class TcpMaster(Master):
    """A master that keeps listening for a late reply, so that it is soon in step again."""

    def __init__(self, link: Link, timeout: float) -> None:
        super().__init__(link, timeout)
        self._transaction = 0
        self._owed: OwedReplies[_Topic] = OwedReplies()

    async def _exchange(self, request: ModbusPDU, pause: float, check_wanted: CheckWanted) -> bytes:
        self._take_late_replies()
        exchange = self._exchange_read if is_read(request) else self._exchange_write
        return await exchange(request, pause, check_wanted)

    async def _exchange_read(
        self, request: ModbusPDU, pause: float, check_wanted: CheckWanted
    ) -> bytes:
        of_any_unit = _Topic(request.function_code, data_bytes(request))
        of_its_unit = _Topic(request.function_code, data_bytes(request), request.dev_id)
        topics = (of_any_unit, of_its_unit)
        in_doubt = [topic for topic in topics if self._owed.check_before_asking(topic)]
        try:
            reply = await self._send_and_receive(request, pause, check_wanted)
        except BaseException as error:
            self._owed.add(of_any_unit, self.timeout, error)
            if self.link.seems_dead:
                self.link.close(self.link.problem)
            raise
        if reply[0] & EXCEPTION_BIT and reply[1] in GATEWAY_EXCEPTIONS:
            # The gateway has given up, but the unit may yet reply.
            self._owed.add(of_its_unit, self.timeout)
        elif in_doubt:
            for topic in in_doubt:
                self._owed.write_off(topic, self.timeout)
            raise OutOfStepError
        return reply

    async def _try_once(self, request: ModbusPDU, pause: float, check_wanted: CheckWanted) -> bytes:
        if pause:
            await asyncio.sleep(self.link.last_received + pause - time.perf_counter())
            self._take_late_replies()
        check_wanted()
        self._transaction = self._transaction % _LAST_TRANSACTION + 1
        request.transaction_id = self._transaction
        self.link.received.clear()
        try:
            self.link.send(_FRAMER.buildFrame(request))
            return await self._receive(request)
        except LinkDownError as error:
            if self.link.received:
                raise self._explain_stray_bytes() from None
            raise HungUpError(str(error)) from None

    async def _receive(self, request: ModbusPDU) -> bytes:
        deadline = time.perf_counter() + self.timeout
        # It answers the request only if nothing better comes.
        doubtful: _Frame | None = None
        foreign: _Frame | None = None
        try:
            while await self.link.wait(deadline):
                while frame := self._take_frame():
                    if self._is_answer(frame, request):
                        self._check_what_follows(request)
                        return frame.reply
                    has_our_header = self._has_header_of(frame, request)
                    may_be_ours = has_our_header and frame.function == request.function_code
                    if may_be_ours and frame.is_refusal:
                        doubtful = frame
                    elif self._count_if_late(frame):
                        continue
                    elif has_our_header:
                        doubtful = frame
                    else:
                        foreign = frame
        except LinkDownError:
            if not (doubtful or foreign):
                raise
        if doubtful is None:
            raise self._explain_no_reply(request, foreign)
        if is_read(request):
            own = _Topic(request.function_code, data_bytes(request))
            if any(topic != own for topic in self._owed_with(doubtful.function)):
                # If it was another request's, ours may yet come.
                self._owed.add(own, self.timeout)
        return doubtful.reply

    def _check_what_follows(self, request: ModbusPDU) -> None:
        """A reply that broke off may have been made whole by the start of a late one."""
        if not self._owed.topics:
            return
        while frame := self._take_frame():
            if self._is_answer(frame, request):
                raise OutOfStepError
            self._count_if_late(frame)
        if self.link.received:
            raise self._explain_stray_bytes()

    def _has_header_of(self, frame: _Frame, request: ModbusPDU) -> bool:
        from_its_unit = frame.unit == request.dev_id or request.dev_id in _ANY_UNIT
        return from_its_unit and frame.transaction == self._transaction

    def _is_answer(self, frame: _Frame, request: ModbusPDU) -> bool:
        if frame.function != request.function_code or not self._has_header_of(frame, request):
            return False
        if frame.is_refusal:
            # It has no length to go by, so it may be the late reply to another request.
            return not any(map(self._owed.is_held, self._owed_with(frame.function)))
        return not is_read(request) or len(frame.reply) - 2 == data_bytes(request)

    def _owed_with(self, function: int) -> list[_Topic]:
        return [one for one in self._owed.topics if one.function == function and one.unit is None]

    def _count_if_late(self, frame: _Frame) -> bool:
        """Whether it is one of the replies that are still missing."""
        topics = self._owed_with(frame.function)
        if not frame.is_refusal:
            topics = [topic for topic in topics if topic.data_bytes == len(frame.reply) - 2]
        if len(topics) == 1:
            self._owed.note_late_reply(topics[0])
        return bool(topics)

    def _take_late_replies(self) -> None:
        while self.link.received and (frame := self._take_frame()):
            self._count_if_late(frame)

    def _take_frame(self) -> _Frame | None:
        """Take the next whole frame off the link. Bytes that are none stay, for the message."""
        received = self.link.received
        if len(received) < _HEADER.size:
            return None
        transaction, protocol, length, unit = _HEADER.unpack_from(received)
        end = _HEADER.size - 1 + length
        if protocol or length not in _LENGTHS or len(received) < end:
            return None
        frame = _Frame(transaction, unit, bytes(received[_HEADER.size : end]))
        del received[:end]
        return frame

    def _explain_no_reply(self, request: ModbusPDU, foreign: _Frame | None) -> NoReplyError:
        if self.link.received:
            return self._explain_stray_bytes()
        if foreign is None:
            return SilenceError(self.timeout, _SILENCE_ADVICE)
        if foreign.transaction != self._transaction:
            return NoReplyError(
                f"its reply has the transaction id {foreign.transaction}, and not "
                f"{self._transaction} as asked. Check the mode of the gateway."
            )
        return NoReplyError(
            f"its reply comes from unit {foreign.unit}, and not {request.dev_id} as asked. "
            "If it is a single device and no gateway, set unit_id = 255."
        )

    def _explain_stray_bytes(self) -> NoReplyError:
        came = quote_bytes(self.link.received)
        # The rest of them would be read as the start of the next reply.
        self.link.close(self.link.problem)
        self.link.received.clear()
        return NoReplyError(
            f"its reply has no valid Modbus TCP header, or breaks off: {came}. Check the port "
            "number, and whether it is a gateway that wants modbus_rtu_over_tcp."
        )
