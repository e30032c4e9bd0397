"""Each method of the API as a command for the rig's thread: parse, call the supervisor, present."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from daq.api.results import Measurement, StoredRun, load_run, of_moment, of_point
from daq.errors import InputError
from daq.rig.outputs import setting_text
from daq.sequences.file import load_sequence
from daq.signals.calibration import warnings_for
from daq.signals.zeroing import channels_to_zero
from daq.station.recording import RunDetails
from daq.station.requests import Request
from daq.supervisor import calibrating
from daq.supervisor.answers import NotConfirmedError, Readings, given
from daq.supervisor.supervisor import Supervisor
from daq.supervisor.typed import parse_all_typed

STOPPED = "Stopped by the program."


def _cannot_type(channels: Sequence[str]) -> InputError:
    return InputError(f"{', '.join(channels)} must be typed, which takes `pumpdaq run`.")


class _Program:
    """A program as a sequence's operator. It has said yes to all, and types nothing."""

    who = "a program"

    def say(self, text: str) -> None:
        logging.getLogger("pumpdaq").info("%s", text)

    async def confirm(self, question: str) -> bool:
        return True

    async def read(self, channels: Sequence[str]) -> Readings:
        raise _cannot_type(channels)


async def read(supervisor: Supervisor, _: Request) -> Measurement:
    supervisor.station.check()
    live = supervisor.station.live()
    return of_moment(live.readings, live.outcome)


async def set_outputs(
    values: Mapping[str, str | bool], supervisor: Supervisor, request: Request
) -> None:
    texts = {name: setting_text(value) for name, value in values.items()}
    await supervisor.set(request, supervisor.parse_settings(texts))


async def stop(supervisor: Supervisor, _: Request) -> None:
    await supervisor.stop(STOPPED)


async def reset(supervisor: Supervisor, _: Request) -> None:
    # A program's call cannot have waited in a socket during a freeze, so it counts as new.
    await supervisor.station.control.until_awake()
    await supervisor.reset(supervisor.request())


async def start_run(details: RunDetails, supervisor: Supervisor, request: Request) -> int:
    await _finish_any_run(supervisor, request)
    return await supervisor.start_run(request, details)


async def finish_run(supervisor: Supervisor, request: Request) -> StoredRun:
    return await _stored(supervisor, await supervisor.finish_run(request))


async def take_point(
    texts: Mapping[str, str], supervisor: Supervisor, request: Request
) -> Measurement:
    station = supervisor.station
    typed = parse_all_typed(station.inputs.conversions, texts, list(station.rig.typed))
    if station.recorder.run is None:
        await supervisor.start_run(request, RunDetails())
    return of_point(await supervisor.take_point(request, given(typed)))


async def exclude(
    number: int, reason: str | None, run: int | None, supervisor: Supervisor, request: Request
) -> None:
    await supervisor.exclude(request, number, reason, run)


async def zero(
    channels: str | Sequence[str],
    yes: bool,
    texts: Mapping[str, str],
    supervisor: Supervisor,
    request: Request,
) -> dict[str, float]:
    names = channels_to_zero(supervisor.rig, [channels] if isinstance(channels, str) else channels)
    typed = parse_all_typed(supervisor.station.inputs.conversions, texts, names)
    try:
        zeroed = await supervisor.zero(request, names, given(typed, confirmed=yes))
    except NotConfirmedError as error:
        raise NotConfirmedError(f"{error} If so, pass yes=True.") from None
    return {one.channel: one.correction for one in zeroed}


async def calibrate(
    channel: str,
    points: Sequence[str | tuple[str | float, str | float]],
    degree: int,
    supervisor: Supervisor,
    request: Request,
) -> list[float]:
    texts = [point if isinstance(point, str) else "=".join(map(str, point)) for point in points]
    calibration = calibrating.fit_texts(supervisor.rig, channel, texts, degree)
    await supervisor.calibrate(request, channel, calibration)
    for warning in warnings_for(supervisor.rig.channels[channel], calibration):
        logging.getLogger("pumpdaq").warning("%s: %s", channel, warning)
    return calibration.residuals


async def run_sequence(
    path: Path, yes: bool, details: RunDetails, supervisor: Supervisor, request: Request
) -> StoredRun:
    sequence = await asyncio.to_thread(load_sequence, path, supervisor.rig)
    if sequence.typed:
        raise _cannot_type(sequence.typed)
    if not yes and (sequence.asks or sequence.zeroes):
        raise InputError(f"{path}: has questions for the operator. Answer them with yes=True.")
    await _finish_any_run(supervisor, request)
    running = supervisor.start_sequence(request, sequence, _Program(), details)
    try:
        run_id = await running.finished()
    except asyncio.CancelledError as cancellation:
        # It must not go on with nobody waiting for it. The cancellation's message is its cause.
        if supervisor.sequence is running:
            supervisor.begin_stop(str(cancellation) or STOPPED)
            await asyncio.wait([running.task])
        raise
    return await _stored(supervisor, run_id)


async def _finish_any_run(supervisor: Supervisor, request: Request) -> None:
    if supervisor.station.recorder.run:
        await supervisor.finish_run(request)


async def _stored(supervisor: Supervisor, run_id: int) -> StoredRun:
    return await asyncio.to_thread(load_run, run_id, supervisor.station.recorder.database.path)
