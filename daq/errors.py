"""Errors that are meant for the user: each says where, what, and what to do."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_LONGEST_WORD = 80


class PumpdaqError(Exception):
    """Something the user can put right. The message is complete without a traceback."""

    exit_code = 3


class InputError(PumpdaqError, ValueError):
    """A file, an option or a typed value is wrong."""

    exit_code = 2


class NotFoundError(InputError):
    """There is no run, output, channel or file of that name."""


class BusyError(PumpdaqError):
    """Too much is asked at once. Trying again later may work."""


class RigError(PumpdaqError):
    """The rig cannot do what was asked of it."""


class ConflictError(RigError):
    """The rig's present state does not allow it. Nothing has failed."""


class UnsafeError(RigError):
    """An output is not known to have its safe value."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems = list(problems)
        advice = "THE SAFE STATE IS NOT CONFIRMED. THE PUMP MAY BE RUNNING: STOP IT BY HAND."
        super().__init__("\n".join([advice, *self.problems]))

    def after(self, cause: object) -> "UnsafeError":
        """This error, together with the cause of the stop, which it would otherwise hide."""
        return UnsafeError([*self.problems, f"The cause of the stop: {cause}"])


class StoreError(PumpdaqError):
    """The database or its disk failed."""


class DriverError(Exception):
    """A bus or device did not do what was asked. The message gives the likely cause and the fix."""


def describe(error: BaseException) -> str:
    """Any exception as the cause of an abort.

    >>> describe(InputError("No such file.")), describe(KeyError("flow"))
    ('No such file.', "KeyError 'flow'")
    """
    if isinstance(error, PumpdaqError):
        return str(error)
    return f"{type(error).__name__} {error}".strip()


def error_after_stop(error: BaseException) -> PumpdaqError:
    """Any exception that has stopped the rig, as an error to show without a traceback."""
    if isinstance(error, PumpdaqError):
        return error
    return RigError(f"pumpdaq has failed, and stopped the rig: {error!r}")


@contextmanager
def explaining(where: object) -> Iterator[None]:
    """Say which file, option or name a mistake within the block is in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` most likely misspells."""
    by_lower = {name.lower(): name for name in known}
    # Comparing takes long for a huge word, which is no misspelling anyway.
    close = difflib.get_close_matches(word.lower()[:_LONGEST_WORD], by_lower, n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them.

    >>> suggest("bra", ["bar", "psi"])
    'Did you mean "bar"?'
    """
    names = list(known)
    if close := nearest(word, names):
        return f'Did you mean "{close}"?'
    if not names:
        return "There is none to choose from."
    return f"Choose from: {', '.join(names)}."
