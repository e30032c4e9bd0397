"""The operator's desk: a live panel, the keys, and the wish to stop."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from daq.cli.keyboard import Keyboard
from daq.cli.screen import Screen
from daq.errors import InputError
from daq.host.signals import StopSignal, stop_on_signals

LOOK_EVERY = 0.02
_REDRAW_EVERY = 0.2


class CutShortError(InputError):
    """The operator, a signal or the end of the input has ended a question or a wait."""


class Desk:
    """The terminal, while a command works the rig."""

    def __init__(self, screen: Screen, keyboard: Keyboard) -> None:
        self.screen = screen
        self.keyboard = keyboard
        self.say = screen.say
        self.stopping = False
        # The first signal that asked to stop, if one has.
        self.signal: StopSignal | None = None
        self.on_stop: Callable[[], None] | None = None
        # The panel is what `view` gives, with `prompt` and the typed line below it.
        self.view: Callable[[], str] = str
        self.prompt = ""
        self._view_text = ""

    def stop(self, signal: StopSignal | None = None) -> None:
        self.stopping = True
        self.signal = self.signal or signal
        if self.on_stop:
            self.on_stop()

    def why_stopping(self) -> str | None:
        if self.signal:
            return self.signal.cause
        return "Stopped by the operator." if self.stopping else None

    def _draw(self) -> None:
        parts = [self._view_text] if self._view_text else []
        if self.prompt:
            parts.append(f"{self.prompt} {self.keyboard.line}▏")
        self.screen.panel = "\n".join(parts)

    async def keep_drawing(self) -> None:
        while self.screen.is_terminal:
            self._view_text = self.view()
            self._draw()
            await asyncio.sleep(_REDRAW_EVERY)

    def poll(self, keys: str = "q") -> str | None:
        """The next thing typed. q is never returned: it sets `stopping`."""
        entry = self.keyboard.poll(keys)
        self._draw()
        if entry is not None and entry.lower() in ("q", "quit"):
            self.stop()
            return None
        return entry


@asynccontextmanager
async def open_desk(*, controlling: bool = False, keys: bool = True) -> AsyncIterator[Desk]:
    """Within the block, Ctrl-C, a closed terminal and their like only call `stop`.

    A process that is `controlling` a pump must not be suspended, so there Ctrl-Z stops it too.
    """
    with Screen() as screen, Keyboard(keys) as keyboard:
        desk = Desk(screen, keyboard)
        stop_on_signals(desk.stop, controlling=controlling)
        drawing = asyncio.create_task(desk.keep_drawing())
        try:
            yield desk
        finally:
            drawing.cancel()
            with suppress(asyncio.CancelledError):
                await drawing
