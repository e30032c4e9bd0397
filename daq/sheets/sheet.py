"""What a sheet gives for one run."""

from dataclasses import dataclass

from daq.evaluation.log import Log
from daq.evaluation.points import RawPoint
from daq.rig.model import Rig
from daq.sheets.notes import Notes


@dataclass(frozen=True)
class Sheet:
    """`group` has the name of the column that --group-by names, and its value in these rows."""

    rig: Rig
    points: list[RawPoint]
    notes: Notes
    simulated: bool
    started: str
    log: Log | None = None
    group: tuple[str, str] | None = None
