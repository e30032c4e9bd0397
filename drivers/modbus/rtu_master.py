"""Modbus RTU, on a serial port or through a transparent gateway.

A reply names only its unit and function, so that is its topic in the sense of `drivers.replies`.
"""

import time
from typing import NamedTuple

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import ModbusPDU

from daq.safety.output_driver import CheckWanted
from drivers.links import Link, LinkDownError, TcpLink
from drivers.modbus.master import (
    DECODER,
    EXCEPTION_BIT,
    HungUpError,
    Master,
    data_bytes,
    is_read,
    quote_bytes,
)
from drivers.replies import NoReplyError, OutOfStepError, OwedReplies, SilenceError

# The bytes of a read, and of its reply without the data.
REQUEST_BYTES = 8
REPLY_BYTES = 5
# The standard's silence between two frames: in bytes, and the least in seconds.
GAP_BYTES = 3.5
SHORTEST_GAP = 0.00175

_MOST_WRITTEN_BYTES = 8


class EchoError(NoReplyError):
    """The request has come back, and the bus is not set up for that."""


class _Topic(NamedTuple):
    """All that a reply says about which request it answers."""

    unit: int
    function: int


class _Frame(NamedTuple):
    topic: _Topic
    reply: bytes


def _topic_of(request: ModbusPDU) -> _Topic:
    return _Topic(request.dev_id, request.function_code)


class RtuMaster(Master):
    """A master that keeps account of the replies that are still missing."""

    characters_a_byte = 1.0
    settings_to_check = "baud rate, parity and termination"

    def __init__(self, link: Link, timeout: float, echo: bool = False) -> None:
        super().__init__(link, timeout)
        self._echo = echo
        self._framer = FramerRTU(DECODER)
        self._gap = 0.0
        if link.character_time:
            self._gap = max(GAP_BYTES * link.character_time, SHORTEST_GAP)
        self._units_asked: set[int] = set()
        self._owed: OwedReplies[_Topic] = OwedReplies()

    async def _exchange(self, request: ModbusPDU, pause: float, check_wanted: CheckWanted) -> bytes:
        exchange = self._exchange_read if is_read(request) else self._exchange_write
        try:
            return await exchange(request, pause, check_wanted)
        except SilenceError:
            if self.link.seems_dead:
                self.link.close(self.link.problem)
            raise

    async def _exchange_read(
        self, request: ModbusPDU, pause: float, check_wanted: CheckWanted
    ) -> bytes:
        topic = _topic_of(request)
        self._take_late_replies()
        may_be_late_reply = self._owed.check_before_asking(topic)
        try:
            reply = await self._send_and_receive(request, pause, check_wanted)
        except BaseException as error:
            self._owed.add(topic, self.timeout, error)
            raise
        if may_be_late_reply:
            self._owed.write_off(topic, self.timeout + self._wire_time(request))
            raise OutOfStepError
        return reply

    def _wire_time(self, request: ModbusPDU) -> float:
        data = data_bytes(request) if is_read(request) else _MOST_WRITTEN_BYTES
        characters = (REQUEST_BYTES + REPLY_BYTES + data) * self.characters_a_byte
        return characters * self.link.character_time

    async def _try_once(self, request: ModbusPDU, pause: float, check_wanted: CheckWanted) -> bytes:
        frame = self._frame_of(request)
        self._units_asked.add(request.dev_id)
        await self._wait_for_silence(pause)
        check_wanted()
        self._take_late_replies()
        self.link.received.clear()
        try:
            self.link.send(frame)
            return await self._receive(request, frame)
        except LinkDownError as error:
            if isinstance(self.link, TcpLink) and not self.link.received:
                raise HungUpError(str(error)) from None
            raise

    async def _wait_for_silence(self, pause: float) -> None:
        silence = max(self._gap, pause)
        give_up = time.perf_counter() + pause + self.timeout
        while await self.link.wait(min(self.link.last_received + silence, give_up)):
            pass

    async def _receive(self, request: ModbusPDU, frame: bytes) -> bytes:
        link = self.link
        deadline = time.perf_counter() + self.timeout + self._wire_time(request)
        # The reply to a write looks just like its echo, so there only the rig file can tell.
        look_for_echo = self._echo or is_read(request)
        echoed = False
        came = bytearray()
        while await link.wait(deadline):
            came = max(came, link.received.copy(), key=len)
            if look_for_echo and not echoed:
                echoed = self._remove_echo(frame)
                if not echoed and frame.startswith(link.received):
                    # This may be the start of the echo.
                    continue
            if echoed and not self._echo:
                continue
            while found := self._take_frame(awaited=_topic_of(request)):
                if found.topic == _topic_of(request):
                    return found.reply
        raise self._explain_no_reply(came.replace(frame, b""), echoed)

    def _remove_echo(self, frame: bytes) -> bool:
        start = self.link.received.find(frame)
        if start < 0:
            return False
        del self.link.received[start : start + len(frame)]
        return True

    def _explain_no_reply(self, came: bytearray, echoed: bool) -> NoReplyError:
        if echoed and not self._echo:
            return EchoError("the adapter echoes each request. Set echo = true on this bus.")
        if came:
            return NoReplyError(
                f"bytes came back, but no valid reply: {quote_bytes(came)}. Check "
                f"{self.settings_to_check}, and that no two devices share this unit id."
            )
        return SilenceError(
            self.timeout, "Check power, A/B wiring, unit id and baud rate, or try `pumpdaq scan`."
        )

    def _take_late_replies(self) -> None:
        while self._take_frame(awaited=None):
            pass

    def _take_frame(self, awaited: _Topic | None) -> _Frame | None:
        """Take the next whole frame off the link. One that nobody waits for is a late reply."""
        found = self._cut_frame()
        if found is None:
            return None
        unit, reply = found
        topic = _Topic(unit, reply[0] & ~EXCEPTION_BIT)
        if topic != awaited:
            self._owed.note_late_reply(topic)
        return _Frame(topic, reply)

    def _frame_of(self, request: ModbusPDU) -> bytes:
        return self._framer.buildFrame(request)

    def _cut_frame(self) -> tuple[int, bytes] | None:
        """The unit and the reply of the next whole frame, which leaves the link."""
        received = self.link.received
        # An RS-485 transmitter that switches on often puts a stray byte before the frame.
        while received and received[0] not in self._units_asked:
            del received[0]
        try:
            used, unit, _, reply = self._framer.decode(bytes(received))
        except (ModbusException, KeyError):
            received.clear()
            return None
        del received[:used]
        return (unit, reply) if reply else None
