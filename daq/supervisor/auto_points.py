"""Deciding when a point is due, for a technician who has both hands on the valve."""

from enum import Enum, auto

from daq.evaluation.operating_state import has_moved, pump_runs
from daq.evaluation.readings import read_channels
from daq.evaluation.window import Window
from daq.station.station import Station


class AutoPoint(Enum):
    """Whether a point is due, or why not."""

    DUE = auto()
    NOT_STEADY = auto()
    PUMP_AT_REST = auto()
    ALREADY_TAKEN = auto()


def auto_point(station: Station, window: Window) -> AutoPoint:
    """A point is due at each new steady state of a running pump."""
    if not window.steady:
        return AutoPoint.NOT_STEADY
    readings = read_channels(station.rig, station.inputs.conversions, window.measured)
    if not pump_runs(station.rig, readings):
        return AutoPoint.PUMP_AT_REST
    counted = station.recorder.require_run().counted
    if counted and not has_moved(station.rig, counted[-1].readings, readings):
        return AutoPoint.ALREADY_TAKEN
    return AutoPoint.DUE
