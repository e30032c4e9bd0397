"""Taking a point, by the same rules inside a sequence and outside."""

from collections.abc import Callable, Mapping

from daq.errors import ConflictError
from daq.evaluation.points import Point
from daq.evaluation.window import Window
from daq.station.recording import NewPoint
from daq.station.requests import Request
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

    window = await station.averaging.settle(check_or_give_up)
    check_wanted(station, request)
    return window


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
    set_speed_rpm = station.control.set_speed_rpm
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
    )
    return await station.recorder.add_point(new)
