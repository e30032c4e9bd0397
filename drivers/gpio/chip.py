"""Finding a GPIO chip by its label, and taking one of its pins."""

import errno
import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from daq.errors import DriverError, suggest
from daq.host.processes import after_fork

# Without it, a rig file still loads, and can be simulated.
with suppress(ImportError):
    import gpiod

# The chip's number differs between models and kernels: Pi 5, Pi 4, and all before.
HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")

_NO_GPIOD = (
    "the pins need Linux and the package gpiod 2. In pumpdaq's folder, run `pip install '.[pi]'`."
)
_NO_PERMISSION = "no permission. Run `sudo usermod -aG gpio $USER`, then log in again."

_requests: "weakref.WeakSet[gpiod.LineRequest]" = weakref.WeakSet()


def _let_go_in_a_fork() -> None:
    """A script's forked process would hold the pins after a kill, and so shut the guard out."""
    for request in _requests:
        if request:
            request.release()


after_fork(_let_go_in_a_fork)


def chips() -> dict[str, str]:
    """The path of each chip, by its label."""
    # Debian's own package has the old interface.
    if not hasattr(globals().get("gpiod"), "LineRequest"):
        raise DriverError(_NO_GPIOD)
    paths = [str(path) for path in sorted(Path("/dev").glob("gpiochip*"))]
    found: dict[str, str] = {}
    for path in paths:
        with suppress(OSError), gpiod.Chip(path) as chip:
            found.setdefault(chip.get_info().label, path)
    if not found and not all(os.access(path, os.R_OK | os.W_OK) for path in paths):
        raise DriverError(_NO_PERMISSION)
    return found


def _path_of(label: str | None) -> str:
    found = chips()
    for wanted in [label] if label else HEADER_LABELS:
        if wanted in found:
            return found[wanted]
    if not found:
        raise DriverError("this computer has no GPIO pins. Add --simulate to try the rig file.")
    if label:
        raise DriverError(f'there is no chip "{label}". {suggest(label, found)}')
    raise DriverError(f"there is no Raspberry Pi header. Name a chip: {', '.join(found)}.")


def take_pin(
    label: str | None, pin: int, settings: "Callable[[], gpiod.LineSettings]", events: int = 0
) -> "gpiod.LineRequest":
    """`events` is how many edges the kernel should keep."""
    path = _path_of(label)
    with kernel_errors(pin), gpiod.Chip(path) as chip:
        count = chip.get_info().num_lines
        if pin >= count:
            raise DriverError(f"there is no pin {pin}. The last one is {count - 1}.")
        try:
            request = chip.request_lines({pin: settings()}, "pumpdaq", events or None)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            user = chip.get_line_info(pin).consumer or "the kernel"
            raise DriverError(
                f'pin {pin} is in use by "{user}". Close that program, or use another pin.'
            ) from None
    _requests.add(request)
    return request


@contextmanager
def kernel_errors(pin: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DriverError(f"the kernel refuses pin {pin}: {error.strerror}.") from None
