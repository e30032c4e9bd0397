"""Standard output and error that may be closed or full. Neither changes what a command does."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

from daq.host import pipes

_LAST_STANDARD_DESCRIPTOR = 2
_PATIENCE_FOR_A_READER = 5.0


class _Forgiving:
    """A stream that drops what cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self.failure: OSError | None = None
        self.is_patient = True
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._stream.isatty() and pipes.is_terminal(self._stream.fileno())

    def write(self, text: str) -> int:
        try:
            if self.is_patient:
                self._stream.write(text)
            else:
                self._write_unless_blocked(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def _write_unless_blocked(self, text: str) -> None:
        # An empty text must go through too: by it, click tells a stream of bytes from one of text.
        self._stream.write(text[:0])
        self._stream.flush()
        if self.failure:
            return
        data = text.encode(self._stream.encoding, "replace")
        if not pipes.write_within(self._stream.fileno(), data, _PATIENCE_FOR_A_READER):
            self.failure = OSError(errno.ETIMEDOUT, "nobody reads it")

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.failure = self.failure or error
        # Python's own last flush would otherwise fail as well, and change the exit code.
        with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[None]:
    _reopen_closed_streams()
    # A Pi's locale may be plain ASCII, which has no ± or ³.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=pipes.STREAM_ENCODING, errors="replace")
    output = _Forgiving(sys.stdout)
    errors = _Forgiving(sys.stderr)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        try:
            yield
        finally:
            output.flush()
            # Whoever has closed a pipe wants no more, and needs no word about it.
            if output.failure and not pipes.is_broken_pipe(output.failure):
                errors.write(f"Standard output is incomplete: {output.failure.strerror}.\n")
            errors.flush()


def stop_waiting_for_readers() -> None:
    """For a command that works the rig: a pipe that nobody reads must not keep it from ending."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            if isinstance(stream, _Forgiving) and not pipes.is_terminal(stream.fileno()):
                stream.is_patient = False


def _reopen_closed_streams() -> None:
    """A port or the database would get a closed stream's number, and then its messages."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _LAST_STANDARD_DESCRIPTOR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))
