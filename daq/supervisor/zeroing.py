"""Measuring and storing the rest readings, by the same rules inside a sequence and outside."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.errors import InputError, RigError
from daq.evaluation.events import EventKind
from daq.evaluation.liquid import ROOM_TEMPERATURE, density_at
from daq.evaluation.operating_state import shaft_turns
from daq.evaluation.readings import Reading, read_channels
from daq.evaluation.window import Window
from daq.physics.units import Kind, Unit, convert_liquid, find_unit
from daq.signals.adjustments import Zero
from daq.signals.quality import Quality
from daq.signals.zeroing import check_rest_reading, is_gauge
from daq.station.requests import Request
from daq.station.station import Station
from daq.supervisor import running_signs
from daq.supervisor.answers import Answers, NotConfirmedError, Readings
from daq.supervisor.points import check_wanted


@dataclass(frozen=True)
class Zeroed:
    """One channel's new zero."""

    channel: str
    raw: float
    raw_unit: str
    # What is subtracted from now on, in `unit`, and for a gauge also as a head.
    correction: float
    unit: str
    correction_m: float | None

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    def __str__(self) -> str:
        raw = f"{self.raw:.5g} {self.raw_unit}"
        correction = f"{self.correction:.4g} {self.unit}"
        if self.correction_m is None:
            return f"{self.channel} zeroed at {raw}: {correction} is subtracted."
        head = f"{self.correction_m:.3f} m"
        return f"{self.channel} zeroed at {raw}: {correction} is subtracted, or {head} of head."


def questions(station: Station, channels: Sequence[str]) -> list[str]:
    """What only the operator can confirm."""
    asked = []
    readings = station.inputs.readings()
    has_head = running_signs.has_head(station.rig, readings)
    if has_head or shaft_turns(station.rig, readings) is not False:
        asked.append("Is the pump at rest?")
    gauges = [name for name in channels if is_gauge(name, station.inputs.conversions[name])]
    if gauges:
        asked.append(f"Is {' and '.join(gauges)} open to air?")
    return asked


async def zero(
    station: Station,
    request: Request,
    channels: Sequence[str],
    answers: Answers,
    *,
    duration: float | None = None,
    coasting: float = 0.0,
) -> list[Zeroed]:
    """Zero all the channels or none. A pump that still turns gets `coasting` seconds to stop."""
    async with station.surroundings.hands.at_rest():
        _refuse_for(await running_signs.by_outputs(station))
        deadline = time.perf_counter() + coasting
        while _sign_of_sensors(station, channels) and time.perf_counter() < deadline:
            await station.pause()
        typed = await _ask_operator(station, channels, answers)
        window = await _average(station, request, channels, duration)
        _refuse_for(await running_signs.by_outputs(station))
        zeros = _zeros_from(station, channels, window, typed)
        check_wanted(station, request)
        await station.recorder.adjust(zeros)
    station.averaging.restart()
    done = [_zeroed(station, name, stored) for name, stored in zeros.items()]
    for zeroed in done:
        station.log.tell(EventKind.ZERO, str(zeroed))
    return done


def _sign_of_sensors(station: Station, channels: Sequence[str]) -> str | None:
    return running_signs.by_sensors(station, station.inputs.readings(), channels)


def refuse_if_running(station: Station, channels: Sequence[str]) -> None:
    """By the sensors alone."""
    _refuse_for(_sign_of_sensors(station, channels))


def _refuse_for(sign: str | None) -> None:
    if sign:
        raise RigError(
            f"Nothing is zeroed: {sign}. Stop it, wait for the water to rest, and try again."
        )


async def _ask_operator(station: Station, channels: Sequence[str], answers: Answers) -> Readings:
    refuse_if_running(station, channels)
    asked = questions(station, channels)
    for position, question in enumerate(asked):
        if not await answers.confirm(question):
            # One yes may answer them all, so whoever gives it must have seen them all.
            still_open = " ".join(asked[position:])
            raise NotConfirmedError(f"Nothing is zeroed until this is confirmed: {still_open}")
    by_eye = [name for name in channels if name in station.rig.typed]
    typed = await answers.readings_of(by_eye)
    for name in by_eye:
        if name not in typed or typed[name].raw is None:
            raise InputError(f"{name} is read by eye, so its rest reading must be typed.")
    return typed


async def _average(
    station: Station, request: Request, channels: Sequence[str], duration: float | None
) -> Window:
    refuse_if_running(station, channels)
    scanned = [name for name in channels if name in station.rig.scanned]
    if not scanned:
        return Window({}, full=True)
    seconds = duration or station.rig.steady.window
    logging.getLogger("pumpdaq").info("Averaging %s for %g s…", ", ".join(scanned), seconds)
    return await station.averaging.fresh_window(seconds, lambda: check_wanted(station, request))


def _zeros_from(
    station: Station, channels: Sequence[str], window: Window, typed: Readings
) -> dict[str, Zero]:
    conversions = station.inputs.conversions
    readings = read_channels(station.rig, conversions, window.measured | dict(typed))
    in_window = running_signs.by_sensors(station, readings, channels)
    if in_window or _sign_of_sensors(station, channels):
        raise RigError("Nothing is zeroed: the pump turned meanwhile. Stop it, and try again.")
    zeros = {}
    for name in channels:
        raw = _rest_reading(station, name, readings)
        drift = window.channels[name].drift if name in window.channels else 0.0
        check_rest_reading(name, conversions[name], raw, drift)
        unit = station.rig.channels[name].raw_unit
        zeros[name] = Zero(raw, unit.symbol, station.recorder.now())
    return zeros


def _rest_reading(station: Station, name: str, readings: Mapping[str, Reading]) -> float:
    """A channel's raw reading, in its own raw unit."""
    reading = readings[name]
    is_doubtful = name in station.rig.scanned and reading.quality is not Quality.GOOD
    if reading.raw is None or is_doubtful:
        advice = " ".join(station.live().problems) or "Check its signal with `pumpdaq check`."
        raise RigError(f"{name} is not zeroed: its reading is {reading.quality}. {advice}")
    own_unit = station.rig.channels[name].raw_unit
    return _convert(station, reading.raw, find_unit(reading.raw_unit), own_unit)


def _zeroed(station: Station, name: str, stored: Zero) -> Zeroed:
    conversion = station.inputs.conversions[name]
    unit = conversion.channel.value_unit
    as_head = None
    if name != "flow_dp" and unit.kind == Kind.PRESSURE:
        as_head = _convert(station, conversion.correction, unit, find_unit("m"))
    return Zeroed(name, stored.raw, stored.raw_unit, conversion.correction, unit.symbol, as_head)


def _convert(station: Station, number: float, source: Unit, target: Unit) -> float:
    rig = station.rig
    # A typed or failed thermometer gives no live density.
    density = station.live().outcome.density or density_at(rig, ROOM_TEMPERATURE)
    assert density
    return convert_liquid(number, source, target, density=density, gravity=rig.site.gravity)
