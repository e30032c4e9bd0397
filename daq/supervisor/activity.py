"""The jobs that take a while, of which a rig does one at a time."""

from enum import StrEnum
from typing import assert_never


class Activity(StrEnum):
    """The values are published as `activity`."""

    STARTING_RUN = "starting_run"
    FINISHING_RUN = "finishing_run"
    TAKING_POINT = "taking_point"
    ZEROING = "zeroing"
    AVERAGING = "averaging"
    CALIBRATING = "calibrating"

    @property
    def words(self) -> str:
        """These are published as `busy`, where programs may compare them."""
        match self:
            case Activity.STARTING_RUN:
                return "starting a run"
            case Activity.FINISHING_RUN:
                return "finishing the run"
            case Activity.TAKING_POINT:
                return "a point"
            case Activity.ZEROING:
                return "zeroing"
            case Activity.AVERAGING:
                return "averaging"
            case Activity.CALIBRATING:
                return "a calibration"
            case _:
                assert_never(self)
