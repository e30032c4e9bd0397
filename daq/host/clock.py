"""The wall clock, and whether it can be believed.

A Pi has no clock battery. Off the network it goes on from the time at which it was switched off.
"""

import sys
import time
from enum import StrEnum

if sys.platform == "linux":
    from daq.host.posix.linux_clock import is_system_clock_right
else:

    def is_system_clock_right() -> bool:
        """These systems run on computers that have a clock battery."""
        return True


class ClockState(StrEnum):
    """The values are published as `clock`."""

    KNOWN = "known"
    # A person's device has told it.
    GIVEN = "given"
    UNKNOWN = "unknown"


# What the given time is ahead of the monotonic clock. Like the clock, it is the whole process's.
_given_offset: float | None = None


def give_time(seconds: float) -> None:
    """Go by this time from now on. Setting the system's own clock would take root's rights."""
    global _given_offset
    _given_offset = seconds - time.perf_counter()


def forget_given_time() -> None:
    global _given_offset
    _given_offset = None


def has_given_time() -> bool:
    return _given_offset is not None


def wall_time() -> float:
    """As `time.time`, unless a time was given."""
    offset = _given_offset
    return time.time() if offset is None else time.perf_counter() + offset


__all__ = [
    "ClockState",
    "forget_given_time",
    "give_time",
    "has_given_time",
    "is_system_clock_right",
    "wall_time",
]
