"""The guard: a process of its own, which writes the safe state if pumpdaq is killed or freezes.

It opens a port only while it writes, since a port may take only one user.
"""

import asyncio
import math
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from daq.errors import UnsafeError
from daq.host.claims import claim, is_held
from daq.host.event_loop import run_in_new_loop
from daq.host.pipes import read_if_ready, until_readable
from daq.host.processes import Parent, kill, tell_terminal
from daq.host.signals import ignore_stop_signals
from daq.own_packages import own_packages
from daq.safety.guard_orders import (
    HEADER,
    PATIENCE,
    READY,
    DriverMaker,
    GuardedOutput,
    Orders,
    guard_claim,
    relief_claim,
)
from daq.safety.output_link import OutputLink, now
from daq.safety.safe_state import SafeState
from daq.safety.states import Duty

_STDIN = 0
_STDOUT = 1
_STDERR = 2
_LOOK_EVERY = 0.05
_PATIENCE_FOR_THE_TERMINAL = 1.0
# A bus that has not answered by then may be held by the frozen process.
_PATIENCE_FOR_A_BUS = 0.6


class _Owner:
    """The pumpdaq process, as its beats show it."""

    def __init__(self, pid: int) -> None:
        self.duty = Duty.NEVER
        self.last_beat = now()
        self.has_ended = False
        self._pid = pid
        self._process = Parent(pid)
        self._is_killed = False

    def listen(self) -> None:
        # A process that it has forked can keep the pipe open after its end.
        self.has_ended = self.has_ended or self._process.has_ended
        while beats := read_if_ready(_STDIN):
            self.duty = Duty(beats[-1])
            self.last_beat = now()
        if beats is not None:
            self.has_ended = True

    async def next_beat(self) -> None:
        """Wait for a beat or the end, but only for a moment."""
        await until_readable(_STDIN, _LOOK_EVERY)

    @property
    def is_frozen(self) -> bool:
        return not self.has_ended and now() - self.last_beat > PATIENCE

    def kill(self) -> None:
        self.listen()
        if self.is_frozen and not self._is_killed:
            self._is_killed = True
            _say("pumpdaq has frozen, and may be holding a port. Its guard is ending it.")
            kill(self._pid)


class _Guard:
    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._owner = _Owner(orders.owner_pid)

    async def run(self) -> None:
        owner = self._owner
        # A freeze is known by the beat before it, and is answered only once.
        answered = None
        while not owner.has_ended:
            await owner.next_beat()
            owner.listen()
            is_due = owner.is_frozen and owner.duty is Duty.IF_KILLED_OR_FROZEN
            if is_due and owner.last_beat != answered:
                answered = owner.last_beat
                await self._stop_rig("pumpdaq has frozen.", until=lambda: not owner.is_frozen)
        if owner.duty is not Duty.NEVER:
            # On a rig that was safe, there is no reason to hold the buses for long.
            may_run = owner.duty is Duty.IF_KILLED_OR_FROZEN
            give_up = now() + (self._orders.keep_trying if may_run else 0.0)
            await self._stop_rig("pumpdaq has ended.", until=self._is_relieved, give_up=give_up)

    def _is_relieved(self) -> bool:
        return any(is_held(relief_claim(port)) for port in self._orders.ports)

    async def _stop_rig(
        self, cause: str, until: Callable[[], bool], give_up: float | None = None
    ) -> None:
        """Write the safe state, but let go of the buses as soon as `until` holds."""
        with self._links() as links:
            safe_state = SafeState({link: output.goal for output, link in links.items()})
            safe_state.want(links.values())
            writing = asyncio.create_task(self._keep_writing(safe_state, cause, give_up))
            while not (writing.done() or until()):
                await asyncio.wait([writing], timeout=_LOOK_EVERY)
                self._owner.listen()
                if _is_shut_out(links):
                    self._owner.kill()
            writing.cancel()
            await asyncio.wait([writing])

    async def _keep_writing(self, safe_state: SafeState, cause: str, give_up: float | None) -> None:
        has_warned = False
        while True:
            await safe_state.try_once()
            if safe_state.is_confirmed:
                _say(f"{cause} Its guard has written and confirmed the safe state.")
                return
            if safe_state.is_overdue and not has_warned:
                has_warned = True
                _say(f"{cause} {UnsafeError(safe_state.problems)}")
                if self._owner.has_ended:
                    _let_go_of_the_terminal()
            if has_warned and give_up is not None and now() > give_up:
                return
            await asyncio.sleep(safe_state.rest)

    @contextmanager
    def _links(self) -> Iterator[dict[GuardedOutput, OutputLink]]:
        drivers = {}
        for bus, maker in _driver_makers(self._orders).items():
            try:
                drivers[bus] = maker()
            except Exception as error:
                # The outputs on the other buses must still be written.
                _say(str(UnsafeError([f"The driver of {bus} has failed: {error!r}"])))
        try:
            yield {
                output: OutputLink(drivers[output.bus], output.facts)
                for output in self._orders.outputs
                if output.bus in drivers
            }
        finally:
            for driver in drivers.values():
                with suppress(Exception):
                    driver.close()


def _is_shut_out(links: dict[GuardedOutput, OutputLink]) -> bool:
    """Whether there is a bus that was asked a while ago, and on which nothing has answered."""
    answering = {
        output.bus
        for output, link in links.items()
        if link.found is not None or link.last_taken > -math.inf
    }
    return any(
        output.bus not in answering and now() - link.first_tried > _PATIENCE_FOR_A_BUS
        for output, link in links.items()
    )


def _driver_makers(orders: Orders) -> dict[str, DriverMaker]:
    with own_packages():
        return {bus: pickle.loads(maker) for bus, maker in orders.driver_makers.items()}


def _say(text: str) -> None:
    """A terminal that is paused or gone must not hold up the guard."""
    threading.Thread(target=tell_terminal, args=(f"{text}\n",), daemon=True).start()


def _let_go_of_the_terminal() -> None:
    """Whoever reads pumpdaq's messages through a pipe would otherwise wait for the guard too."""
    for thread in threading.enumerate():
        if thread.daemon:
            thread.join(_PATIENCE_FOR_THE_TERMINAL)
    os.dup2(os.open(os.devnull, os.O_WRONLY), _STDERR)


def _read_exactly(size: int) -> bytes:
    data = b""
    while len(data) < size:
        piece = os.read(_STDIN, size - len(data))
        if not piece:
            # pumpdaq has ended before it could start anything.
            sys.exit(0)
        data += piece
    return data


def main() -> None:
    ignore_stop_signals()
    (size,) = HEADER.unpack(_read_exactly(HEADER.size))
    orders: Orders = pickle.loads(_read_exactly(size))
    # This imports the drivers now. There is no time for that once they are needed.
    _driver_makers(orders)
    with ExitStack() as claims:
        for port in orders.ports:
            if held := claim(guard_claim(port)):
                claims.callback(held.close)
        with suppress(OSError):
            os.write(_STDOUT, READY)
        run_in_new_loop(_watch(orders))
    _let_go_of_the_terminal()


async def _watch(orders: Orders) -> None:
    await _Guard(orders).run()


if __name__ == "__main__":
    main()
