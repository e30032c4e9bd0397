"""What has asked a process to end."""

from typing import NamedTuple


class StopSignal(NamedTuple):
    """A signal, or on Windows an event of the console."""

    number: int
    name: str

    @property
    def cause(self) -> str:
        return f"Stopped by {self.name}."

    @property
    def exit_code(self) -> int:
        """As a shell has it."""
        return 128 + self.number
