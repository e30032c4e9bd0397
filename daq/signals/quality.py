"""The words that say how far a reading can be trusted."""

from enum import StrEnum


class Quality(StrEnum):
    """A reading's quality. Stored samples hold its position here, so new ones go at the end."""

    GOOD = "good"
    OUT_OF_RANGE = "out_of_range"
    LOOP_FAULT = "loop_fault"
    TIMEOUT = "timeout"
    DEVICE_ERROR = "device_error"
    INVALID = "invalid"
    STALE = "stale"
    NOT_ENTERED = "not_entered"

    @property
    def has_value(self) -> bool:
        return self in (Quality.GOOD, Quality.OUT_OF_RANGE)


QUALITIES = list(Quality)
CODES: dict[str, int] = {quality: code for code, quality in enumerate(QUALITIES)}
