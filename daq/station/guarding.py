"""pumpdaq's side of its guard: starting it, the beat, and taking over from an earlier one."""

import asyncio
import logging
import os
import pickle
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress

from daq.buses.wiring import Connection
from daq.errors import RigError
from daq.host.claims import claim, is_held
from daq.host.pipes import never_wait_to_write, read_if_ready
from daq.host.processes import start_lasting_python
from daq.own_packages import environment_for_child, own_packages
from daq.safety.guard_orders import (
    HEADER,
    PATIENCE,
    GuardedOutput,
    Orders,
    guard_claim,
    relief_claim,
)
from daq.safety.output_link import now
from daq.safety.states import Duty
from daq.station.outputs import Outputs

_LOOK_EVERY = 0.02
# An empty pipe has room for this many bytes on every system.
_PIECE = 512
_LONGEST_START = 30.0
_BETWEEN_STARTS = 2.0
# After a freeze, a reply to the guard's last request may come for this long.
_GUARD_IS_OFF_THE_BUS_AFTER = 1.0
_TIME_FOR_AN_EARLIER_GUARD = 2.0
_TIME_TO_RELIEVE_IT = 10.0


def orders_for(outputs: Outputs, connections: Sequence[Connection]) -> Orders | None:
    """None if there is nothing that a guard could write."""
    reachable = {one.wiring.name: one for one in connections if one.outlives_us}
    guarded = []
    drivers = {}
    for name, setting in outputs.safe_settings.items():
        driver = outputs.drivers[name]
        bus = driver.wiring.name
        if bus in reachable:
            drivers[bus] = driver
            goal = outputs.goal(name, setting)
            guarded.append(GuardedOutput(bus, outputs.links[name].facts, goal))
    if not guarded:
        return None
    makers = {}
    for bus, driver in drivers.items():
        try:
            with own_packages():
                makers[bus] = pickle.dumps(driver.for_guard())
        except Exception as error:
            raise RigError(
                f"The driver of {bus} cannot be handed to the guard: {error!r}. Ask its author."
            ) from None
    ports = _ports_of(reachable[bus] for bus in drivers)
    return Orders(os.getpid(), makers, guarded, ports, outputs.rig.safety.keep_trying)


def _ports_of(connections: Iterable[Connection]) -> list[str]:
    return [one.wiring.place for one in connections]


class _Process:
    """One start of the guard. Nothing here blocks."""

    def __init__(self, orders: Orders) -> None:
        self.is_ready = False
        self.began = now()
        environment = environment_for_child() | {"OPENBLAS_NUM_THREADS": "1"}
        # The id shows in a list of processes whose guard it is.
        arguments = ["-P", "-m", "daq.safety.guard", str(orders.owner_pid)]
        self._popen = start_lasting_python(arguments, environment)
        assert self._popen.stdin
        assert self._popen.stdout
        self._to_guard = self._popen.stdin
        self._from_guard = self._popen.stdout
        never_wait_to_write(self._to_guard.fileno())
        pickled = pickle.dumps(orders)
        self._unsent = HEADER.pack(len(pickled)) + pickled

    @property
    def has_ended(self) -> bool:
        return self._popen.poll() is not None

    def send(self, duty: Duty) -> None:
        # A full pipe takes nothing, and a guard that has ended is noticed by `has_ended`.
        with suppress(OSError):
            while self._unsent:
                sent = os.write(self._to_guard.fileno(), self._unsent[:_PIECE])
                self._unsent = self._unsent[sent:]
            os.write(self._to_guard.fileno(), bytes([duty]))
            self.is_ready = self.is_ready or bool(read_if_ready(self._from_guard.fileno()))

    def end(self) -> None:
        self._popen.kill()
        self._popen.wait()
        self.leave()

    def leave(self) -> None:
        self._to_guard.close()
        self._from_guard.close()


