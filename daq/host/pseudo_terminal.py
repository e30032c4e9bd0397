"""A pseudo-terminal, which stands in for a serial port. Windows has none."""

import os
import sys

HAS_PSEUDO_TERMINALS = sys.platform != "win32"

# The place of the output speed in the list that termios.tcgetattr returns.
_OUTPUT_SPEED = 5


def _open() -> tuple[int, int, str]:
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals.")
    import tty

    device_end, client_end = os.openpty()
    tty.setraw(client_end)
    os.set_blocking(device_end, False)
    return device_end, client_end, os.ttyname(client_end)


class PseudoTerminal:
    """A client opens `name`, and the device reads and writes `device_end`, which never waits."""

    def __init__(self) -> None:
        # Holding the client's end open too keeps the terminal alive between clients.
        self.device_end, self.client_end, self.name = _open()

    def is_set_to(self, baud: int) -> bool:
        """Whether the client has set this baud rate."""
        if sys.platform == "win32":
            return False
        else:
            import termios

            speed: int = termios.tcgetattr(self.client_end)[_OUTPUT_SPEED]
            return speed == getattr(termios, f"B{baud}", None)

    def close(self) -> None:
        os.close(self.device_end)
        os.close(self.client_end)
