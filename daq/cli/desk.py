"""The operator's desk: a live panel, questions and answers, and the wish to stop."""

import asyncio
import signal
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from daq.cli.keyboard import Keyboard
from daq.cli.screen import Screen
from daq.errors import InputError
from daq.evaluation.readings import RawReading
from daq.station.station import Station
from daq.station.typed import parse_typed

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_REDRAW = 0.2
T = TypeVar("T")


class StoppedError(InputError):
    """The operator, a signal or the end of the input has ended a question."""


class Desk:
    def __init__(self, screen: Screen, keyboard: Keyboard) -> None:
        self.screen, self.keyboard, self.say = screen, keyboard, screen.say
        self.stopping = False
        self.signal: int | None = None
        self.prompt = ""
        self.view: Callable[[], str] = str
        self.typed: dict[str, RawReading] = {}
        self.on_stop: Callable[[], None] | None = None
        self._view_text = ""

    def stop(self, number: int | None = None) -> None:
        self.stopping, self.signal = True, self.signal or number
        if self.on_stop:
            self.on_stop()

    def _draw(self) -> None:
        line = f"{self.prompt} {self.keyboard.line}▏" if self.prompt else ""
        self.screen.panel = "\n".join(part for part in (self._view_text, line) if part)

    async def keep_drawing(self) -> None:
        while self.screen.is_terminal:
            self._view_text = self.view()
            self._draw()
            await asyncio.sleep(_REDRAW)

    def poll(self, keys: str = "q") -> str | None:
        """The next thing typed. q is never returned: it sets `stopping`."""
        entry = self.keyboard.poll(keys)
        self._draw()
        if entry is not None and entry.lower() in ("q", "quit"):
            self.stop()
            return None
        return entry

    async def ask(self, station: Station, question: str, keys: str = "q") -> str:
        before, self.prompt = self.prompt, question
        if not self.screen.is_terminal:
            self.say(question)
        try:
            while (answer := self.poll(keys)) is None:
                if self.stopping or self.keyboard.ended:
                    raise StoppedError(f'Stopped with no answer to "{question}"')
                await station.pause(0.02)
        finally:
            self.prompt = before
        if self.screen.is_terminal:
            self.say(f"{question} {answer}")
        return answer

    async def until_stopped(self, work: Coroutine[None, None, T]) -> T:
        """Await `work`, unless the operator or a signal asks to stop first."""
        task = asyncio.create_task(work)
        try:
            while not (await asyncio.wait([task], timeout=0.02))[0]:
                if self.stopping:
                    raise StoppedError("Stopped before it was done.")
            return task.result()
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def confirm(self, station: Station, question: str) -> bool:
        """At a terminal only y or n answers, so that a stray Enter aborts nothing."""
        while True:
            can_revise = bool(station.recording and station.recording.counted)
            hint = "y/n; u: take back, x: exclude" if can_revise else "y/n"
            entry = await self.ask(station, f"{question} ({hint})", "qyn" + "ux" * can_revise)
            answer = entry.lower()
            if can_revise and answer.partition(" ")[0] in ("u", "x"):
                try:
                    await self.revise(station, entry)
                except StoppedError:
                    raise
                except InputError as error:
                    self.say(str(error))
            elif answer in ("y", "yes", "n", "no") or not self.keyboard.is_terminal:
                return answer in ("y", "yes")

    async def revise(self, station: Station, entry: str) -> None:
        """u takes back the newest point that counts. x, or "x NUMBER REASON", excludes any."""
        command, *words = entry.split()
        if command.lower() == "u":
            if not (counted := station.open_run().counted):
                raise InputError("There is no point to take back.")
            await station.exclude(counted[-1].number, "taken back")
            station.disturb()
            return
        number = words[0] if words else await self.ask(station, "Point to exclude:", "")
        if not number.isdecimal():
            raise InputError(f'"{number}" is no number of a point. Nothing is excluded.')
        reason = " ".join(words[1:]) or await self.ask(station, "Reason:", "")
        await station.exclude(int(number), reason)

    async def ask_readings(
        self, station: Station, names: Sequence[str], first: str | None = None
    ) -> dict[str, RawReading]:
        """Ask for each typed channel. Enter repeats its last value, and b goes back one."""
        entered: dict[str, RawReading] = {}
        position = 0
        while position < len(names):
            name = names[position]
            last = entered.get(name) or self.typed.get(name)
            answer = first or await self.ask(station, _question(station, name, last), "qb")
            first = None
            if answer.lower() == "b":
                position = max(position - 1, 0)
                continue
            try:
                if not answer and last is None:
                    raise InputError("Type a number, - for no reading, or b to go back.")
                conversion = station.conversions[name]
                entered[name] = (
                    last if last and not answer else parse_typed(answer, name, conversion)
                )
                position += 1
            except InputError as error:
                self.say(f"{name}: {error}")
        return entered


def _question(station: Station, name: str, last: RawReading | None) -> str:
    hints = []
    if station.simulation:
        hints.append(f"simulated gauge: {station.simulation.gauge(name):.4g}")
    if last:
        hints.append("Enter: " + ("-" if last.raw is None else f"{last.raw:g} {last.raw_unit}"))
    unit = station.rig.channels[name].raw_unit.pretty
    return f"{name} [{unit or '-'}]" + (f" ({', '.join(hints)})" if hints else "") + ":"


@asynccontextmanager
async def open_desk(*, controlling: bool = False, keys: bool = True) -> AsyncIterator[Desk]:
    """Within the block, Ctrl-C, SIGTERM and SIGHUP only call `stop`.

    A process that is `controlling` a pump must not be suspended, so there Ctrl-Z stops it too.
    """
    loop = asyncio.get_running_loop()
    with Screen() as screen, Keyboard(keys) as keyboard:
        desk = Desk(screen, keyboard)
        for number in _STOP_SIGNALS + (signal.SIGTSTP,) * controlling:
            # nohup asks for SIGHUP to be ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                loop.add_signal_handler(number, desk.stop, number)
        drawing = asyncio.create_task(desk.keep_drawing())
        try:
            yield desk
        finally:
            drawing.cancel()
            with suppress(asyncio.CancelledError):
                await drawing
