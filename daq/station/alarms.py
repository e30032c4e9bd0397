"""What is wrong at present and needs a person, though pumpdaq goes on."""

from enum import Enum, auto

from daq.evaluation.events import EventKind
from daq.station.event_log import EventLog


class Concern(Enum):
    """What an alarm is about."""

    LIMIT = auto()
    BLIND_INTERLOCK = auto()
    FROZEN_GUARD = auto()
    CHANGED_OUTPUT = auto()
    UNREADABLE_OUTPUT = auto()
    DRIVE_FAULT = auto()
    PUMP_TURNS = auto()
    DOUBT = auto()
    ADJUSTMENT = auto()
    GUARD = auto()
    RIG_FILE = auto()


class Alarms:
    """Each is told once when it is raised, and shown until it is cleared."""

    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._messages: dict[tuple[Concern, str], str] = {}

    @property
    def messages(self) -> list[str]:
        return list(self._messages.values())

    def about(self, concern: Concern) -> list[str]:
        """The channels or outputs that have an alarm of this kind."""
        return [name for kind, name in self._messages if kind is concern]

    def sound(self, concern: Concern, name: str, problem: str, *, quietly: bool = False) -> None:
        message = f"Alarm: {problem}"
        is_news = (concern, name) not in self._messages
        self._messages[concern, name] = message
        if is_news and not quietly:
            self._log.tell(EventKind.ALARM, message)

    def note_again(self) -> None:
        """A run that has just begun must show the alarms that stand."""
        for message in self.messages:
            self._log.note(EventKind.ALARM, message)

    def clear(self, concern: Concern, name: str) -> None:
        self._messages.pop((concern, name), None)

    def replace(self, concern: Concern, problems: dict[str, str]) -> None:
        """From now on these are all the alarms of this kind."""
        for name in self.about(concern):
            if name not in problems:
                self.clear(concern, name)
        for name, problem in problems.items():
            self.sound(concern, name, problem)
