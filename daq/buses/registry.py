"""Finding the driver of a protocol by its name, in the entry-point group `pumpdaq.drivers`."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from inspect import get_annotations
from typing import cast

from daq.buses.driver import AnyDriver, Driver
from daq.errors import InputError
from daq.own_packages import own_packages
from daq.rig.buses import Device, Models
from daq.rig.channel import Channel
from daq.rig.toml_file import Section

GROUP = "pumpdaq.drivers"
_ONLY_FOR_A_LIVE_RIG = ("replaced_by_terminal", "oldest_reading")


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
    is_driver = isinstance(driver, type) and issubclass(driver, Driver)
    if not (is_driver and isinstance(getattr(driver, "models", None), Models)):
        raise InputError(
            f'the package {package} offers {entry.value} for "{protocol}", but that is no '
            "`daq.buses.Driver` with its `Models`. Ask the package's author."
        )
    redefined = [
        *_redefined(driver.models.channel, Channel),
        *_redefined(driver.models.device, Device),
    ]
    if redefined:
        raise InputError(
            f'the driver for "{protocol}" redefines `{redefined[0]}`, which must mean the same in '
            f"every protocol. Ask the author of the package {package} to use another name."
        )
    return cast(type[AnyDriver], driver)


def _redefined(model: type[Section], common: type[Section]) -> list[str]:
    """A stored run is read without its driver, and would then give other numbers."""
    fixed = {*common.model_fields, *dir(common)} - {*dir(Section), *_ONLY_FOR_A_LIVE_RIG}
    own_classes = [one for one in model.__mro__ if one not in common.__mro__]
    own_names = {name for one in own_classes for name in (*vars(one), *get_annotations(one))}
    return sorted(name for name in fixed & own_names if not name.startswith("_"))


class InstalledProtocols(Mapping[str, Models]):
    """The models of each installed protocol. A driver is imported when it is first asked for."""

    def __getitem__(self, protocol: str) -> Models:
        return driver_of(protocol).models

    def __iter__(self) -> Iterator[str]:
        return iter(_entry_points())

    def __len__(self) -> int:
        return len(_entry_points())
