"""The readings of one device, from the messages on its topic. Handed the time; no I/O."""

import math
from collections import deque

from daq.buses import Fault, Quality, Sample
from daq.buses.broker_link import Message
from drivers.mqtt.settings import MqttWiring
from drivers.text.json_format import looks_like_json
from drivers.text.latest import Latest
from drivers.text.reader import Reader

_LONGEST_MESSAGE = 16_384
_LONGEST_TEXT = 1024
# Of more messages between two scans, only the newest count.
_MOST_UNREAD = 16
_IF_NONE_COMES = (
    "Wait for a slow device with `pumpdaq read --watch`, or check it, its topic and the broker's "
    "access list."
)


class Topic:
    """One device."""

    def __init__(self, name: str, wiring: MqttWiring) -> None:
        device = wiring.devices[name]
        self.name = device.topic
        self.subject = f"{name} ({device.topic} on {wiring.bus.where})"
        # Why the broker sends nothing of it, if it has said so.
        self.refusal: Fault | None = None
        self.latest = Latest(self.subject, device.stale_after)
        self._reader = Reader(wiring.channels_of(name), device.notation)
        self._unread: deque[tuple[bytes, float]] = deque(maxlen=_MOST_UNREAD)
        self._has_retained = False
        self._last_message = -math.inf
        self._was_too_long = False

    def put(self, message: Message, now: float) -> None:
        """It may be called in any thread."""
        if message.is_retained:
            # The broker replays it on subscribing, however old it is.
            self._has_retained = True
        else:
            self._unread.append((message.payload[: _LONGEST_MESSAGE + 1], now))

    def forget(self) -> None:
        self._unread.clear()
        self._last_message = -math.inf
        self.latest.heard.clear()

    def read_messages(self) -> None:
        for _ in range(len(self._unread)):
            payload, self._last_message = self._unread.popleft()
            text = _decode(payload)
            is_json = looks_like_json(text)
            self._was_too_long = len(payload) > (_LONGEST_MESSAGE if is_json else _LONGEST_TEXT)
            if self._was_too_long:
                continue
            for line in [text] if is_json else text.splitlines():
                samples = self._reader.read(line.strip(), is_expected=True)
                self.latest.update(samples, self._last_message)

    @property
    def is_complete(self) -> bool:
        return self.refusal is not None or len(self.latest.heard) == len(self._reader.channels)

    def samples(self, now: float) -> dict[str, Sample]:
        return {name: self._sample_of(name, now) for name in self._reader.channels}

    def _sample_of(self, name: str, now: float) -> Sample:
        sample = self.refusal or self.latest.fresh(name, now)
        if sample is not None:
            return sample
        if self._last_message == -math.inf:
            old = (
                " A retained message may be old, so it does not count."
                if self._has_retained
                else ""
            )
            return Fault(Quality.STALE, self.subject, f"no message yet.{old} {_IF_NONE_COMES}")
        if now - self._last_message > self.latest.stale_after:
            return self.latest.stale("Check the device. A slow one needs a longer stale_after.")
        if self._was_too_long:
            return self.latest.stale("Its messages are too long: JSON may have 16 kB, text 1 kB.")
        advice = self._reader.advice(name) or "Its messages are empty."
        return self.latest.stale(advice, f"{name} on {self.subject}")


def _decode(payload: bytes) -> str:
    # A sketch may send the zero that ends a text in C.
    payload = payload.rstrip(b"\0")
    try:
        return payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        return payload.decode("latin-1")
