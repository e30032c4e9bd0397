"""Reading a rig file, with each table checked by the driver of its protocol."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path

from daq.buses.registry import InstalledProtocols
from daq.buses.wiring import Connection, connections_of
from daq.errors import InputError
from daq.rig.load import build_rig
from daq.rig.model import Rig, RigText
from daq.rig.profile import read_profile
from daq.rig.toml_file import WrongKeyError, read_toml_text, reporting_mistakes


def load_rig(path: Path, constants: Mapping[str, str] | None = None) -> Rig:
    """Read a rig file. `constants` replace the source of the channels that they name."""
    if not path.exists():
        raise InputError(f"{path}: no such file. Name one with --rig, or run `pumpdaq init`.")
    find_profile = partial(read_profile, folder=path.parent)
    rig = _built(read_toml_text(path), str(path), find_profile, constants or {})
    # A pipe can be read only once.
    if path.is_file():
        rig.read_from(path).in_folder(path.absolute().parent)
    return _checked(rig, str(path))


def rig_from_written(written: RigText, folder: Path | None = None) -> Rig:
    """As `load_rig`, for a rig that was loaded earlier from `folder`. No TOML file is read."""
    rig = _built(written.text, "rig", written.profiles.__getitem__, written.constants)
    return _checked(rig.in_folder(folder), "rig")


def rig_from_text(text: str, source: str = "rig.toml") -> Rig:
    """As `load_rig`, for a text. Profile files are looked for in the working folder."""
    return _checked(_built(text, source, partial(read_profile, folder=Path()), {}), source)


def _built(
    text: str, source: str, find_profile: Callable[[str], str], constants: Mapping[str, str]
) -> Rig:
    return build_rig(text, source, find_profile, constants, InstalledProtocols())


def _checked(rig: Rig, source: str) -> Rig:
    with reporting_mistakes(source):
        _check_ports_differ(rig)
        for connection in connections_of(rig):
            _check_with_driver(connection)
    return rig


def _check_with_driver(connection: Connection) -> None:
    try:
        with closing(connection.make_driver()) as driver:
            # This fails if the driver's __init__ has not called that of `Driver`.
            assert driver.wiring
            driver.check()
    except InputError:
        raise
    except Exception as error:
        raise WrongKeyError(
            f"buses.{connection.wiring.name}",
            f"its driver cannot be set up: {error!r}. Ask the driver's author.",
        ) from None


def _check_ports_differ(rig: Rig) -> None:
    owners: dict[str, str] = {}
    for name, bus in rig.buses.items():
        owner = owners.setdefault(bus.where, name)
        if owner != name and bus.has_port:
            raise WrongKeyError(
                f"buses.{name}", f"is on {bus.where}, as {owner} is. Put both devices on one bus."
            )