class Guard:
    """The guard of one station. With no `orders` there is no process, and only freezes count."""

    def __init__(self, orders: Orders | None) -> None:
        # Why there is no guard, although there should be one.
        self.failure: str | None = None
        self._orders = orders
        self._process: _Process | None = None
        self._next_start = 0.0
        self._duty = Duty.NEVER
        self._last_beat = now()
        self._has_frozen = False
        self._may_use_buses_until = 0.0
        self._keep_running()

    @property
    def is_starting(self) -> bool:
        return self.failure is None and self._process is not None and not self._process.is_ready

    @property
    def may_be_on_the_buses(self) -> bool:
        """If so, a reply to the guard could pass for a reading."""
        return self._is_overdue or now() < self._may_use_buses_until

    @property
    def _is_overdue(self) -> bool:
        return self._duty is Duty.IF_KILLED_OR_FROZEN and now() - self._last_beat > PATIENCE

    def set_duty(self, duty: Duty) -> None:
        began = now()
        if self._process:
            self._process.send(duty)
        # Our own time is taken from before one beat to after the next. So whenever the guard finds
        # a freeze, we find it too.
        if self._is_overdue:
            self._has_frozen = True
            self._may_use_buses_until = now() + _GUARD_IS_OFF_THE_BUS_AFTER
        self._duty = duty
        self._last_beat = began

    def beat(self) -> bool:
        """Show that we are alive. Returns whether we had frozen since the last call."""
        self.set_duty(self._duty)
        self._keep_running()
        has_frozen = self._has_frozen
        self._has_frozen = False
        return has_frozen

    def _keep_running(self) -> None:
        if process := self._process:
            is_stuck = not process.is_ready and now() - process.began > _LONGEST_START
            if process.has_ended or is_stuck:
                process.end()
                self._process = None
                self.failure = "The guard has ended, and is being started again."
            elif process.is_ready:
                self.failure = None
        if self._orders and self._process is None and now() >= self._next_start:
            self._next_start = now() + _BETWEEN_STARTS
            try:
                self._process = _Process(self._orders)
            except OSError as error:
                self.failure = f"The guard cannot be started: {error.strerror}."
            else:
                self._process.send(self._duty)

    def dismiss(self) -> None:
        self._orders = None
        if self._process:
            self._process.end()
            self._process = None

    def leave_in_charge(self) -> None:
        """It goes on writing the safe state after this process has ended."""
        self._orders = None
        if self._process:
            logging.getLogger("pumpdaq").warning("pumpdaq's guard goes on trying to stop the rig.")
            self._process.leave()
            self._process = None


async def wait_for_earlier_guard(connections: Sequence[Connection], *, may_write: bool) -> bool:
    """Keep off the buses while the guard of an earlier pumpdaq uses them.

    One that does not finish soon is relieved. Returns whether its duty is now ours.
    """
    ports = _ports_of(one for one in connections if one.outlives_us)
    patience = _TIME_FOR_AN_EARLIER_GUARD
    if not may_write:
        # There is no hurry, so a drive gets its time to ramp down.
        outputs = [output for one in connections for output in one.wiring.outputs.values()]
        patience += max((output.confirm_within for output in outputs), default=0.0)
    if await _guard_ends(ports, patience):
        return False
    if may_write:
        with ExitStack() as claims:
            for port in ports:
                if held := claim(relief_claim(port)):
                    claims.callback(held.close)
            if await _guard_ends(ports, _TIME_TO_RELIEVE_IT):
                return True
    raise RigError(
        "THE PUMP MAY BE RUNNING: STOP IT BY HAND. An earlier pumpdaq has ended without confirming "
        "the safe state, and its guard is still trying. Check the cables and the power, and try "
        "again in a minute."
    )


async def _guard_ends(ports: Sequence[str], seconds: float) -> bool:
    give_up = now() + seconds
    while any(is_held(guard_claim(port)) for port in ports):
        if now() > give_up:
            return False
        await asyncio.sleep(_LOOK_EVERY)
    return True
