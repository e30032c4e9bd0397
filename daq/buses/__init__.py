"""The interface between pumpdaq and a protocol. A driver needs only the names that stand here."""

from daq.buses.driver import Driver, Wiring
from daq.buses.findings import Finding, Findings, Search
from daq.buses.samples import Fault, Sample
from daq.errors import DriverError
from daq.rig.buses import Bus, Device, Models
from daq.rig.channel import Channel
from daq.rig.fields import Duration, between, key, one_of
from daq.rig.outputs import Output
from daq.rig.toml_file import WrongKeyError
from daq.safety.output_driver import Status
from daq.signals.quality import Quality

__all__ = [
    "Bus",
    "Channel",
    "Device",
    "Driver",
    "DriverError",
    "Duration",
    "Fault",
    "Finding",
    "Findings",
    "Models",
    "Output",
    "Quality",
    "Sample",
    "Search",
    "Status",
    "Wiring",
    "WrongKeyError",
    "between",
    "key",
    "one_of",
]
