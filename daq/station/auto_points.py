"""Deciding when a point is due, for a technician who has both hands on the valve."""

from daq.evaluation.operating_state import has_moved, pump_runs
from daq.evaluation.readings import read_channels
from daq.evaluation.window import Window
from daq.station.station import Station


def why_no_point(station: Station, window: Window) -> str | None:
    """None at a new steady state of a running pump."""
    if window.why_unsteady:
        return window.why_unsteady
    readings = read_channels(station.rig, station.conversions, window.measured)
    if not pump_runs(station.rig, readings):
        return "the pump is at rest"
    counted = station.open_run().counted
    if counted and not has_moved(station.rig, counted[-1].readings, readings):
        return "point taken: move the throttle"
    return None
