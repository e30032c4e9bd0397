"""Measuring and storing the rest readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.errors import InputError, RigError
from daq.evaluation.events import EventKind
from daq.evaluation.liquid import ROOM_TEMPERATURE, density_at
from daq.evaluation.operating_state import shaft_turns
from daq.evaluation.readings import RawReading, read_channels
from daq.physics.units import Kind, convert_liquid, find_unit
from daq.signals.adjustments import Zero
from daq.signals.quality import Quality
from daq.signals.zeroing import check_rest_reading, is_gauge
from daq.station.station import Station


@dataclass(frozen=True)
class Zeroed:
    """`correction` is what is taken off from now on, and `correction_m` a gauge's as head."""

    channel: str
    raw: float
    raw_unit: str
    correction: float
    unit: str
    correction_m: float | None

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    def __str__(self) -> str:
        head = "" if self.correction_m is None else f", or {self.correction_m:.3f} m of head"
        return (
            f"{self.channel} zeroed at {self.raw:.5g} {self.raw_unit}: "
            f"{self.correction:.4g} {self.unit} is taken off{head}."
        )


def questions(station: Station, names: Sequence[str]) -> list[str]:
    """What only the operator can confirm. A pump that is seen to turn is refused at once."""
    asked = []
    if _refuse_if_turning(station) is None:
        asked.append("Is the pump at rest?")
    if gauges := [name for name in names if is_gauge(name, station.conversions[name])]:
        asked.append(f"Is {' and '.join(gauges)} open to air?")
    return asked


def _refuse_if_turning(station: Station) -> bool | None:
    live = station.live()
    if turns := shaft_turns(station.rig, live.readings):
        raise RigError(
            f"Nothing is zeroed: the pump turns at {live.outcome.results.speed_rpm:.0f} rpm. "
            "Stop it, wait for the water to rest, and try again."
        )
    return turns


async def zero(
    station: Station,
    names: Sequence[str],
    duration: float | None = None,
    typed: Mapping[str, RawReading] | None = None,
) -> list[Zeroed]:
    """Zero all the channels or none. The caller has put `questions` to the operator."""
    rig, typed = station.rig, typed or {}
    for name in names:
        if name in rig.typed and (name not in typed or typed[name].raw is None):
            raise InputError(f"{name} is read by eye, so its rest reading must be typed.")
    _refuse_if_turning(station)
    measured, drifts = dict(typed), {}
    if any(name in rig.scanned for name in names):
        window = await station.average(duration or rig.steady.window)
        measured |= window.measured
        drifts = {name: channel.drift for name, channel in window.channels.items()}
    readings = read_channels(rig, station.conversions, measured)
    if shaft_turns(rig, readings) or _refuse_if_turning(station):
        raise RigError("Nothing is zeroed: the pump turned meanwhile. Stop it, and try again.")

    liquid = {
        "density": station.live().outcome.density or density_at(rig, ROOM_TEMPERATURE) or 0.0,
        "gravity": rig.site.gravity,
    }
    zeros = {}
    for name in names:
        channel, reading = rig.channels[name], readings[name]
        if reading.raw is None or (name in rig.scanned and reading.quality is not Quality.GOOD):
            advice = " ".join(station.live().problems) or "Check its signal with `pumpdaq check`."
            raise RigError(f"{name} is not zeroed: its reading is {reading.quality}. {advice}")
        raw = convert_liquid(reading.raw, find_unit(reading.raw_unit), channel.raw_unit, **liquid)
        check_rest_reading(name, station.conversions[name], raw, drifts.get(name, 0.0))
        zeros[name] = Zero(raw, channel.raw_unit.symbol, station.now())
    await station.adjust(zeros)

    done = []
    for name, stored in zeros.items():
        conversion = station.conversions[name]
        correction, unit = conversion.correction, conversion.channel.value_unit
        head = None
        if name != "flow_dp" and unit.kind == Kind.PRESSURE:
            head = convert_liquid(correction, unit, find_unit("m"), **liquid)
        done.append(Zeroed(name, stored.raw, stored.raw_unit, correction, unit.symbol, head))
        station.event(EventKind.ZERO, str(done[-1]))
    return done
