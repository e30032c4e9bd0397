"""Finding the driver of a protocol by its name, in the entry-point group `pumpdaq.drivers`."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from daq.buses.driver import AnyDriver, Driver
from daq.errors import InputError
from daq.own_packages import own_packages
from daq.rig.buses import Models

GROUP = "pumpdaq.drivers"


@cache
def _entry_points() -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=GROUP):
        found.setdefault(entry.name, []).append(entry)
    if not found:
        raise InputError("pumpdaq finds none of its drivers. Install it again, with `pip install`.")
    return found


def _package_of(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


@cache
def driver_of(protocol: str) -> type[AnyDriver]:
    """Import a protocol's driver. One that is broken harms only the rigs that use it."""
    entry, *others = _entry_points()[protocol]
    package = _package_of(entry)
    if others:
        raise InputError(
            f'the packages {package} and {_package_of(others[0])} both offer "{protocol}". '
            "Uninstall the one that you do not need."
        )
    try:
        with own_packages() if package == "pumpdaq" else nullcontext():
            driver = entry.load()
    except Exception as error:
        raise InputError(
            f'the driver for "{protocol}" cannot be loaded: {error!r}. '
            f"Check that the package {package} is installed with all that it needs."
        ) from None
    if not (isinstance(driver, type) and issubclass(driver, Driver) and hasattr(driver, "models")):
        raise InputError(
            f'the package {package} offers {entry.value} for "{protocol}", but that is no '
            "`daq.buses.Driver` with `models`. Ask the package's author."
        )
    return driver


class InstalledProtocols(Mapping[str, Models]):
    """The models of each installed protocol. A driver is imported when it is first asked for."""

    def __getitem__(self, protocol: str) -> Models:
        return driver_of(protocol).models

    def __iter__(self) -> Iterator[str]:
        return iter(_entry_points())

    def __len__(self) -> int:
        return len(_entry_points())
