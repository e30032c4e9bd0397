"""The look that all figures share, and how one is saved."""

import itertools
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType

BLUE = "#0b4f8a"
ORANGE = "#d9730d"
GREEN = "#1b8a5a"
PURPLE = "#8e3b8e"
BLACK = "#222222"
LIGHT_BLUE = "#5aa9d6"
RED = "#c01818"
GREY = "#777777"

_WIDTH_INCHES = 7.2
# Curves differ in lightness, marker and dashes, so that they can be told apart in a grey print.
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, BLACK, LIGHT_BLUE)
_MARKERS = "osD^vP<"
_DASHES: tuple[LineStyleType, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    # A $ in a run's name is not the start of a formula.
    "text.parse_math": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e2e2e2",
    # Without it, the ids in an SVG are random.
    "svg.hashsalt": "pumpdaq",
}
# The settings are those of the whole process.
_ONE_AT_A_TIME = threading.Lock()


class CurveStyle(NamedTuple):
    colour: str
    marker: str
    dashes: LineStyleType


def curve_styles() -> Iterator[CurveStyle]:
    """An endless series of styles, one for each curve of a figure."""
    return map(
        CurveStyle, itertools.cycle(_COLOURS), itertools.cycle(_MARKERS), itertools.cycle(_DASHES)
    )


def new_figure(height_inches: float) -> Figure:
    return Figure(figsize=(_WIDTH_INCHES, height_inches), layout="constrained")


def add_legend(figure: Figure, columns: int, **options: Any) -> None:
    figure.legend(loc="outside lower center", ncols=columns, frameon=False, **options)


def mark_simulated(axes: Axes, above: float | None = None) -> None:
    """`above` is its distance from the axes, in points."""
    axes.set_title("SIMULATED", loc="right", color=RED, weight="bold", size=9, pad=above)


def one_line(text: str, longest: int = 70) -> str:
    """A user's text without line breaks or control characters, and cut to length."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    line = " ".join(printable.split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def save_figure(
    drawing: Callable[[], Figure], target: Path | IO[bytes], file_format: str, dpi: int = 150
) -> None:
    """Draw a figure with the shared settings in force, and write it."""
    with _ONE_AT_A_TIME, mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout not applied")
        drawing().savefig(target, format=file_format, dpi=dpi)
