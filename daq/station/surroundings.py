"""What a station stands in: the buses, the clock, and the people at the rig.

These classes are the real ones. A rehearsal hands in subclasses, and the station and all above it
then run just as they do on a real rig.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from daq.buses.wiring import Connection, claiming_buses, connections_of
from daq.host.clock import is_system_clock_right, wall_time
from daq.rig.model import Rig


class Hands:
    """The cues for work that is done by hand. A real operator needs none, so these do nothing."""

    # Whether they have nothing more to measure.
    finished = False
    # Whether `at_rest` stops a pump that turns.
    stops_pump_for_zero = False

    @asynccontextmanager
    async def at_rest(self) -> AsyncIterator[None]:
        """A zero is taken within the block: the pump should stand, and the gauges be open."""
        yield

    def start_pump(self) -> None:
        """A sequence is about to measure."""

    def turn_valve(self) -> None:
        """A sequence is about to take a point at a flow that it does not set itself."""

    def after_point(self) -> None:
        """A point has been taken outside a sequence."""

    async def apply_reference(self, channel: str, value: float) -> None:
        """A calibration is about to measure a channel at this value."""

    def hint_for(self, channel: str) -> str | None:
        """What to show beside the question for a typed reading."""
        return None


class Surroundings:
    """The real rig."""

    # Runs, zeros and calibrations are marked with this. It changes nothing that is done.
    simulated = False

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.hands = Hands()

    def wall_clock(self) -> float:
        return wall_time()

    def is_system_clock_right(self) -> bool:
        return is_system_clock_right()

    def database_for(self, wanted: Path) -> Path:
        """The file to open. It is asked for within `connected`."""
        return wanted

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[list[Connection]]:
        """Own the rig's buses for the length of the block."""
        with claiming_buses(self.rig):
            yield connections_of(self.rig)
