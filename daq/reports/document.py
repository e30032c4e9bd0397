"""What a report is made of. HTML and PDF are two ways to set the same blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from matplotlib.figure import Figure

from daq.reports.summary import Table


@dataclass(frozen=True)
class Heading:
    """A section's title. Level 1 starts the part of one run, in a report of several."""

    text: str
    level: int = 2


class Tone(StrEnum):
    """What kind of news a banner is. The values are CSS classes in report.html."""

    GOOD = "good"
    BAD = "bad"
    PLAIN = "plain"


@dataclass(frozen=True)
class Banner:
    """What a reader must not miss."""

    text: str
    tone: Tone = Tone.BAD


@dataclass(frozen=True)
class Facts:
    """Titles, each with its text beside it."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Notes:
    """Lines in small print."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Picture:
    """A figure. It is drawn only when it is saved, because the style is in force only then."""

    draw: Callable[[], Figure]
    caption: str
    # For one that is a section by itself. The two stay on one page.
    heading: Heading | None = None


@dataclass(frozen=True)
class Signatures:
    """Lines to sign on, side by side."""

    labels: Sequence[str]


Block = Heading | Banner | Facts | Notes | Table | Picture | Signatures


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    footer: str
    blocks: Sequence[Block]
