"""The options that commands share, and reading their values."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daq.errors import InputError, explaining
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.rig.model import Rig
    from daq.station.recording import RunDetails
    from daq.station.surroundings import Surroundings

RIG = Path("rig.toml")
DB = Path("runs.db")
# The same, for an option that also takes a URL.
STORE = "runs.db"
DURATIONS = ("1 ms", "100000 h")

RigFile = Annotated[Path, Option("--rig", metavar="FILE", help="The rig file.")]
OtherRig = Annotated[
    Path | None,
    Option("--rig", metavar="FILE", help="Evaluate with this rig file, not the run's own."),
]
DbFile = Annotated[Path, Option("--db", metavar="FILE", help="The database.")]
DbOrUrl = Annotated[
    str, Option("--db", metavar="FILE|URL", help="The database, or a postgresql:// archive.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Simulate = Annotated[bool, Option("--simulate", help="Use the simulator, and no real bus.")]
Yes = Annotated[bool, Option("--yes", help="Answer each confirmation with yes.")]
Name = Annotated[str, Option("--name", metavar="TEXT", help="The run's name.")]
RunName = Annotated[str, Argument(metavar="RUN", help='A run\'s number, or "last".')]
Output = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
AtSpeed = Annotated[
    str | None, Option("--at-speed", metavar="N", help="Convert to a speed, as in '1750 rpm'.")
]
AtDensity = Annotated[
    str | None,
    Option("--at-density", metavar="D", help="Convert to a density, as in '1050 kg/m3'."),
]
Original = Annotated[
    bool, Option("--original", help="The run as it was recorded, without its amendments.")
]
GuaranteeFile = Annotated[
    Path | None, Option("--guarantee", metavar="FILE", help="A TOML file with a [guarantee].")
]
RequirePass = Annotated[bool, Option("--require-pass", help="Exit 1 unless the verdict is pass.")]
Constants = Annotated[
    list[str] | None, Option("--set", metavar="CHANNEL=VALUE", help="A constant for this run.")
]
Info = Annotated[
    list[str] | None,
    Option("--info", metavar="KEY=TEXT", help="A note, such as operator or serial number."),
]
FaultTexts = Annotated[
    list[str] | None,
    Option(
        "--fault", metavar="FAULT", help="A simulated fault, as in 'dead on=inputs at=2 for=5'."
    ),
]


def storable(text: str) -> str:
    """An argument in a foreign encoding reaches us with surrogates, which cannot be stored."""
    from daq.files import decode

    try:
        text.encode()
    except UnicodeEncodeError:
        return decode(text.encode(errors="surrogateescape"))
    return text


def pairs(option: str, texts: Sequence[str] | None, example: str) -> dict[str, str]:
    """The values of an option that is written as KEY=VALUE."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in storable(text).partition("="))
        if not (key and equals):
            raise InputError(f"{option} '{text}': write it as '{example}'.")
        if key in found:
            raise InputError(f"{option}: {key} is given twice. Keep one.")
        found[key] = value
    return found


def info_of(texts: Sequence[str] | None) -> dict[str, str]:
    return pairs("--info", texts, "operator=A. Smith")


def details_of(name: str, info: Sequence[str] | None) -> "RunDetails":
    from daq.station.recording import RunDetails

    return RunDetails(storable(name), info_of(info))


def constants_of(texts: Sequence[str] | None) -> dict[str, str]:
    return pairs("--set", texts, "speed=2805 rpm")


def rig_of(path: Path, constants: Sequence[str] | None = None) -> "Rig":
    from daq.buses.rig_file import load_rig

    return load_rig(path, constants_of(constants))


def amount(option: str, text: str | None, low: str, high: str) -> float | None:
    """The SI value of an option that takes a quantity."""
    from daq.rig.fields import within

    with explaining(option):
        return None if text is None else within(text, low, high)


def refuse_overwriting(output: Path, db: Path | str) -> None:
    if output.exists() and Path(db).exists() and output.samefile(db):
        raise InputError(f"{output}: is the database itself. Choose another name.")


def surroundings_of(
    rig: "Rig", simulate: bool, routine: Routine, faults: Sequence[str] | None = None
) -> "Surroundings":
    """The real rig, or with --simulate a rehearsal of it. Nothing after this asks which."""
    from daq.station.surroundings import Surroundings

    if simulate:
        return rehearse(rig, routine, faults or ())
    if faults:
        raise InputError("--fault works only on the simulator. Add --simulate.")
    return Surroundings(rig)
