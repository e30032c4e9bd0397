"""What a driver delivers: a count as the device sent it, or the reason why there is none."""

from dataclasses import dataclass

from daq.signals.quality import Quality


@dataclass(frozen=True)
class Fault:
    """Why a channel has no count. `subject` is what failed: a bus, a device or one channel."""

    quality: Quality
    subject: str
    message: str

    def __post_init__(self) -> None:
        if self.quality.has_value:
            raise ValueError(f'A fault cannot have the quality "{self.quality}".')

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}"


Sample = float | Fault


class DriverError(Exception):
    """A bus or device did not do what was asked. The message gives the likely cause and the fix."""
