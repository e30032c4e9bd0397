"""Frequency converters, with the state machines that their manuals describe."""

import asyncio
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from simulator.faults import Faults

# For this long after its stop, a drive still says that it runs.
_RAMP_DOWN = 0.3
_DEFAULT_BUS_TIMEOUT = 1.0
_OVERCURRENT = 1
_FOLLOW_EVERY = 0.02


class Drive(ABC):
    """What all makes share. `names` are those that a fault may be aimed at.

    `turn` starts and stops the motor. `follow` must be called many times a second.
    """

    def __init__(
        self, names: tuple[str, ...], faults: Faults, turn: Callable[[bool], None]
    ) -> None:
        self.word = 0
        self.is_tripped = False
        self.is_local = False
        self._names = names
        self._faults = faults
        self._turn = turn
        # Whether its last word tells it to run.
        self._is_told_to_run = False
        self._is_driving = False
        self._stopped_at = -math.inf
        self._last_word_at = time.perf_counter()

    @abstractmethod
    def _obey(self, word: int, before: int) -> bool:
        """Whether it is to run after this word."""

    @property
    def runs(self) -> bool:
        return self._is_driving or time.perf_counter() - self._stopped_at < _RAMP_DOWN

    def take_word(self, word: float) -> None:
        before = self.word
        self.word = int(word)
        self._last_word_at = time.perf_counter()
        self._is_told_to_run = self._obey(self.word, before)
        self.follow()

    def reset(self) -> None:
        self.is_tripped = False
        self.follow()

    def follow(self) -> None:
        """Let the faults that are in force act on it."""
        if self._faults.hit("power_dip", *self._names):
            self.word = 0
            self._is_told_to_run = False
        if self._faults.hit("drive_trip", *self._names):
            self.is_tripped = True
        keypad = self._faults.hit("keypad", *self._names)
        self.is_local = keypad is not None
        # After a bus timeout, the next word starts it again.
        is_wanted = keypad.size != 0 if keypad else self._is_told_to_run and not self._is_starved()
        self._drive(is_wanted and not self.is_tripped)

    def _is_starved(self) -> bool:
        timeout = self._faults.hit("bus_timeout", *self._names)
        if timeout is None:
            return False
        return time.perf_counter() - self._last_word_at > (timeout.size or _DEFAULT_BUS_TIMEOUT)

    def _drive(self, is_driving: bool) -> None:
        if is_driving == self._is_driving:
            return
        self._is_driving = is_driving
        if not is_driving and not self.is_tripped:
            self._stopped_at = time.perf_counter()
        self._turn(is_driving)


def _bit(word: int, number: int) -> bool:
    return bool(word >> number & 1)


def _word_of(bits: dict[int, bool]) -> int:
    return sum(1 << number for number, is_set in bits.items() if is_set)


class AbbDrive(Drive):
    """The ABB Drives profile. After power-up or a trip it starts only once bit 0 was clear."""

    _is_inhibited = True

    def _obey(self, word: int, before: int) -> bool:
        if _bit(word, 7) and not _bit(before, 7):
            self.reset()
        if self.is_tripped or before == 0:
            self._is_inhibited = True
        if not self.is_tripped and word & 0x07 == 0x06:
            self._is_inhibited = False
        return word & 0x0F == 0x0F and not self._is_inhibited

    def reset(self) -> None:
        if self.is_tripped:
            self._is_inhibited = True
            self._is_told_to_run = False
        super().reset()

    def status(self) -> int:
        is_ready = not self.is_tripped
        bits = {0: is_ready, 1: self.runs, 2: self.runs, 3: self.is_tripped, 4: True, 5: True}
        return _word_of(bits | {6: self._is_inhibited, 9: not self.is_local})


class DanfossDrive(Drive):
    """The FC profile. A word counts only with bit 10, and needs bits 2 to 6 to run."""

    def _obey(self, word: int, before: int) -> bool:
        if not _bit(word, 10):
            return self._is_told_to_run
        if _bit(word, 7) and not _bit(before, 7):
            self.is_tripped = False
        return word & 0x7C == 0x7C

    def status(self) -> int:
        is_ready = not self.is_tripped
        bits = {0: is_ready, 1: is_ready, 3: self.is_tripped, 9: not self.is_local, 11: self.runs}
        return _word_of(bits)


class DeltaDrive(Drive):
    """The MS300. The word's lowest two bits are 1 to stop and 2 to run."""

    def _obey(self, word: int, before: int) -> bool:
        return {1: False, 2: True}.get(word & 0x03, self._is_told_to_run)

    def take_fault_command(self, word: float) -> None:
        if _bit(int(word), 1):
            self.reset()

    def fault_code(self) -> int:
        return _OVERCURRENT if self.is_tripped else 0

    def status(self) -> int:
        return _word_of({0: self.runs, 1: self._is_driving, 10: not self.is_local})


async def keep_following(drives: Sequence[Drive]) -> None:
    """A drive trips or times out whether or not anybody asks it."""
    while True:
        for drive in drives:
            drive.follow()
        await asyncio.sleep(_FOLLOW_EVERY)
