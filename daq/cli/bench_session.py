"""A recording at the bench: keys, typed readings and automatic points."""

import time

from daq.cli.desk import Desk, StoppedError
from daq.cli.views import live_text, operating_line, point_line
from daq.errors import InputError, RigError
from daq.evaluation.window import Window
from daq.reports.text_plot import growing_curve
from daq.signals.zeroing import channels_to_zero
from daq.station import zeroing
from daq.station.auto_points import why_no_point
from daq.station.station import Station

_LOG_EVERY = 5.0
_KEYS = "Enter: point  u: take back  x: exclude  s: system point  z: zero  q: finish"


async def zero_at_desk(
    station: Station, desk: Desk, names: list[str], duration: float | None, yes: bool
) -> list[zeroing.Zeroed]:
    for question in zeroing.questions(station, names):
        try:
            confirmed = yes or await desk.confirm(station, question)
        except StoppedError:
            confirmed = False
        if not confirmed:
            raise InputError(f'Nothing is zeroed: "{question}" Answer y, or add --yes.')
    typed = await desk.ask_readings(station, [name for name in names if name in station.rig.typed])
    if len(typed) < len(names):
        desk.say(f"Averaging {', '.join(names)} for {duration or station.rig.steady.window:g} s…")
    return await desk.until_stopped(zeroing.zero(station, names, duration, typed))


class BenchSession:
    def __init__(self, station: Station, desk: Desk, auto: bool) -> None:
        self.station, self.desk, self.auto = station, desk, auto
        self._next_look = self._next_log = 0.0

    def _state(self) -> str:
        window = self.station.window()
        if not window.steady:
            return f"○ not steady: {window.why_unsteady}"
        waiting = why_no_point(self.station, window) if self.auto else None
        return "● steady" + (f", {waiting}" if waiting else "")

    def _view(self) -> str:
        station, run = self.station, self.station.recording
        if run is None:
            return ""
        minutes, seconds = divmod(int(run.elapsed), 60)
        title = f"\nRun {run.id}   {minutes}:{seconds:02}   {len(run.points)} points"
        title += "   SIMULATED" if station.simulation else ""
        if not station.rig.scanned:
            return f"{title}\n{growing_curve(station.rig, run.counted)}"
        return f"{title}\n{live_text(station.rig, station.live())}\n\n{self._state()}"

    async def run(self) -> None:
        station, desk = self.station, self.desk
        desk.view, desk.prompt = self._view, f"{_KEYS} >"
        if not desk.screen.is_terminal:
            desk.say(f"Recording run {station.open_run().id}. {_KEYS}")
        while not desk.stopping:
            try:
                if (entry := desk.poll("quxsz")) is not None:
                    await self._obey(entry)
                    continue
                if desk.keyboard.ended and not station.rig.scanned:
                    return
                await self._watch()
            except StoppedError as error:
                desk.say(str(error))
            except (InputError, RigError) as error:
                station.check()
                desk.say(str(error))
            await station.pause()

    async def _obey(self, entry: str) -> None:
        station, desk = self.station, self.desk
        command, *names = entry.split() or [""]
        if command.lower() in ("u", "x"):
            await desk.revise(station, entry)
        elif command.lower() == "s":
            await self._take(await self._settle(), reference=True)
        elif command.lower() == "z":
            if desk.keyboard.is_terminal:
                usual = "Channels to zero (Enter: the flow and Δp channels):"
                names = (await desk.ask(station, usual)).replace(",", " ").split()
            await zero_at_desk(station, desk, channels_to_zero(station.rig, names), None, False)
        elif not entry or (station.rig.typed and not entry[0].isalpha()):
            await self._take(await self._settle(), entry)
        else:
            desk.say(f'"{entry}" is no command. {_KEYS}')

    async def _settle(self) -> Window:
        """A second Enter, or the end of the run, takes the point as it is."""
        desk = self.desk

        def impatient() -> bool:
            return (desk.keyboard.is_terminal and desk.poll() is not None) or desk.stopping

        if why_unsteady := self.station.window().why_unsteady:
            again = " Enter again takes the point now." if desk.keyboard.is_terminal else ""
            desk.say(f"Waiting for steady readings ({why_unsteady}).{again}")
        return await self.station.settle(impatient)

    async def _take(self, window: Window, first: str = "", reference: bool = False) -> None:
        station, desk = self.station, self.desk
        try:
            typed = await desk.ask_readings(station, list(station.rig.typed), first)
        except StoppedError:
            if not station.rig.scanned:
                raise
            typed = {}
        desk.typed |= typed
        desk.say(point_line(await station.take_point(window, typed, reference=reference)))
        if station.simulation:
            station.disturb()
            if not station.simulation.technician.next_duty():
                desk.say("The simulated technician has been through all steps, and stops the pump.")
                desk.stopping |= self.auto

    async def _watch(self) -> None:
        station, now = self.station, time.monotonic()
        if station.rig.scanned and not self.desk.screen.is_terminal and now >= self._next_log:
            self._next_log = now + _LOG_EVERY
            line = operating_line(station.rig, station.live().outcome)
            self.desk.say(f"{station.open_run().elapsed:6.0f} s  {line}  {self._state()[2:]}")
        if self.auto and now >= self._next_look:
            self._next_look = now + min(station.rig.steady.window / 20, 0.25)
            window = station.window()
            if why_no_point(station, window) is None:
                await self._take(window)
