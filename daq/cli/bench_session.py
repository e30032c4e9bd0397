"""A recording at the bench: keys, typed readings and automatic points."""

import asyncio
import time
from collections.abc import Sequence
from typing import assert_never

from daq.cli.desk import LOOK_EVERY, CutShortError, Desk
from daq.cli.dialogue import EXCLUDE, TAKE_BACK, Dialogue
from daq.cli.views import live_text, operating_line, point_line
from daq.errors import InputError, RigError
from daq.evaluation.window import Window
from daq.reports.text_plot import growing_curve
from daq.supervisor.answers import Answers, Readings
from daq.supervisor.auto_points import AutoPoint, auto_point
from daq.supervisor.supervisor import Supervisor

_LOG_EVERY = 5.0
_LOOKS_A_WINDOW = 20
_LONGEST_BETWEEN_LOOKS = 0.25
_SYSTEM_POINT = "s"
_ZERO = "z"
_KEYS = "Enter: point  u: take back  x: exclude  s: system point  z: zero  q: finish"


class BenchSession:
    """Attends the open run until the operator, a signal or the time ends it."""

    def __init__(self, supervisor: Supervisor, desk: Desk, auto: bool) -> None:
        self._supervisor = supervisor
        self._station = supervisor.station
        self._rig = supervisor.rig
        self._run = self._station.recorder.require_run()
        self._desk = desk
        self._dialogue = Dialogue(desk, supervisor)
        self._auto = auto
        self._next_look = 0.0
        self._next_log = 0.0

    async def run(self) -> None:
        desk = self._desk
        desk.on_stop = self._station.recorder.prepare_to_end
        desk.view = self._view
        desk.prompt = f"{_KEYS} >"
        if not desk.screen.is_terminal:
            desk.say(f"Recording run {self._run.id}. {_KEYS}")
        while not self._is_over:
            try:
                await self._take_a_turn()
            except CutShortError as error:
                desk.say(str(error))
            except (InputError, RigError) as error:
                # A refusal is only told, but a failure ends the run.
                self._station.check()
                desk.say(str(error))

    @property
    def _is_over(self) -> bool:
        nothing_left_to_watch = self._auto and self._station.surroundings.hands.finished
        nothing_left_to_type = not self._rig.scanned and self._desk.keyboard.exhausted()
        return self._desk.stopping or nothing_left_to_watch or nothing_left_to_type

    async def _take_a_turn(self) -> None:
        entry = self._desk.poll("quxsz")
        if entry is not None:
            await self._obey(entry)
            return
        self._log_if_due()
        if self._auto and self._auto_point_is_due():
            await self._take_point()
        await self._station.pause()

    async def _obey(self, entry: str) -> None:
        first_word, *names = entry.split() or [""]
        command = first_word.lower()
        is_first_reading = bool(entry) and bool(self._rig.typed) and not entry[0].isalpha()
        if command in (TAKE_BACK, EXCLUDE):
            await self._dialogue.revise(entry)
        elif command == _SYSTEM_POINT:
            await self._take_point(reference=True)
        elif command == _ZERO:
            await self._zero(names)
        elif not entry or is_first_reading:
            await self._take_point(first_answer=entry)
        else:
            self._desk.say(f'"{entry}" is no command. {_KEYS}')

    async def _zero(self, names: Sequence[str]) -> None:
        # At a terminal z acts at once, so no names could follow it.
        if self._desk.keyboard.is_terminal:
            answer = await self._dialogue.ask("Channels to zero (Enter: the flow and Δp channels):")
            names = answer.replace(",", " ").split()
        await self._dialogue.zero(names)

    async def _take_point(self, first_answer: str = "", *, reference: bool = False) -> None:
        async def read(channels: Sequence[str]) -> Readings:
            try:
                typed = await self._dialogue.read(channels, first_answer)
            except CutShortError:
                if not self._rig.scanned:
                    raise
                # What the devices gave is still worth keeping.
                return {}
            self._dialogue.repeatable |= typed
            return typed

        self._tell_if_waiting()
        answers = Answers(self._dialogue.confirm, read)
        hurrying = asyncio.create_task(self._hurry_when_asked())
        try:
            request = self._supervisor.request()
            point = await self._supervisor.take_point(request, answers, reference=reference)
        finally:
            hurrying.cancel()
        self._desk.say(point_line(point))

    def _tell_if_waiting(self) -> None:
        why = self._station.averaging.window().why_unsteady
        if why and self._desk.keyboard.is_terminal:
            self._desk.say(f"Waiting for steady readings ({why}). Enter again takes the point now.")
        elif why:
            self._desk.say(f"Waiting for steady readings ({why}).")

    async def _hurry_when_asked(self) -> None:
        """A second Enter, or the end of the run, takes the point as it is."""
        desk = self._desk
        while self._supervisor.is_settling:
            # Lines from a pipe are the next commands, and no sign of impatience.
            pressed_enter = desk.keyboard.is_terminal and desk.poll() is not None
            if pressed_enter or desk.stopping:
                self._supervisor.hurry()
                return
            await asyncio.sleep(LOOK_EVERY)

    def _auto_point_is_due(self) -> bool:
        now = time.perf_counter()
        if now < self._next_look:
            return False
        between_looks = min(self._rig.steady.window / _LOOKS_A_WINDOW, _LONGEST_BETWEEN_LOOKS)
        self._next_look = now + between_looks
        return auto_point(self._station, self._station.averaging.window()) is AutoPoint.DUE

    def _log_if_due(self) -> None:
        """With no terminal there is no panel, so a line now and then shows that it is alive."""
        now = time.perf_counter()
        if not self._rig.scanned or self._desk.screen.is_terminal or now < self._next_log:
            return
        self._next_log = now + _LOG_EVERY
        values = operating_line(self._rig, self._station.live().outcome)
        steadiness = self._steadiness(self._station.averaging.window())
        self._desk.say(f"{self._run.elapsed:6.0f} s  {values}  {steadiness}")

    def _steadiness(self, window: Window) -> str:
        state = AutoPoint.DUE if window.steady else AutoPoint.NOT_STEADY
        if self._auto and self._station.recorder.run:
            state = auto_point(self._station, window)
        match state:
            case AutoPoint.DUE:
                return "steady"
            case AutoPoint.NOT_STEADY:
                return f"not steady: {window.why_unsteady}"
            case AutoPoint.PUMP_AT_REST:
                return "steady, the pump is at rest"
            case AutoPoint.ALREADY_TAKEN:
                return "steady, point taken: move the throttle"
            case _:
                assert_never(state)

    def _view(self) -> str:
        minutes, seconds = divmod(int(self._run.elapsed), 60)
        title = f"\nRun {self._run.id}   {minutes}:{seconds:02}   {len(self._run.points)} points"
        if self._station.surroundings.simulated:
            title += "   SIMULATED"
        if not self._rig.scanned:
            return f"{title}\n{growing_curve(self._rig, self._run.counted)}"
        window = self._station.averaging.window()
        lamp = "●" if window.steady else "○"
        values = live_text(self._rig, self._station.live())
        return f"{title}\n{values}\n\n{lamp} {self._steadiness(window)}"
