"""The scan: every bus polled by its own task, on one schedule that does not drift."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from daq.buses.driver import AnyDriver, AnyWiring
from daq.buses.samples import Sample
from daq.station.polling import GRACE, Poller

# With no set rate: the rest after a scan in which no device answered, and the longest scan.
_REST_WHEN_IDLE = 0.01
_LONGEST_FREE_SCAN = 1.0
_OVERDUE_AFTER = 1.0
_HUNG_AFTER = 2.0


class Scan(NamedTuple):
    """What all buses gave at one time. A bus that is still busy has no entries in `samples`."""

    # Monotonic.
    time: float
    samples: dict[str, Sample]
    missed_before: int


class Scanner:
    """Calls `deliver` with each scan. A `rate` of infinity scans as fast as the buses allow."""

    def __init__(
        self, drivers: Sequence[AnyDriver], rate: float, deliver: Callable[[Scan], None]
    ) -> None:
        self._pollers = [Poller(driver) for driver in drivers if driver.wiring.channels]
        self._drivers = drivers
        self._deliver = deliver
        self._period = 1 / rate
        self._gathered: dict[str, Sample] = {}
        self._wake = asyncio.Event()
        self._last_turn = time.perf_counter()
        # With one bus there is nothing to wait for beside it, and a task of its own only costs.
        self._only = self._pollers[0] if len(self._pollers) == 1 else None

    def hangs(self, now: float, since: float) -> bool:
        """Whether the schedule stands still, or a poll outlasts every timeout, after `since`."""
        # The schedule's own task polls a lone bus, and has no turns meanwhile.
        schedule_polls = self._only is not None and self._only.busy.is_set()
        if not schedule_polls and now - max(self._last_turn, since) > _HUNG_AFTER + self._period:
            return True
        return any(
            now - max(poller.began, since) > _HUNG_AFTER + poller.driver.longest_poll
            for poller in self._busy_pollers()
        )

    def overdue(self, now: float) -> list[AnyWiring]:
        """The buses whose poll is taking far longer than a sound one does."""
        return [
            poller.driver.wiring
            for poller in self._busy_pollers()
            if now - poller.began > max(_OVERDUE_AFTER, 2 * poller.usual_time)
        ]

    def _busy_pollers(self) -> list[Poller]:
        return [poller for poller in self._pollers if poller.busy.is_set()]

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for driver in self._drivers:
                tasks.create_task(driver.listen())
            for poller in self._pollers:
                if poller is not self._only:
                    tasks.create_task(self._keep_polling(poller))
            if self._period:
                await self._scan_on_schedule()
            else:
                await self._scan_at_full_speed()

    async def _keep_polling(self, poller: Poller) -> None:
        while True:
            await poller.busy.wait()
            samples = await poller.poll()
            self._gathered.update(samples)
            self._wake.set()

    async def _scan_on_schedule(self) -> None:
        start = time.perf_counter()
        slot = 0
        missed = 0
        while True:
            await self._scan(time.perf_counter(), start + (slot + 1) * self._period, missed)
            now = time.perf_counter()
            # Slots that are over are skipped and counted, never made up for in a burst.
            next_slot = max(slot + 1, math.floor((now - start) / self._period))
            missed = next_slot - slot - 1
            slot = next_slot
            await asyncio.sleep(start + slot * self._period - now)

    async def _scan_at_full_speed(self) -> None:
        while True:
            began = time.perf_counter()
            await self._scan(began, began + _LONGEST_FREE_SCAN, missed=0)
            if not any(poller.driver.last_heard > began for poller in self._pollers):
                await asyncio.sleep(_REST_WHEN_IDLE)

    async def _scan(self, began: float, deadline: float, missed: int) -> None:
        self._last_turn = began
        if self._only:
            self._only.begin(began)
            samples = dict(await self._only.poll())
            self._last_turn = time.perf_counter()
        else:
            samples = await self._gather(began, deadline)
        self._deliver(Scan(began, samples, missed))

    async def _gather(self, began: float, deadline: float) -> dict[str, Sample]:
        """Wait for all buses, or past the deadline for anything that makes a scan."""
        asked = [poller for poller in self._pollers if not poller.busy.is_set()]
        usually_quick = [poller for poller in asked if poller.was_quick]
        for poller in asked:
            poller.begin(began)
        while self._busy_pollers():
            now = time.perf_counter()
            self._last_turn = now
            until = deadline
            if any(poller.busy.is_set() for poller in usually_quick):
                until = max(deadline, began + GRACE)
            if now >= until:
                if self._gathered:
                    break
                until = now + GRACE
            await self._wait_for_a_poll(until)
        samples = self._gathered
        self._gathered = {}
        return samples

    async def _wait_for_a_poll(self, deadline: float) -> None:
        self._wake.clear()
        timer = asyncio.get_running_loop().call_at(deadline, self._wake.set)
        try:
            await self._wake.wait()
        finally:
            timer.cancel()
