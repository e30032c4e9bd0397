"""Questions to the operator at the terminal, and their answers."""

import asyncio
from collections.abc import Coroutine, Sequence
from typing import TypeVar

from daq.cli.desk import LOOK_EVERY, CutShortError, Desk
from daq.errors import InputError
from daq.evaluation.readings import RawReading
from daq.station.requests import StoppedError
from daq.supervisor.answers import Answers, NotConfirmedError
from daq.supervisor.supervisor import Supervisor
from daq.supervisor.typed import parse_typed
from daq.supervisor.zeroing import Zeroed

T = TypeVar("T")

_YES = ("y", "yes")
_NO = ("n", "no")
TAKE_BACK = "u"
EXCLUDE = "x"
_BACK = "b"


class Dialogue:
    """Asks at the desk, while the rig goes on being watched."""

    def __init__(self, desk: Desk, supervisor: Supervisor) -> None:
        # The readings that Enter repeats: those of the last point, and never those of a zero.
        self.repeatable: dict[str, RawReading] = {}
        self._desk = desk
        self._supervisor = supervisor
        self._station = supervisor.station

    async def ask(self, question: str, keys: str = "q") -> str:
        """The next line, or one of `keys`."""
        desk = self._desk
        usual_prompt = desk.prompt
        desk.prompt = question
        if not desk.screen.is_terminal:
            desk.say(question)
        try:
            while (answer := desk.poll(keys)) is None:
                if desk.stopping or desk.keyboard.ended:
                    raise CutShortError(f'Stopped with no answer to "{question}"')
                await self._station.pause(LOOK_EVERY)
        finally:
            desk.prompt = usual_prompt
        if desk.screen.is_terminal:
            desk.say(f"{question} {answer}")
        return answer

    async def confirm(self, question: str) -> bool:
        """At a terminal only y or n answers, so that a stray Enter aborts nothing."""
        while True:
            if self._can_revise:
                entry = await self.ask(f"{question} (y/n; u: take back, x: exclude)", "qynux")
            else:
                entry = await self.ask(f"{question} (y/n)", "qyn")
            answer = entry.lower()
            if self._can_revise and answer.partition(" ")[0] in (TAKE_BACK, EXCLUDE):
                await self._try_to_revise(entry)
            elif answer in _YES:
                return True
            elif answer in _NO or not self._desk.keyboard.is_terminal:
                return False

    @property
    def _can_revise(self) -> bool:
        """Outside a sequence, a question belongs to an activity that must end first."""
        run = self._station.recorder.run
        return bool(self._supervisor.sequence and run and run.counted)

    async def _try_to_revise(self, entry: str) -> None:
        try:
            await self.revise(entry)
        except CutShortError:
            raise
        except InputError as error:
            self._desk.say(str(error))

    async def revise(self, entry: str) -> None:
        """u takes back the newest point that counts. x, or "x NUMBER REASON", excludes any."""
        request = self._supervisor.request()
        command, *words = entry.split()
        if command.lower() == TAKE_BACK:
            counted = self._station.recorder.require_run().counted
            if not counted:
                raise InputError("There is no point to take back.")
            await self._supervisor.exclude(request, counted[-1].number, "taken back")
            return
        number = words[0] if words else await self.ask("Point to exclude:", "")
        if not number.isdecimal():
            raise InputError(f'"{number}" is no number of a point. Nothing is excluded.')
        reason = " ".join(words[1:]) or await self.ask("Reason:", "")
        await self._supervisor.exclude(request, int(number), reason)

    async def read(self, channels: Sequence[str], first_answer: str = "") -> dict[str, RawReading]:
        """Ask for each typed channel. Enter repeats its last value, and b goes back one."""
        entered: dict[str, RawReading] = {}
        position = 0
        while position < len(channels):
            name = channels[position]
            last = entered.get(name) or self.repeatable.get(name)
            answer = first_answer or await self.ask(self._question_for(name, last), "qb")
            first_answer = ""
            if answer.lower() == _BACK:
                position = max(position - 1, 0)
                continue
            try:
                entered[name] = self._reading_from(answer, name, last)
                position += 1
            except InputError as error:
                self._desk.say(f"{name}: {error}")
        return entered

    def _reading_from(self, answer: str, name: str, last: RawReading | None) -> RawReading:
        if answer:
            return parse_typed(answer, name, self._station.inputs.conversions[name])
        if last is None:
            raise InputError("Type a number, - for no reading, or b to go back.")
        return last

    def _question_for(self, name: str, last: RawReading | None) -> str:
        hints = []
        if hint := self._station.surroundings.hands.hint_for(name):
            hints.append(hint)
        if last:
            shown = "-" if last.raw is None else f"{last.raw:g} {last.raw_unit}"
            hints.append(f"Enter: {shown}")
        unit = self._station.rig.channels[name].raw_unit.pretty or "-"
        if hints:
            return f"{name} [{unit}] ({', '.join(hints)}):"
        return f"{name} [{unit}]:"

    async def until_stopped(self, command: Coroutine[None, None, T]) -> T:
        """Await a command of the supervisor. q or a signal cancels it until it is stored."""
        task = asyncio.create_task(command)
        while not task.done():
            if cause := self._desk.why_stopping():
                self._supervisor.begin_shutdown(cause)
            await asyncio.wait([task], timeout=LOOK_EVERY)
        try:
            return task.result()
        except StoppedError:
            raise CutShortError("Stopped before it was done.") from None

    async def zero(
        self, channels: Sequence[str], duration: float | None = None, *, yes: bool = False
    ) -> list[Zeroed]:
        """Zero channels, with the questions that go with it."""

        async def confirm(question: str) -> bool:
            try:
                return yes or await self.confirm(question)
            except CutShortError:
                return False

        answers = Answers(confirm, self.read)
        zeroing = self._supervisor.zero(self._supervisor.request(), channels, answers, duration)
        try:
            return await self.until_stopped(zeroing)
        except NotConfirmedError as error:
            raise InputError(f"{error} Answer y, or add --yes.") from None
