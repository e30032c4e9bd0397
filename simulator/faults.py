"""The faults that the simulator can cause, and when each strikes."""

import math
import random
import time
from dataclasses import dataclass
from typing import Literal

FaultKind = Literal[
    "late",
    "lost",
    "corrupt",
    "short",
    "split",
    "busy",
    "garbage",
    "banner",
    "echo",
    "dead",
    "deaf",
    "unplug",
    "gateway_wait",
    "relabel",
    "hangs_up",
    "slow_start",
    "odd_header",
    "one_register",
    "wrong_baud",
    "wrong_mode",
    "wrong_order",
    "illegal",
    "ignored",
    "no_data",
    "broken_loop",
    "short_circuit",
    "frozen",
    "stall",
    "stuck",
    "slow_read_back",
    "only_16",
    "drive_trip",
    "keypad",
    "power_dip",
    "bus_timeout",
    "endless",
    "db_lock",
    "disk_full",
    "kill",
    "clock_step",
    "clock_unset",
    "damaged_db",
    "newer_db",
]

# These strike one reply or line, unless they are given a time span or a chance.
MOMENTARY: dict[FaultKind, str] = {
    "late": "a reply comes after `size` timeouts (1.5)",
    "lost": "a reply never comes",
    "corrupt": "a bit of an RTU or ASCII reply flips",
    "short": "a reply breaks off",
    "split": "a reply or line comes in pieces",
    "busy": "exception `size` (6) in place of a reply",
    "garbage": "stray bytes before a reply, or inside a line",
    "banner": "a device prints its boot text before a line",
}
LASTING: dict[FaultKind, str] = {
    "echo": "the adapter echoes requests",
    "dead": "a device is silent",
    "deaf": "a device hears nothing for `size` seconds (0.02) after its reply",
    "unplug": "a bus's adapter or cable is out",
    "gateway_wait": "a gateway sends exception 11 for a dead unit after `size` seconds (0.5)",
    "relabel": "a gateway sends each reply under the newest request's header",
    "hangs_up": "a device closes its TCP connection after each reply",
    "slow_start": "a device hears nothing for `size` seconds (1) after connecting",
    "odd_header": "a TCP reply has the transaction id 0",
    "one_register": "a device refuses to send more than one register a request",
    "wrong_baud": "a serial bus's devices listen only at `size` baud (19200)",
    "wrong_mode": "a module's input is set to another mode",
    "wrong_order": "a channel of 32 or 64 bits has its registers in reverse",
    "illegal": "a channel's address is refused",
    "ignored": "a channel's address gets no reply",
    "no_data": "a channel gives NaN or its maker's no-data code",
    "broken_loop": "a channel's loop is open",
    "short_circuit": "a channel's loop carries 22 mA",
    "frozen": "a channel keeps its last count",
    "stall": "the pump stops, though its switch stays on",
    "stuck": "an output acknowledges a write, and stays as it is",
    "slow_read_back": "a register shows a write only after `size` seconds (1.5)",
    "only_16": "a device refuses function 6 with exception 1",
    "drive_trip": "a drive trips, and stays so until it is reset after the fault's end",
    "keypad": "a drive runs in local control; with `size` 0 it stands still",
    "power_dip": "a drive is silent, and comes back stopped",
    "bus_timeout": "a drive stops after `size` seconds (1) without a control word",
    "endless": "a device sends no line ends",
}
OF_THE_COMPUTER: dict[FaultKind, str] = {
    "db_lock": "another program locks the database",
    "disk_full": "no file can grow",
    "kill": "the process is killed",
    "clock_step": "the wall clock jumps by `size` seconds (-3600)",
    "clock_unset": "the clock is 30 days behind, as on a Pi with no network",
    "damaged_db": "a damaged scratch file stands in for the database",
    "newer_db": "a newer version's scratch file stands in for the database",
}
KINDS = MOMENTARY | LASTING | OF_THE_COMPUTER


@dataclass
class Fault:
    """One fault, and when and where it strikes."""

    kind: FaultKind
    # The name of a bus, device, channel or output. With None it strikes all.
    on: str | None = None
    # Its start and its duration in seconds. The start counts from `Faults.started`.
    at: float = 0.0
    lasting: float | None = None
    # The probability that it strikes, each time that it could.
    chance: float | None = None
    # What this means depends on the kind: see KINDS.
    size: float | None = None
    # How often it has struck.
    struck: int = 0

    @property
    def is_spent(self) -> bool:
        """Whether it strikes only once, and has done so."""
        strikes_once = self.kind in MOMENTARY and self.lasting is None and self.chance is None
        return strikes_once and self.struck > 0

    def is_due(self, elapsed: float) -> bool:
        """Whether it is in force, this many seconds after the start."""
        duration = math.inf if self.lasting is None else self.lasting
        return 0 <= elapsed - self.at < duration

    def is_aimed_at(self, names: tuple[str, ...]) -> bool:
        return self.on is None or self.on in names


def parse_fault(text: str) -> Fault:
    """The fault that is written as "KIND key=value …".

    >>> parse_fault("dead on=inputs at=2 for=1.5").lasting
    1.5
    """
    kind, *settings = text.split() or [""]
    fault = Fault(_parse_kind(kind))
    for setting in settings:
        try:
            _apply(setting, fault)
        except ValueError:
            raise ValueError(
                f'"{setting}" is not a valid setting. '
                "Write on=NAME, at=SECONDS, for=SECONDS, chance=0.1 or size=NUMBER."
            ) from None
    return fault


def _parse_kind(word: str) -> FaultKind:
    for kind in KINDS:
        if kind == word:
            return kind
    raise ValueError(f'"{word}" is not a kind of fault. Choose from: {", ".join(KINDS)}.')


def _apply(setting: str, fault: Fault) -> None:
    """Put one "key=value" into the fault."""
    key, _, value = setting.partition("=")
    match key:
        case "on":
            fault.on = value
        case "at":
            fault.at = _finite_number(value)
        case "for":
            fault.lasting = _finite_number(value)
        case "chance":
            fault.chance = _finite_number(value)
        case "size":
            fault.size = _finite_number(value)
        case _:
            raise ValueError(key)


def _finite_number(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(text)
    return number


class Faults:
    """The faults of one simulation. Each part of the simulator asks `hit` for those it can cause.

    All of them draw from `chance`, so the order of the calls is part of what a seed gives.
    """

    def __init__(self, seed: int = 1) -> None:
        self.chance = random.Random(f"{seed} faults")
        self.started = time.perf_counter()
        self._by_kind: dict[FaultKind, list[Fault]] = {}

    def add(self, fault: Fault | str) -> Fault:
        """Add a fault, or its text. The result is what `remove` takes."""
        if isinstance(fault, str):
            fault = parse_fault(fault)
        self._by_kind.setdefault(fault.kind, []).append(fault)
        return fault

    def remove(self, fault: Fault) -> None:
        """Remove this very fault. Another with equal settings stays."""
        same_kind = self._by_kind[fault.kind]
        self._by_kind[fault.kind] = [other for other in same_kind if other is not fault]

    def hit(self, kind: FaultKind, *names: str) -> Fault | None:
        """The fault of this kind that strikes one of `names` right now. The strike is counted."""
        for fault in self._by_kind.get(kind, ()):
            if self._strikes(fault, names):
                fault.struck += 1
                return fault
        return None

    def _strikes(self, fault: Fault, names: tuple[str, ...]) -> bool:
        elapsed = time.perf_counter() - self.started
        if fault.is_spent or not fault.is_due(elapsed) or not fault.is_aimed_at(names):
            return False
        return fault.chance is None or self.chance.random() < fault.chance
