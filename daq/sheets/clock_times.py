"""Dates and times of day as loggers write them, turned into seconds.

Only the differences between a log's rows matter. So a date need not be understood, unless the log
has several.
"""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

SECONDS_AN_HOUR = 3600
SECONDS_A_DAY = 86400

_CLOCK = re.compile(
    r"(?<![\d:])(?P<first>\d{1,5}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?"
    r"(?:[.,:](?P<fraction>\d+))?"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
    r"(?: ?(?:z\b|utc|gmt))?(?: ?(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?$)?",
    re.IGNORECASE,
)
# How a spreadsheet's duration is shown from 24 hours on.
_DAYS = re.compile(r"(\d+) days?")
_MONTHS = (
    *("jan|jän", "feb", "mar|mär|mrz", "apr", "may|mai", "jun"),
    *("jul", "aug", "sep", "oct|okt", "nov", "dec|dez"),
)
# The places of year, month and day.
_ORDERS = ((2, 1, 0), (2, 0, 1), (0, 1, 2))
_LONGEST_STAMP = 60


class Stamp(NamedTuple):
    """A cell's time of day in seconds, and the rest of its text.

    One that `has_two_parts` may be hours and minutes, as it is read here, or minutes and seconds.
    Its clock goes round in `turn` seconds.
    """

    seconds: float
    day: str
    has_two_parts: bool = False
    turn: int = SECONDS_A_DAY


def read_stamp(text: str) -> Stamp | None:
    """
    >>> read_stamp("10-4-2026 3:06:48,5 PM")
    Stamp(seconds=54408.5, day='10-4-2026', has_two_parts=False, turn=86400)
    """
    if len(text) > _LONGEST_STAMP:
        return None
    clock = _CLOCK.search(text)
    if clock is None:
        # A spreadsheet gives midnight as a date alone.
        return Stamp(0.0, text) if _days_of([text]) else None
    day = (text[: clock.start()].rstrip("T") + " " + text[clock.end() :]).strip(" ,_")
    first = int(clock["first"])
    second = int(clock["second"])
    fraction = float(f"0.{clock['fraction'] or 0}")
    if clock["third"] is None and clock["fraction"]:
        return Stamp(60 * first + second + fraction, day, turn=SECONDS_AN_HOUR)
    if clock["half"]:
        first = first % 12 + (12 if clock["half"].lower() == "p" else 0)
    seconds = SECONDS_AN_HOUR * first + 60 * second + int(clock["third"] or 0) + fraction
    if clock["zone"]:
        minutes = int(clock["zone"][0] + (clock["zone_minutes"] or "0"))
        seconds -= SECONDS_AN_HOUR * int(clock["zone"]) + 60 * minutes
    return Stamp(seconds, day, clock["third"] is None and not (clock["half"] or day))


def seconds_of(stamps: Sequence[Stamp]) -> list[float]:
    """From any start. With no dates, a clock that goes back by half a turn has gone round."""
    days = _days_of(list(dict.fromkeys(stamp.day for stamp in stamps)))
    if days and len(days) > 1:
        return [days[stamp.day] * SECONDS_A_DAY + stamp.seconds for stamp in stamps]
    turn = max(stamp.turn for stamp in stamps)
    seconds = [stamps[0].seconds]
    for before, after in pairwise(stamps):
        step = after.seconds - before.seconds
        if abs(step) > turn / 2 and max(before.seconds, after.seconds) < turn:
            step -= turn if step > 0 else -turn
        seconds.append(seconds[-1] + step)
    return seconds


def _days_of(texts: Sequence[str]) -> dict[str, int] | None:
    """Each date as a count of days. 1/2 and 2/2 are a day apart, and so are 2/1 and 2/2."""
    if any(map(_DAYS.fullmatch, texts)):
        return {text: int(found[1]) if (found := _DAYS.fullmatch(text)) else 0 for text in texts}
    readings = []
    for order in _ORDERS:
        try:
            readings.append([_date_of(text, order).toordinal() for text in texts])
        except (ValueError, OverflowError):
            continue
    if not readings:
        return None
    closest = min(readings, key=lambda days: max(days) - min(days))
    return dict(zip(texts, closest, strict=True))


def _date_of(text: str, order: tuple[int, int, int]) -> date:
    """Raises ValueError unless it is a date in this order."""
    numbered = text.lower()
    for number, names in enumerate(_MONTHS, 1):
        numbered = re.sub(rf"(?<![a-z])(?:{names})[a-z]*", f" {number} ", numbered)
    parts = re.findall(r"\d+", numbered)
    if len(parts) != len(order):
        raise ValueError(text)
    year, month, day = (int(parts[place]) for place in order)
    return date(year + 2000 if year < 100 else year, month, day)
