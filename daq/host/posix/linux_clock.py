"""Whether anything vouches for Linux's clock: a time server, or a clock with a battery."""

import ctypes
import sys
import time
from contextlib import suppress
from pathlib import Path

assert sys.platform == "linux"

_BATTERY_CLOCK = Path("/sys/class/rtc/rtc0/since_epoch")
# It may keep local time. A Pi 5's has no battery, and starts in 1970.
_LARGEST_TIME_ZONE = 15 * 3600
# After a time server was last heard, the kernel's bound on the error grows to this in 9 hours.
_UNSYNCHRONIZED_MICROSECONDS = 16_000_000
# systemd's time service leaves this until the next boot.
_WAS_SYNCHRONIZED = Path("/run/systemd/timesync/synchronized")


class _Timex(ctypes.Structure):
    """The start of `struct timex`, with room for its rest. With no `modes`, nothing is set."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("frequency", ctypes.c_long),
        ("largest_error", ctypes.c_long),
        ("rest", ctypes.c_byte * 256),
    )


_adjtimex = ctypes.CDLL(None).adjtimex


def is_system_clock_right() -> bool:
    return _has_time_server() or _agrees_with_battery_clock()


def _has_time_server() -> bool:
    timex = _Timex()
    if _adjtimex(ctypes.byref(timex)) >= 0 and timex.largest_error < _UNSYNCHRONIZED_MICROSECONDS:
        return True
    with suppress(OSError):
        return _WAS_SYNCHRONIZED.exists()
    return False


def _agrees_with_battery_clock() -> bool:
    try:
        kept = int(_BATTERY_CLOCK.read_bytes())
    except (OSError, ValueError):
        return False
    return abs(kept - time.time()) < _LARGEST_TIME_ZONE
