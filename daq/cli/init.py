"""`pumpdaq init`."""

from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

from daq.cli.output import say
from daq.errors import InputError, suggest
from daq.host import IS_LINUX


class Template(NamedTuple):
    """A set of shipped files to start from."""

    # The name of a file in config/rigs, which is written as rig.toml.
    rig: str | None
    # Patterns for the other files, within config.
    patterns: list[str]
    first_command: str


TEMPLATES = {
    "starter": Template("starter", ["sequences/starter/*"], "pumpdaq check --simulate"),
    "htl": Template("htl", ["sequences/htl/*"], "pumpdaq run sequence.toml --simulate"),
    "npsh": Template("npsh", ["sequences/npsh/*"], "pumpdaq run sequence.toml --simulate"),
    "pi": Template("raspberry_pi", ["sequences/starter/*"], "pumpdaq scan"),
    "pi-pins": Template("pi_pins", ["sequences/pi_pins/*"], "pumpdaq check"),
    "arduino": Template("arduino", ["sketches/*.ino"], "pumpdaq check --simulate"),
    "htl-typed": Template("htl_typed", ["sheets/htl_*"], "pumpdaq import htl_readings.csv"),
    "board": Template(
        "board", ["sheets/board_*", "sequences/board/*"], "pumpdaq import board_1_p1.csv"
    ),
    "heating": Template(None, ["circuits/*"], "pumpdaq circuit two_pipe.toml"),
}


def write_template(folder: Path, template: str, *, keep_existing: bool = False) -> list[Path]:
    """Copy a template's files into a folder, and return their paths. No file is overwritten."""
    if template not in TEMPLATES:
        raise InputError(f'There is no template "{template}". {suggest(template, TEMPLATES)}')
    source_of = _sources(folder, TEMPLATES[template])
    existing = [path for path in source_of if path.exists()]
    if existing and not keep_existing:
        raise InputError(f"{existing[0]}: exists already, and was left alone. Name another folder.")
    _make_folder(folder)
    for path in source_of.keys() - existing:
        _copy(source_of[path], path)
    return list(source_of)


def _sources(folder: Path, template: Template) -> dict[Path, Path]:
    """For each file to be written, the shipped file that it is a copy of."""
    from daq.files import shipped

    config = shipped("config")
    sources = {}
    if template.rig:
        sources[folder / "rig.toml"] = config / f"rigs/{template.rig}.toml"
    for pattern in template.patterns:
        for source in sorted(config.glob(pattern)):
            sources[folder / source.name] = source
    return sources


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}. Name another.") from None


def _copy(source: Path, target: Path) -> None:
    from daq.files import replacing

    with replacing(target) as scratch:
        scratch.write_bytes(source.read_bytes())


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]")] = Path(),
    template: Annotated[str, Option(metavar="NAME", help=", ".join(TEMPLATES))] = "starter",
    systemd: Annotated[
        bool, Option("--systemd", help="Add a unit file for `serve`, and a token.")
    ] = False,
) -> None:
    """Write a commented rig file and sequence to start from.

    Example: pumpdaq init bench --template htl
    """
    if systemd:
        _init_service(folder, template)
        return
    _announce(write_template(folder, template))
    command = TEMPLATES[template].first_command
    if folder == Path():
        say(f"Next: {command}")
    else:
        say(f"Next, in {folder}: {command}")


def _init_service(folder: Path, template: str) -> None:
    """Write the unit file and token, and the template too if the folder has no rig file yet."""
    from daq.service.systemd import groups_for, install_commands, write_unit

    if not IS_LINUX:
        raise InputError("--systemd is for Linux. Here, leave it out and run `pumpdaq serve`.")
    if not (folder / "rig.toml").exists():
        _announce(write_template(folder, template))
    groups = groups_for(has_pins=template == "pi" or _has_gpio_bus(folder / "rig.toml"))
    _announce(write_unit(folder, groups))
    say("Next:")
    for command in install_commands(folder, groups):
        say(f"  {command}")


def _has_gpio_bus(rig_file: Path) -> bool:
    from daq.rig.tables import tables_in
    from daq.rig.toml_file import parse_toml, read_toml_text

    try:
        buses = tables_in(parse_toml(read_toml_text(rig_file), str(rig_file)), "buses")
    except InputError:
        # `pumpdaq check` tells what is wrong with it.
        return False
    return any(bus.get("protocol") == "gpio" for bus in buses.values())


def _announce(written: list[Path]) -> None:
    for path in written:
        say(f"Wrote {path}.")
