"""The process in which a user's class runs. It is started as a file, and imports nothing of ours.

It takes pickled calls on its standard input, and answers each with one line of JSON.
"""

import asyncio
import faulthandler
import gc
import importlib
import inspect
import json
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

# They are meant for pumpdaq, which still needs this process to write the safe state.
_IGNORED_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
_TIME_TO_CLOSE = 1.0
_LONGEST_TEXT = 300
_MOST_UNPRINTED = 100


class _Device:
    """The user's object, with a loop for its `async` methods."""

    def __init__(self) -> None:
        self._object: Any = None
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def _call(self, method: Callable[..., Any], *arguments: object) -> Any:
        result = method(*arguments)
        if inspect.iscoroutine(result):
            return asyncio.run_coroutine_threadsafe(result, self._loop).result()
        return result

    def load(self, driver: str, folder: str, code: bytes | None) -> None:
        source, _, name = driver.rpartition(":")
        sys.path.append(folder)
        if code is not None:
            module = _import_file(Path(folder, source), code)
        else:
            module = importlib.import_module(source)
        self._class = getattr(module, name)
        self._threads = threading.active_count()

    def make(self, settings: dict[str, Any]) -> None:
        async def make_in_loop() -> Any:
            return self._class(**settings)

        # An async class may start tasks as it is made.
        is_async = inspect.iscoroutinefunction(self._class.read)
        self._object = self._call(make_in_loop) if is_async else self._class(**settings)

    def read(self) -> dict[str, float | str | None]:
        found = self._call(self._object.read)
        if found is None:
            return {}
        if not isinstance(found, Mapping):
            raise TypeError(f"read() must give a dict, and not {type(found).__name__}")
        return {str(key): _as_number(value) for key, value in found.items()}

    def write(self, field: str, value: float) -> None:
        self._call(self._object.write, field, value)

    def close(self) -> bool:
        """Returns whether it has left no thread behind, which might hold its port."""
        made = self._object
        self._object = None
        if hasattr(made, "close"):
            self._call(made.close)
        del made
        gc.collect()
        return threading.active_count() <= self._threads


def _import_file(path: Path, code: bytes) -> Any:
    sys.path.append(str(path.parent))
    # A file named serial.py must not take the place of the package that it imports.
    module = types.ModuleType(f"users_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec"), vars(module))
    return module


def _as_number(value: Any) -> float | str | None:
    """Anything that is no number comes back as text, for a message."""
    if value is None:
        return None
    if not isinstance(value, str | bytes | bytearray):
        with suppress(Exception):
            return float(value)
    return repr(value)[:_LONGEST_TEXT]


def _describe(error: BaseException, folder: str) -> str:
    """The error, and the last line of the user's own that led to it."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")[:_LONGEST_TEXT]
    frames = traceback.extract_tb(error.__traceback__)
    own = [one for one in frames if Path(one.filename).parent == Path(folder)]
    return f"{text} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else text


class _Calls:
    """The calls from pumpdaq. When it has gone, this process ends, whatever the class does."""

    def __init__(self, pipe: BinaryIO) -> None:
        self.waiting: queue.Queue[tuple[str, float, tuple[Any, ...]] | None] = queue.Queue()
        self.is_writing = False
        self.have_ended = False
        threading.Thread(target=self._receive, args=(pipe,), daemon=True).start()

    def _receive(self, pipe: BinaryIO) -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.waiting.put(pickle.load(pipe))
        self.have_ended = True
        self.waiting.put(None)
        # A write that ended later could undo the safe state that the guard writes now.
        if not self.is_writing:
            time.sleep(_TIME_TO_CLOSE)
        os._exit(0)


def _divert_printing() -> None:
    """A terminal that is gone or paused must not make a print() in write() fail or wait."""
    terminal = os.dup(2)
    printed, for_printing = os.pipe()
    os.dup2(for_printing, 1)
    os.dup2(for_printing, 2)
    pieces: queue.Queue[bytes] = queue.Queue(_MOST_UNPRINTED)

    def collect() -> None:
        while piece := os.read(printed, 4096):
            with suppress(queue.Full):
                pieces.put_nowait(piece)

    def pass_on() -> None:
        while True:
            with suppress(OSError):
                os.write(terminal, pieces.get())

    for task in (collect, pass_on):
        threading.Thread(target=task, daemon=True).start()


def main(folder: str) -> None:
    for name in _IGNORED_SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    calls = _Calls(os.fdopen(os.dup(0), "rb"))
    answers = os.fdopen(os.dup(1), "w", encoding="ascii")
    nowhere = os.open(os.devnull, os.O_RDWR)
    # What the class prints must not get among the answers, nor into pumpdaq's own output.
    os.dup2(nowhere, 0)
    _divert_printing()
    # No letter that the class prints may make its call fail.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    device = _Device()
    while call := calls.waiting.get():
        method, patience, arguments = call
        calls.is_writing = method == "write"
        if calls.have_ended:
            break
        # This ends even a call that hangs in C, and lets no other thread run.
        faulthandler.dump_traceback_later(patience, exit=True, file=nowhere)
        try:
            answer = {"result": getattr(device, method)(*arguments)}
        except BaseException as error:
            answer = {"error": _describe(error, folder)}
        faulthandler.cancel_dump_traceback_later()
        calls.is_writing = False
        with suppress(OSError):
            print(json.dumps(answer), file=answers, flush=True)
    with suppress(BaseException):
        device.close()
    # Threads of the class must not keep the process alive.
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
