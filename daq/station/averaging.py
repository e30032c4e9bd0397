"""Averaging the scans: the running window, and waiting until it is steady."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace

from daq.evaluation.readings import UNKNOWN_RISE
from daq.evaluation.totals import MOVES_TOO_SELDOM
from daq.evaluation.window import ChannelWindow, Window
from daq.station.history import History
from daq.station.inputs import Inputs
from daq.station.scanner import Scan

_LOOK_EVERY = 0.05
_LOOKS_A_WINDOW = 25
_LONGEST_BETWEEN_LOOKS = 0.2
# More scans than this are averaged in a thread, so that a fast scan is not held up.
_FEW_SCANS = 100
# Somebody who will not wait for a steady window still waits this long for one scan.
_PATIENCE_FOR_A_SCAN = 1.0


def _never() -> bool:
    return False


class Averaging:
    """Keeps the scans since the last change on the rig, as far back as one window."""

    def __init__(self, inputs: Inputs, pause: Callable[[float], Awaitable[None]]) -> None:
        # No window reaches back before this monotonic time.
        self.since = 0.0
        self._rig = inputs.rig
        self._inputs = inputs
        self._pause = pause
        self._history = History(self._rig.window)
        self._listeners: list[Callable[[Scan], None]] = []

    def add(self, scan: Scan) -> None:
        if scan.time >= self.since:
            self._history.add(scan)
        for listener in self._listeners:
            listener(scan)

    def restart(self) -> None:
        """The rig was changed, or a point has used the scans so far."""
        self.since = time.perf_counter()
        self._history.clear()

    def window(self) -> Window:
        return self._without_false_standstill(
            self._history.window(self._rig, self._inputs.conversions)
        )

    def _without_false_standstill(self, window: Window) -> Window:
        """One window cannot tell that it lies between two steps of a total."""
        name = self._rig.total
        if name is None or not self._inputs.total_moves_too_seldom:
            return window
        measured = replace(window.channels[name].measured, rise=UNKNOWN_RISE)
        total = ChannelWindow(measured, MOVES_TOO_SELDOM)
        return replace(window, channels={**window.channels, name: total})

    async def window_in_background(self) -> Window:
        """As `window`, but worked out in a thread if that would delay a fast scan."""
        if len(self._history) < _FEW_SCANS:
            return self.window()
        history = self._history.copy()
        window = await asyncio.to_thread(history.window, self._rig, self._inputs.conversions)
        return self._without_false_standstill(window)

    async def settle(self, give_up: Callable[[], bool] = _never) -> Window:
        """The first steady window, or else the one at the rig's timeout or at `give_up`."""
        steady = self._rig.steady
        deadline = time.perf_counter() + max(steady.timeout, 2 * self._rig.window)
        between_looks = min(steady.window / _LOOKS_A_WINDOW, _LONGEST_BETWEEN_LOOKS)
        while True:
            since = self.since
            window = await self.window_in_background()
            is_current = since == self.since
            timed_out = time.perf_counter() > deadline and window.full
            if is_current and (window.steady or timed_out):
                return window
            if give_up():
                return await self._window_as_it_is()
            await self._pause(max(_LOOK_EVERY, between_looks))

    async def _window_as_it_is(self) -> Window:
        deadline = time.perf_counter() + _PATIENCE_FOR_A_SCAN
        while not self._history and time.perf_counter() < deadline:
            await self._pause(_LOOK_EVERY)
        return self.window()

    async def fresh_window(self, seconds: float, check_wanted: Callable[[], None]) -> Window:
        """A window of this length that begins now, and begins again after any change."""
        rig = self._rig
        slowest = max(map(rig.interval_of, rig.scanned.values()), default=0.0)
        # For that long a slow device's scans may still hold a reading from before.
        delay = min(slowest, rig.window / 2)
        history = History(seconds)
        began = time.perf_counter()

        def collect(scan: Scan) -> None:
            nonlocal began
            if self.since > began:
                began = self.since
                history.clear()
            if scan.time >= began + delay:
                history.add(scan)

        self._listeners.append(collect)
        try:
            while rig.scanned and not history.full:
                await self._pause(_LOOK_EVERY)
                check_wanted()
        finally:
            self._listeners.remove(collect)
        return history.window(rig, self._inputs.conversions)
