"""From a rig's buses to their drivers, and the right to use them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from daq.buses.driver import AnyDriver, AnyWiring, Wiring
from daq.buses.registry import driver_of
from daq.errors import RigError
from daq.host.claims import claim, holder
from daq.rig.model import Rig


@dataclass(frozen=True)
class Connection:
    """One bus, with the kind of driver that reaches it."""

    wiring: AnyWiring
    driver_type: Callable[[AnyWiring], AnyDriver]
    # False for devices that live in this process, where no guard can reach them.
    outlives_us: bool = True

    def make_driver(self) -> AnyDriver:
        return self.driver_type(self.wiring)


def connections_of(rig: Rig) -> list[Connection]:
    """Each bus as the rig file describes it."""
    return [
        Connection(_wiring_of(rig, name), driver_of(bus.protocol))
        for name, bus in rig.buses.items()
    ]


def _wiring_of(rig: Rig, bus: str) -> AnyWiring:
    devices = {name: device for name, device in rig.devices.items() if device.bus == bus}
    return Wiring(
        name=bus,
        bus=rig.buses[bus],
        devices=devices,
        channels={name: own for name, own in rig.scanned.items() if own.device in devices},
        outputs={name: own for name, own in rig.outputs.items() if own.device in devices},
        profiles={name: own for name, own in rig.profiles.items() if name in devices},
        folder=rig.folder,
    )


@contextmanager
def drivers_for(connections: Iterable[Connection]) -> Iterator[list[AnyDriver]]:
    """A driver for each bus, closed when the block ends."""
    with ExitStack() as stack:
        drivers = []
        for connection in connections:
            driver = connection.make_driver()
            stack.callback(driver.close)
            drivers.append(driver)
        yield drivers


@contextmanager
def claiming_buses(rig: Rig) -> Iterator[None]:
    """Be the one owner of the rig's ports on this machine, for the length of the block."""
    owners: dict[str, str] = {}
    with ExitStack() as claims:
        for name, bus in rig.buses.items():
            if bus.is_shared:
                continue
            ports = bus.port_names() if bus.has_port else {_wiring_of(rig, name).place}
            for port in sorted(ports):
                if port in owners:
                    raise RigError(
                        f"The buses {owners[port]} and {name} are one port. Make them one bus."
                    )
                held = claim(f"bus {port}")
                if held is None:
                    user = holder(f"bus {port}") or "a process"
                    raise RigError(
                        f"{name} ({bus.where}) is in use by {user}. "
                        "Two masters would garble each other: stop that one first."
                    )
                claims.callback(held.close)
                owners[port] = name
        yield
