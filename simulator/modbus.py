"""A Modbus bus: it hands requests to its units, paces their replies, and causes their faults."""

import time
from functools import partial
from typing import NamedTuple

from simulator.faults import Faults
from simulator.framing import Frame, TcpFrame, crc, take_frame
from simulator.ports import HANG_UP, Receive, Send, SerialPort, TcpPort, TerminalPort, send_in_turn
from simulator.unit import Unit, exception_reply

__all__ = ["ModbusBus", "crc"]

# Times in seconds.
_RTU_FRAME_TIMEOUT = 0.05

_BITS_PER_CHARACTER = 10
_SILENT_CHARACTERS = 3.5
_MOST_STRAY_BYTES = 3

# What a fault does when it is given no size.
_DEFAULT_WRONG_BAUD = 19200
_DEFAULT_DEAF_SECONDS = 0.02
_DEFAULT_BUSY_CODE = 6
_DEFAULT_LATE_TIMEOUTS = 1.5
_DEFAULT_GATEWAY_SECONDS = 0.5
_DEFAULT_START_SECONDS = 1.0

_NO_REPLY_FROM_UNIT = 11


class _Asker(NamedTuple):
    """A request, and the way back to its client."""

    frame: Frame
    send: Send


class ModbusBus:
    """A port with Modbus units behind it.

    With a `baud`, replies take as long as they would on the wire. `timeout` is the client's, and
    says how late a "late" reply is.
    """

    def __init__(
        self,
        name: str,
        port: TcpPort | SerialPort,
        units: dict[int, Unit],
        faults: Faults,
        *,
        frame_type: type[Frame],
        baud: int | None = None,
        timeout: float = 0.2,
    ) -> None:
        self.name = name
        self.port = port
        self.units = units
        self.faults = faults
        self.frame_type = frame_type
        # Whether its frames are those of a serial line.
        self.rtu = frame_type is not TcpFrame
        self.baud = baud
        self.timeout = timeout
        # When each unit sent, or will send, the end of its last reply.
        self._busy_until: dict[int, float] = {}
        self._newest: _Asker | None = None

    def listener(self, send: Send) -> Receive:
        """The function that takes one client's bytes, and replies through `send`."""
        connected = time.perf_counter()
        buffer = bytearray()
        last_received = 0.0

        def receive(data: bytes) -> None:
            nonlocal last_received
            if self._is_still_starting(connected):
                return
            if self.rtu and time.perf_counter() - last_received > _RTU_FRAME_TIMEOUT:
                buffer.clear()
            last_received = time.perf_counter()
            if self.rtu and self.faults.hit("echo", self.name):
                send(data)
            buffer.extend(data)
            while frame := take_frame(buffer, self.frame_type):
                self._serve(frame, send)

        return receive

    def _serve(self, frame: Frame, send: Send) -> None:
        """Reply to one request, unless it is for no unit here or a fault prevents it."""
        self._newest = _Asker(frame, send)
        unit = self.units.get(frame.unit_id)
        if unit is None:
            return
        # A fault may be aimed at the whole bus or at one device.
        names = (self.name, unit.name)
        if not self._hears(frame.unit_id, names):
            self._answer_for_dead_unit(frame, send)
            return
        answer = self._answer(unit, frame.request, names)
        if answer is None or self.faults.hit("lost", *names):
            return
        if not self.rtu and self.faults.hit("relabel", self.name):
            relabel = partial(self._send_to_newest, names)
            self._send_in_turn(frame.unit_id, [answer], self._lateness(names), relabel)
            return
        reply = self._damaged(frame.reply(answer), names)
        delay = self._wire_time(frame.data, reply) + self._lateness(names)
        pieces = self._pieces(reply, names)
        if self.faults.hit("hangs_up", *names):
            pieces.append(HANG_UP)
        self._send_in_turn(frame.unit_id, pieces, delay, send)

    def _send_to_newest(self, names: tuple[str, ...], answer: bytes) -> None:
        """A simple gateway does not know which request an answer from its serial side is for."""
        assert self._newest
        frame, send = self._newest
        for piece in self._pieces(self._damaged(frame.reply(answer), names), names):
            send(piece)

    def _answer_for_dead_unit(self, frame: Frame, send: Send) -> None:
        fault = self.faults.hit("gateway_wait", self.name)
        if fault is None:
            return
        seconds = fault.size or _DEFAULT_GATEWAY_SECONDS
        refusal = frame.reply(exception_reply(frame.request, _NO_REPLY_FROM_UNIT))
        self._send_in_turn(frame.unit_id, [refusal], seconds, send)
        # The gateway's serial line serves nobody else meanwhile.
        self._busy_until = dict.fromkeys(self.units, self._busy_until[frame.unit_id])

    def _is_still_starting(self, connected: float) -> bool:
        fault = self.faults.hit("slow_start", self.name)
        if fault is None:
            return False
        return time.perf_counter() - connected < (fault.size or _DEFAULT_START_SECONDS)

    def _hears(self, unit_id: int, names: tuple[str, ...]) -> bool:
        if self._is_at_wrong_baud(names) or self._is_still_deaf(unit_id, names):
            return False
        return not self.faults.hit("dead", *names)

    def _is_at_wrong_baud(self, names: tuple[str, ...]) -> bool:
        fault = self.faults.hit("wrong_baud", *names)
        if fault is None or not isinstance(self.port, TerminalPort):
            return False
        return not self.port.is_set_to(int(fault.size or _DEFAULT_WRONG_BAUD))

    def _is_still_deaf(self, unit_id: int, names: tuple[str, ...]) -> bool:
        fault = self.faults.hit("deaf", *names)
        if fault is None:
            return False
        deaf_until = self._busy_until.get(unit_id, 0) + (fault.size or _DEFAULT_DEAF_SECONDS)
        return time.perf_counter() < deaf_until

    def _answer(self, unit: Unit, request: bytes, names: tuple[str, ...]) -> bytes | None:
        fault = self.faults.hit("busy", *names)
        if fault is None:
            return unit.answer(request)
        code = int(fault.size or _DEFAULT_BUSY_CODE) % 256
        return exception_reply(request, code)

    def _damaged(self, reply: bytes, names: tuple[str, ...]) -> bytes:
        """The reply after the faults that change its bytes."""
        chance = self.faults.chance
        # TCP has checksums of its own, so a flipped bit never reaches a program.
        if self.rtu and self.faults.hit("corrupt", *names):
            reply = _with_bit_flipped(reply, chance.randrange(8 * len(reply)))
        if not self.rtu and self.faults.hit("odd_header", *names):
            reply = bytes(2) + reply[2:]
        if self.faults.hit("short", *names):
            reply = reply[: chance.randrange(1, len(reply))]
        if self.faults.hit("garbage", *names):
            stray_count = chance.randint(1, _MOST_STRAY_BYTES)
            reply = chance.randbytes(stray_count) + reply
        return reply

    def _wire_time(self, request: bytes, reply: bytes) -> float:
        """The seconds that a request, the silence after it and its reply take on the wire."""
        if not self.baud:
            return 0.0
        characters = len(request) + _SILENT_CHARACTERS + len(reply)
        return characters * _BITS_PER_CHARACTER / self.baud

    def _lateness(self, names: tuple[str, ...]) -> float:
        fault = self.faults.hit("late", *names)
        if fault is None:
            return 0.0
        return (fault.size or _DEFAULT_LATE_TIMEOUTS) * self.timeout

    def _pieces(self, reply: bytes, names: tuple[str, ...]) -> list[bytes]:
        if len(reply) > 1 and self.faults.hit("split", *names):
            cut = self.faults.chance.randrange(1, len(reply))
            return [reply[:cut], reply[cut:]]
        return [reply]

    def _send_in_turn(self, unit_id: int, pieces: list[bytes], delay: float, send: Send) -> None:
        """Send a reply after `delay` seconds, but not before the unit's earlier replies."""
        busy_until = self._busy_until.get(unit_id, 0)
        self._busy_until[unit_id] = send_in_turn(pieces, delay, busy_until, send)


def _with_bit_flipped(data: bytes, bit: int) -> bytes:
    number = int.from_bytes(data, "big") ^ (1 << bit)
    return number.to_bytes(len(data), "big")
