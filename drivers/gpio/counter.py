"""One input pin, with the edges that the kernel has stamped for it."""

import time
from collections import deque
from contextlib import suppress

from daq.errors import DriverError
from drivers.gpio.chip import kernel_errors, take_pin
from drivers.gpio.pulse_rate import LONGEST_REST, WINDOW, Edge, pulse_rate

with suppress(ImportError):
    import gpiod

# The most that the kernel keeps for a pin. It drops older ones without a word.
_MOST_EDGES = 1024
# After a pin is taken, it is not yet known to stand still.
_PATIENCE_FOR_AN_EDGE = 2.0


def _listening() -> "gpiod.LineSettings":
    # Without the pull-up, a cut wire picks up the mains' 50 Hz, which pass for 3000 rpm.
    return gpiod.LineSettings(
        direction=gpiod.line.Direction.INPUT,
        edge_detection=gpiod.line.Edge.BOTH,
        bias=gpiod.line.Bias.PULL_UP,
    )


class Counter:
    """The edges are fetched only for a scan, so fast pulses cost no more than slow ones."""

    def __init__(self, chip: str | None, pin: int, marks: int) -> None:
        self._chip = chip
        self._pin = pin
        self._marks = marks
        self._request: gpiod.LineRequest | None = None
        self._edges: deque[Edge] = deque(maxlen=_MOST_EDGES)
        self._last_number = 0
        self._taken_at = 0.0
        # Whether it has listened for long enough to tell.
        self.is_ready = False

    def rate(self) -> float | None:
        """In Hz. None if the pulses are too uneven."""
        # The kernel's stamps are of the same clock.
        now = time.perf_counter()
        try:
            self._fetch_edges()
        except DriverError:
            self.close()
            raise
        rate = pulse_rate(self._edges, now, self._marks)
        self.is_ready = self.is_ready or now - self._taken_at > self._time_to_listen(rate)
        return rate

    def _time_to_listen(self, rate: float | None) -> float:
        if rate != 0:
            return WINDOW / 2
        # The pull-up itself makes one edge on a pin that is not driven.
        return LONGEST_REST if len(self._edges) > 1 else _PATIENCE_FOR_AN_EDGE

    def _fetch_edges(self) -> None:
        if not self._request:
            self._request = take_pin(self._chip, self._pin, _listening, _MOST_EDGES)
            self._taken_at = time.perf_counter()
        with kernel_errors(self._pin):
            has_edges = self._request.wait_edge_events(0)
            events = self._request.read_edge_events(_MOST_EDGES) if has_edges else []
        for event in events:
            if event.line_seqno != self._last_number + 1:
                # Some were dropped. The newer ones are whole, and are enough.
                self._edges.clear()
            self._last_number = event.line_seqno
            is_high = event.event_type is gpiod.EdgeEvent.Type.RISING_EDGE
            self._edges.append(Edge(event.timestamp_ns / 1e9, is_high))

    def close(self) -> None:
        if self._request:
            self._request.release()
        self._edges.clear()
        self._last_number = 0
        self.is_ready = False
