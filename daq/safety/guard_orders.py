"""What pumpdaq and its guard tell each other, over the guard's standard input and output.

pumpdaq sends its `Orders`, and from then on a beat: one byte, which is the present `Duty`. The
guard answers once, when it is ready. The end of its input means that pumpdaq has ended.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

from daq.safety.output_driver import OutputDriver
from daq.safety.output_link import Goal, OutputFacts

# With no beat for this many seconds, pumpdaq counts as frozen.
PATIENCE = 2.0
# The size of the pickled orders, which follow it.
HEADER = struct.Struct(">I")
READY = b"R"


class GuardedOutput(NamedTuple):
    """An output with its safe value."""

    bus: str
    facts: OutputFacts
    goal: Goal


class Orders(NamedTuple):
    """All that the guard knows of a rig."""

    owner_pid: int
    # By bus, and pickled apart, so that each attempt gets drivers that were never used.
    driver_makers: dict[str, bytes]
    # In the order that they are written.
    outputs: list[GuardedOutput]
    ports: list[str]
    keep_trying: float


DriverMaker = Callable[[], OutputDriver]


def guard_claim(port: str) -> str:
    """Held by a guard for as long as it may use this port."""
    return f"guard {port}"


def relief_claim(port: str) -> str:
    """Held by a new pumpdaq that takes the port over, and with it the guard's duty."""
    return f"relief {port}"
