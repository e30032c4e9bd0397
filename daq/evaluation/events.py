"""What can happen during a run or to it. Code compares the kind, and people read the message."""

from dataclasses import dataclass
from enum import StrEnum


class EventKind(StrEnum):
    """The values are stored and published, so none may be renamed or removed."""

    # A device or signal has failed, and works again.
    LOST = "lost"
    BACK = "back"
    # The clock has jumped; was not known to be right when the run began; has become known.
    CLOCK = "clock"
    CLOCK_UNKNOWN = "clock_unknown"
    CLOCK_SET = "clock_set"
    FAILURE = "failure"
    ALARM = "alarm"
    INTERLOCK = "interlock"
    RESET = "reset"
    RELOAD = "reload"
    OUTPUT = "output"
    SAFE = "safe"
    UNSAFE = "unsafe"
    ZERO = "zero"
    NO_ZERO = "no_zero"
    CALIBRATION = "calibration"
    # A point was excluded, or taken in again.
    POINT = "point"
    # A flag was raised or withdrawn: that of an outlier, or another.
    OUTLIER = "outlier"
    FLAG = "flag"
    # A sequence's `expect` was met, or missed.
    LIMIT = "limit"
    MISS = "miss"
    CONFIRM = "confirm"
    PAUSE = "pause"
    SWEEP = "sweep"
    SEQUENCE = "sequence"
    ABORT = "abort"
    IMPORT = "import"
    SYSTEM = "system"
    AMENDMENT = "amendment"
    # A run that had ended was judged anew, with another result.
    VERDICT = "verdict"


@dataclass(frozen=True)
class Event:
    """One line of a run's log. `time` is ISO 8601, in UTC."""

    time: str
    kind: EventKind
    message: str

    def to_json(self) -> dict[str, str]:
        return {"time": self.time, "kind": self.kind.value, "message": self.message}
