"""What every bus and device has, whatever its protocol. Each driver adds keys of its own."""

from dataclasses import dataclass
from typing import ClassVar

from daq.rig.channel import Channel
from daq.rig.fields import Duration, key
from daq.rig.outputs import Output
from daq.rig.profile import Profile
from daq.rig.toml_file import Section


class Bus(Section):
    """One port or connection, with its devices behind it."""

    # False if `where` names nothing that two buses could fight over.
    has_port: ClassVar[bool] = True
    # Whether several processes may use the same rig's bus at once.
    is_shared: ClassVar[bool] = False

    protocol: str = key("What is spoken on this bus.")

    @property
    def where(self) -> str:
        """The port, as messages name it. No two buses may have the same."""
        return self.protocol

    def port_names(self) -> set[str]:
        """Every name that another rig file could have for the same port."""
        return {self.where}


class Device(Section):
    """One instrument, module or drive."""

    bus: str = key("The bus that it is on.")
    profile: str | None = key("A shipped profile, or a file beside the rig file.", None)
    every: Duration | None = key("For a slow device: the time between its readings.", None)

    @property
    def oldest_reading(self) -> float:
        """For how long a scan may be given the same reading again. A driver may override it."""
        return self.every or 0.0


@dataclass(frozen=True)
class Models:
    """The sections of a rig file as one protocol takes them. With no `output`, it only reads."""

    bus: type[Bus]
    device: type[Device] = Device
    channel: type[Channel] = Channel
    output: type[Output] | None = None
    profile: type[Profile] = Profile
