"""The simulator, fitted to a rig file and handed to a station in place of the real surroundings.

This is the only user of `simulator`. Come in through `rehearse`, which finds that package even
where a user has a simulator.py.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from daq.own_packages import own_packages
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.rehearsal.rehearsal import Rehearsal
    from daq.rig.model import Rig


def rehearse(
    rig: "Rig", routine: Routine, faults: Sequence[str] = (), *, in_place: bool = False
) -> "Rehearsal":
    """A simulated rig. See `Rehearsal`."""
    with own_packages():
        from daq.rehearsal.rehearsal import Rehearsal

    return Rehearsal(rig, routine, faults, in_place=in_place)
