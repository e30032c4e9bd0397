"""Guiding a calibration: the operator applies each reference, and pumpdaq measures it."""

from daq.cli.calibration_views import residuals_text
from daq.cli.desk import CutShortError, Desk, open_desk
from daq.cli.dialogue import TAKE_BACK, Dialogue
from daq.errors import ConflictError, InputError
from daq.evaluation.readings import RawReading
from daq.reports.figures import significant
from daq.signals.adjustments import Calibration
from daq.signals.calibration import number_in, warnings_for
from daq.station.surroundings import Surroundings
from daq.supervisor import calibrating
from daq.supervisor.opening import open_supervisor
from daq.supervisor.supervisor import Supervisor


async def guide(surroundings: Surroundings, name: str, degree: int) -> Calibration:
    """Returns the calibration once the operator has agreed to store it."""
    async with open_desk() as desk, open_supervisor(surroundings, None) as supervisor:
        return await _Guide(supervisor, desk, name).run(degree)


class _Guide:
    def __init__(self, supervisor: Supervisor, desk: Desk, name: str) -> None:
        self._supervisor = supervisor
        self._desk = desk
        self._dialogue = Dialogue(desk, supervisor)
        self._name = name
        self._channel = supervisor.rig.channels[name]
        self._points: list[tuple[float, float]] = []

    async def run(self, degree: int) -> Calibration:
        rig = self._supervisor.rig
        if self._channel.device:
            self._desk.view = self._view
        self._desk.say(
            f"Apply a known value to {self._name}, let it settle, and type it. Use at least "
            f"{degree + 1} points across the range. Enter ends, u takes one back, q gives up."
        )
        await self._gather_points()
        calibration = calibrating.fit(rig, self._name, self._points, degree)
        warnings = warnings_for(rig.channels[self._name], calibration)
        self._desk.say("\n".join([residuals_text(calibration), *warnings]))
        if not await self._dialogue.confirm("Store this calibration?"):
            raise InputError("The calibration was not stored.")
        return calibration

    def _view(self) -> str:
        raw = self._supervisor.station.live().readings[self._name].raw
        return f"{self._name} reads {significant(raw, 5)} {self._channel.raw_unit.pretty}"

    async def _gather_points(self) -> None:
        unit = self._channel.value_unit.pretty
        while True:
            answer = await self._dialogue.ask(f"Reference {len(self._points) + 1} [{unit}]:", "qu")
            if not answer:
                return
            if answer == TAKE_BACK:
                del self._points[-1:]
                continue
            try:
                await self._add_point(number_in(answer, self._channel.value_unit))
            except CutShortError:
                raise
            except (InputError, ConflictError) as error:
                self._desk.say(str(error))

    async def _add_point(self, reference: float) -> None:
        await self._supervisor.station.surroundings.hands.apply_reference(self._name, reference)
        reading = await self._measure()
        if reading.raw is None:
            return
        raw_unit = self._channel.raw_unit
        # A typed reading may have come in another unit.
        raw = number_in(f"{reading.raw!r} {reading.raw_unit}", raw_unit)
        self._points.append((raw, reference))
        unit = self._channel.value_unit
        self._desk.say(f"{raw:.5g} {raw_unit.pretty} = {reference:g} {unit.pretty}")

    async def _measure(self) -> RawReading:
        if self._channel.typed:
            typed = await self._dialogue.read([self._name])
            return typed[self._name]
        supervisor = self._supervisor
        self._desk.say(f"Averaging for {supervisor.rig.steady.window:g} s…")
        averaging = supervisor.average(supervisor.request(), self._name)
        return await self._dialogue.until_stopped(averaging)
