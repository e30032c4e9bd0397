"""A thread that writes the safe state when the station's own loop has frozen."""

import asyncio
import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from daq.buses.wiring import Connection
from daq.errors import UnsafeError
from daq.station.control import Control
from daq.station.outputs import Outputs

PATIENCE = 2.0
_LOOK_EVERY = 0.1


class Watchdog:
    """It must be fed at least every PATIENCE seconds while an output is off its safe value."""

    def __init__(self, control: Control, connections: Sequence[Connection]) -> None:
        self._control = control
        self._connections = [one for one in connections if one.wiring.outputs]
        self._loop = asyncio.get_running_loop()
        self._last_fed = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="watchdog", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def feed(self) -> None:
        self._last_fed = time.monotonic()

    def _watch(self) -> None:
        # A freeze is known by the feeding before it, and is answered only once.
        answered = None
        while not self._closing.wait(_LOOK_EVERY):
            last_fed = self._last_fed
            is_frozen = time.monotonic() - last_fed > PATIENCE
            if is_frozen and last_fed != answered and self._control.armed:
                answered = last_fed
                reason = f"pumpdaq froze for more than {PATIENCE:g} s, so it stopped the rig."
                self._loop.call_soon_threadsafe(self._control.trip, reason)
                asyncio.run(self._write_safe_state())

    async def _write_safe_state(self) -> None:
        """The loop's own drivers cannot be used from here, so each bus is opened a second time."""
        drivers = []
        unconfirmed = []
        for connection in self._connections:
            try:
                drivers.append(connection.make_driver(exclusive=False))
            except Exception as error:
                # The outputs on the other buses must still be written.
                unconfirmed.append(f"The driver of {connection.wiring.name} has failed: {error!r}")
        unconfirmed += await Outputs(self._control.rig, drivers).make_safe()
        for driver in drivers:
            with suppress(Exception):
                driver.close()
        if unconfirmed:
            logging.getLogger("pumpdaq").critical("%s", UnsafeError(unconfirmed))
