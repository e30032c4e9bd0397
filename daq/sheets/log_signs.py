"""Whether a sheet is plainly a log, whose rows are scans and no steady points."""

from collections.abc import Mapping, Sequence

import numpy as np

from daq.evaluation.log import Log, columns_of, without_gaps
from daq.evaluation.window import least_size
from daq.physics import Array
from daq.rig.model import Rig
from daq.rig.roles import SLOW_ROLES
from daq.signals.conversion import conversions_for

FEWEST_ROWS = 15

# Nobody takes steady points faster than this, in seconds.
_QUICK_STEP = 2.5
# Rows are at one duty while no channel scatters by more than this share of its size.
_ONE_DUTY = 0.04
# People repeat a reading a few times. A logger repeats it far more often.
_ROWS_AT_ONE_DUTY = 15
_ROWS_AT_ONE_DUTY_WITH_TIMES = 8
# A reading moves on if its change is this share of all its steps together.
_ONE_WAY = 0.8
# The first rows are enough to tell.
_ROWS_LOOKED_AT = 3000


def is_plainly_a_log(rig: Rig, log: Log, *, has_times: bool, knows_seconds: bool) -> bool:
    """`log.elapsed` counts only if the sheet `knows_seconds`."""
    if len(log.elapsed) < FEWEST_ROWS:
        return False
    if knows_seconds and 0 < np.median(np.diff(log.elapsed)) <= _QUICK_STEP:
        return True
    columns = columns_of(rig, conversions_for(rig, {}), log)
    values = {
        name: without_gaps(columns[name].value[:_ROWS_LOOKED_AT])
        for name in log.numbers
        if name in rig.roles
    }
    rows = _ROWS_AT_ONE_DUTY_WITH_TIMES if has_times else _ROWS_AT_ONE_DUTY
    return bool(values) and _share_that_dwells(rig, values, rows) > 0.5


def keeps_rising(column: Sequence[float | None]) -> bool:
    """Whether a long column never falls, and mostly rises."""
    steps = np.diff([number for number in column if number is not None])
    return len(steps) >= FEWEST_ROWS and bool((steps >= 0).all() and (steps > 0).mean() > 0.5)


def _share_that_dwells(rig: Rig, values: Mapping[str, Array], rows: int) -> float:
    """The share of the stretches of so many rows in which the readings only scatter.

    In a dense curve or a suction test they are close together too, but one moves steadily on.
    """
    stays = []
    moves_on = []
    scatters = []
    for name, own in values.items():
        stretches = own[: len(own) // rows * rows].reshape(-1, rows)
        sizes = np.maximum(np.abs(stretches.mean(axis=1)), least_size(name, rig.channels[name]))
        steps = np.diff(stretches, axis=1)
        path = np.abs(steps).sum(axis=1)
        stays.append(~(stretches.std(axis=1) > _ONE_DUTY * sizes))
        goes_one_way = np.abs(steps.sum(axis=1)) > _ONE_WAY * path
        changes_often = (steps != 0).mean(axis=1) > 0.5
        moves_on.append(goes_one_way & changes_often & (name not in SLOW_ROLES))
        scatters.append(path > 0)
    dwells = np.all(stays, axis=0) & ~np.any(moves_on, axis=0) & np.any(scatters, axis=0)
    return float(dwells.mean())
