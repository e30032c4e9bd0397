"""What requests may carry."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field

from daq.rig.outputs import setting_text

_PLAUSIBLE_YEARS = range(2026, 2100)


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("must not hold a NUL character")
    return text


def _of_this_age(time: datetime) -> datetime:
    if time.year not in _PLAUSIBLE_YEARS:
        raise ValueError("cannot be the present time. Check this device's clock")
    return time


Text = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
Texts = Annotated[dict[Text, Text], Field(default_factory=dict, max_length=256)]
TextList = Annotated[list[Text], Field(default_factory=list, max_length=256)]


class Body(BaseModel):
    """A JSON body. A misspelt key or a number in quotes is refused, never guessed at."""

    model_config = ConfigDict(extra="forbid", strict=True)


class NewRun(Body):
    """A run's name, and notes such as its operator."""

    name: Text = ""
    info: Texts


class NewPoint(Body):
    """`readings` has each typed channel, as in {"flow": "40 l/min"}."""

    readings: Texts
    reference: bool = False
    replaces: int | None = None


class PointChange(Body):
    """A reason excludes the point, and null takes it in again."""

    excluded_because: Text | None


class OutputValue(Body):
    """A value with its unit, or "on" or "off"."""

    value: Annotated[Text, BeforeValidator(setting_text), Field(examples=["40 %", "on"])]


class Zeroing(Body):
    """`confirmed` answers the questions of GET /api/zero. `readings` has the typed channels."""

    channels: TextList
    confirmed: bool = False
    readings: Texts


class NewCalibration(Body):
    """Points are written as "4.02 mA=0 bar". Without `store`, the fit is only shown."""

    points: TextList
    degree: Annotated[int, Field(ge=1, le=3)] = 1
    store: bool = True


class NewSequence(NewRun):
    """Either a `file` from /api/rig, or the `text` of one."""

    file: Text | None = None
    text: Annotated[str, Field(max_length=2**20)] | None = None


class Clock(Body):
    """The present time with its zone, as in "2027-03-01T12:00:00Z"."""

    time: Annotated[AwareDatetime, Field(strict=False), AfterValidator(_of_this_age)]


class Pause(Body):
    """False resumes."""

    paused: bool = True


class Answer(Body):
    """`prompt` is the id from /api/live. A question takes `confirmed`, and channels `readings`."""

    prompt: int
    confirmed: bool | None = None
    readings: Texts
