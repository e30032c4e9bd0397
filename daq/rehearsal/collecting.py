"""What a simulated counter, balance, bucket or stopwatch shows."""

import math
from collections.abc import Callable

from daq.rehearsal.design import largest_reading
from daq.rig.methods import CollectedFlow
from daq.rig.model import Rig
from simulator.plant import Plant

_USUAL_SECONDS = 30.0
# Nobody waits longer for a bucket to fill.
_LONGEST_SECONDS = 1e6
_FULL = 0.9


def truth_of_collecting(rig: Rig, name: str, plant: Plant) -> Callable[[], float] | None:
    """A channel's true value in SI, if the flow's method collects it."""
    method = rig.flow
    if not isinstance(method, CollectedFlow) or name not in (method.channel, "duration"):
        return None
    per_cubic_metre = plant.design.density if method.is_weighed else 1.0
    fixed_amount = rig.channels[method.channel].constant
    fixed_time = rig.channels["duration"].constant if "duration" in rig.channels else None
    # A counter wraps there, and a bucket is emptied.
    capacity = _FULL * largest_reading(rig, method.channel, plant.design)

    def total() -> float:
        return math.fmod(plant.volume() * per_cubic_metre, capacity)

    def rate() -> float:
        return plant.state()["flow"] * per_cubic_metre

    def seconds() -> float:
        if fixed_time:
            return fixed_time.si
        longest = _LONGEST_SECONDS if fixed_amount else _USUAL_SECONDS
        amount = fixed_amount.si if fixed_amount else capacity
        return min(amount / rate(), longest) if rate() > 0 else longest

    if name == "duration":
        return seconds
    return total if rig.total else lambda: rate() * seconds()
