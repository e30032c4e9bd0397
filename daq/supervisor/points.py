"""Taking a point, by the same rules inside a sequence and outside."""

import time
from collections.abc import Callable, Mapping

from daq.errors import ConflictError
from daq.evaluation.operating_state import pump_runs
from daq.evaluation.points import Point
from daq.evaluation.readings import Reading, read_channels
from daq.evaluation.window import Window
from daq.station.recording import NewPoint
from daq.station.requests import Request
from daq.station.stall import TIME_TO_START
from daq.station.station import Station
from daq.supervisor.answers import Answers


def check_wanted(station: Station, request: Request) -> None:
    """Raise if the rig has failed or was stopped. A failure stops it too, and says more."""
    station.check()
    request.check()


async def steady_window(station: Station, request: Request, give_up: Callable[[], bool]) -> Window:
    """The first steady window since the last change or point. A stop ends the wait."""
    if tripped := station.control.tripped:
        raise ConflictError(f"No point is taken while an interlock is tripped. {tripped}")

    def check_or_give_up() -> bool:
        check_wanted(station, request)
        return give_up()

    deadline = time.perf_counter() + TIME_TO_START
    while True:
        window = await station.averaging.settle(check_or_give_up)
        check_wanted(station, request)
        # A pump that has yet to start is steady too.
        may_yet_start = is_at_rest_against_orders(station, window) and not station.doubts.is_stalled
        if not may_yet_start or give_up() or time.perf_counter() > deadline:
            return window
        station.averaging.restart()


def is_at_rest_against_orders(station: Station, window: Window) -> bool:
    return station.doubts.should_run_but_stands(readings_of(station, window))


def readings_of(station: Station, window: Window) -> dict[str, Reading]:
    return read_channels(station.rig, station.inputs.conversions, window.measured)


async def store_point(
    station: Station,
    request: Request,
    window: Window,
    answers: Answers,
    *,
    expect: Mapping[str, str] | None = None,
    reference: bool = False,
) -> Point:
    """Add the typed readings to a window, and store it. It is on the disk on return."""
    readings = readings_of(station, window)
    # A speed that is set for a pump that is off says nothing about the point.
    is_off = station.limits.is_switched_off() and not pump_runs(station.rig, readings)
    set_speed_rpm = None if is_off else station.control.set_speed_rpm
    throttle = station.control.throttle
    noted = station.doubts.to_note(readings)
    # No scan may count for two points.
    station.averaging.restart()
    typed = await answers.readings_of(list(station.rig.typed))
    check_wanted(station, request)
    new = NewPoint(
        readings=window.measured | dict(typed),
        steady=window.steady,
        set_speed_rpm=set_speed_rpm,
        expect=expect,
        reference=reference,
        throttle=throttle,
        noted=noted,
        times=window.times,
    )
    return await station.recorder.add_point(new)
