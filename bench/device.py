"""The device that the measurements scan, and a rig file for it."""

import random
import socket
import struct
import threading
import time
from contextlib import suppress
from pathlib import Path

from bench.processes import running

CHANNELS = 8
# The noisy scans are made beforehand, and repeat after this many.
DISTINCT_SCANS = 997

_UNIT_ID = 1
_READ_INPUT_REGISTERS = 4
_REQUEST_BYTES = 12
_TRANSACTION_ID_BYTES = 2
_WARM_UP_REQUESTS = 20


def noisy_scans() -> list[list[int]]:
    """The counts of each input in each scan. They are the same at every call."""
    dice = random.Random(1)
    return [_noisy_counts(dice) for _ in range(DISTINCT_SCANS)]


def _noisy_counts(dice: random.Random) -> list[int]:
    return [round(dice.gauss(6000 + 1500 * channel, 20)) for channel in range(CHANNELS)]


def _reply_with(counts: list[int]) -> bytes:
    """A Modbus TCP reply, from just after its transaction id."""
    registers = struct.pack(f">{CHANNELS}H", *counts)
    body = bytes([_UNIT_ID, _READ_INPUT_REGISTERS, len(registers)]) + registers
    protocol_id = 0
    return struct.pack(">HH", protocol_id, len(body)) + body


class Device:
    """A Modbus TCP module with 8 noisy inputs, so quick that the client sets the pace."""

    def __init__(self) -> None:
        self._replies = [_reply_with(counts) for counts in noisy_scans()]
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self.requests = 0
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        while True:
            client, _ = self._listener.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with client, suppress(OSError):
                self._answer(client)

    def _answer(self, client: socket.socket) -> None:
        while request := client.recv(_REQUEST_BYTES):
            self.requests += 1
            reply = self._replies[self.requests % DISTINCT_SCANS]
            client.sendall(request[:_TRANSACTION_ID_BYTES] + reply)

    def rate_of(self, command: list[str], folder: Path, seconds: float) -> float:
        """The requests a second that a program makes, once it is under way."""
        warm_at = self.requests + _WARM_UP_REQUESTS
        with running(command, folder) as process:
            while self.requests < warm_at:
                if process.poll() is not None:
                    raise RuntimeError(f"{command[:4]} has ended with {process.returncode}.")
                time.sleep(0.05)
            first = self.requests
            began = time.perf_counter()
            time.sleep(seconds)
            return (self.requests - first) / (time.perf_counter() - began)


def tcp_rig_text(port: int, rate: int = 10) -> str:
    return _rig_text(f'protocol = "modbus_tcp"\nhost = "127.0.0.1"\nport = {port}', rate)


def rtu_rig_text(baud: int, rate: int = 10) -> str:
    return _rig_text(f'protocol = "modbus_rtu"\nport = "/dev/bench"\nbaud = {baud}', rate)


def _rig_text(bus_keys: str, rate: int) -> str:
    text = f"""\
name = "bench"
acquisition.rate = "{rate} Hz"
devices.d.bus = "b"
flow.method = "direct"
head.method = "direct"
[buses.b]
{bus_keys}
"""
    ranges = {"flow": "0..200 m3/h", "head": "0..100 m"}
    for number in range(CHANNELS - len(ranges)):
        ranges[f"gauge{number}"] = "0..10 bar"
    for address, (name, span) in enumerate(ranges.items()):
        text += _channel_text(name, address, span)
    return text


def _channel_text(name: str, address: int, span: str) -> str:
    return f"""\
[channels.{name}]
device = "d"
table = "input"
address = {address}
scale = "0.001 mA"
signal = "4..20 mA"
range = "{span}"
"""
