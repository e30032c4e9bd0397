"""The ways in which a person or the system asks a process to end."""

import sys

from daq.host.stop_signal import StopSignal

if sys.platform == "win32":
    from daq.host.windows.signals import (
        closing_on_signals,
        ignore_further_interrupts,
        ignore_stop_signals,
        stop_on_signals,
    )
else:
    from daq.host.posix.signals import (
        closing_on_signals,
        ignore_further_interrupts,
        ignore_stop_signals,
        stop_on_signals,
    )

__all__ = [
    "StopSignal",
    "closing_on_signals",
    "ignore_further_interrupts",
    "ignore_stop_signals",
    "stop_on_signals",
]
