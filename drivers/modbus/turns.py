"""When each unit of a bus is asked, so that a dead one costs the others little.

Handed the time; no I/O.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

# A try at a dead unit holds the bus for a while, so this keeps the loss under a tenth.
_RESTS_A_TRY = 10
# With every unit silent there is nobody to lose time.
_TIMEOUTS_BETWEEN_TRIES_ON_A_DEAD_BUS = 2
# A gateway may wait about this long for a dead unit, whatever our own timeout is.
_GATEWAYS_PATIENCE = 1.2
# Two tries may be waiting in it.
_LONGEST_BLOCKAGE = 2 * _GATEWAYS_PATIENCE


@dataclass
class _Record:
    """How one unit has been answering."""

    # It starts with one, so that a device that has never answered gets no second try at once.
    misses: int = 1
    is_silent: bool = False
    last_missed: float = 0.0
    due: float = 0.0

    @property
    def seems_dead(self) -> bool:
        return self.misses > 1


@dataclass
class _Blockage:
    """A try that has failed, and may be keeping a gateway from serving the other units."""

    unit: str
    began: float
    had_missed_before: bool
    victims: set[str] = field(default_factory=set)


class Turns:
    """The units of one bus, by name."""

    def __init__(self, units: Iterable[str], timeout: float, *, has_gateway: bool) -> None:
        self._records = {name: _Record() for name in units}
        self._timeout = timeout
        self._shares_a_gateway = has_gateway and len(self._records) > 1
        self._blockage: _Blockage | None = None

    def is_due(self, unit: str, now: float) -> bool:
        return now >= self._records[unit].due

    def misses_of(self, unit: str) -> int:
        """How many tries in a row have failed, or 0 before the first."""
        record = self._records[unit]
        return record.misses if record.is_silent else 0

    def note_answer(self, unit: str, now: float) -> None:
        record = self._records[unit]
        if record.seems_dead and self._shares_a_gateway and self._are_all_dead():
            # The bus is back, so the others deserve a fresh start.
            self._records = {name: _Record(is_silent=True) for name in self._records}
            record = self._records[unit]
        record.misses = 0
        record.is_silent = False
        blockage = self._blockage_at(now)
        if blockage is None:
            return
        if blockage.unit == unit:
            self._blockage = None
        elif unit in blockage.victims and blockage.had_missed_before:
            blockage.victims.remove(unit)
            culprit = self._records[blockage.unit]
            culprit.due = max(culprit.due, now + _RESTS_A_TRY * (now - blockage.began))

    def note_held_back(self, unit: str, now: float) -> None:
        """It could not be asked, because a late reply was waited for."""
        blockage = self._blockage_at(now)
        if blockage and blockage.unit != unit:
            blockage.victims.add(unit)

    def note_miss(self, unit: str, began: float, now: float) -> None:
        record = self._records[unit]
        record.is_silent = True
        record.last_missed = now
        blockage = self._blockage_at(now)
        if blockage and blockage.unit != unit and not record.seems_dead:
            blockage.victims.add(unit)
            return
        others_answer = not all(other.is_silent for other in self._records.values())
        if self._shares_a_gateway and others_answer and blockage is None:
            self._blockage = _Blockage(unit, began, had_missed_before=record.misses > 0)
        record.misses += 1
        if record.seems_dead:
            self._plan_next_try(record, began, now)

    def _plan_next_try(self, record: _Record, began: float, now: float) -> None:
        if not self._are_all_dead():
            dead = sum(other.seems_dead for other in self._records.values())
            record.due = now + _RESTS_A_TRY * dead * max(self._timeout, now - began)
        elif self._shares_a_gateway:
            # One at a time, or a dead unit would keep the gateway busy for good.
            in_turn = sorted(self._records.values(), key=lambda other: other.last_missed)
            for position, other in enumerate(in_turn, 1):
                other.due = began + position * max(_GATEWAYS_PATIENCE, now - began)
        else:
            record.due = now + _TIMEOUTS_BETWEEN_TRIES_ON_A_DEAD_BUS * self._timeout

    def _are_all_dead(self) -> bool:
        return all(record.seems_dead for record in self._records.values())

    def _blockage_at(self, now: float) -> _Blockage | None:
        if self._blockage and now > self._blockage.began + _LONGEST_BLOCKAGE + self._timeout:
            self._blockage = None
        return self._blockage
