"""The part of a driver that works its outputs. It is all that the guard needs of one."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

# Raises a `ConflictError` if a write is no longer wanted.
CheckWanted = Callable[[], None]


def always_wanted() -> None:
    pass


class Status(NamedTuple):
    """What a drive says of itself. It outranks the last command that it was sent."""

    runs: bool
    has_fault: bool = False
    # False while it obeys its keypad, and not the bus.
    is_remote: bool = True


class OutputDriver(Protocol):
    """`daq.buses.Driver` describes each of these."""

    output_timeout: float | None

    async def write(self, output: str, count: float, check_wanted: CheckWanted) -> None: ...

    async def read_back(self, output: str) -> float | Status: ...

    async def keep_alive(self, output: str, count: float, check_wanted: CheckWanted) -> None: ...

    async def clear_fault(self, output: str, check_wanted: CheckWanted) -> None: ...

    def close(self) -> None: ...
