"""pumpdaq: data acquisition for a pump test rig. What this module exports is the Python API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daq.api.results import ChannelValue, Measurement, StoredRun, load_run
    from daq.api.rig import AsyncRig, Rig, open_rig, open_rig_async
    from daq.errors import InputError, PumpdaqError, RigError, StoreError, UnsafeError
    from daq.evaluation.results import Results
    from daq.physics.flow import flow_from_dp
    from daq.physics.head import npsh_available, total_head
    from daq.physics.power import hydraulic_power, shaft_power

__all__ = [
    "AsyncRig",
    "ChannelValue",
    "InputError",
    "Measurement",
    "PumpdaqError",
    "Results",
    "Rig",
    "RigError",
    "StoreError",
    "StoredRun",
    "UnsafeError",
    "flow_from_dp",
    "hydraulic_power",
    "load_run",
    "npsh_available",
    "open_rig",
    "open_rig_async",
    "shaft_power",
    "total_head",
]

# Each name is imported when it is first used, so that the command line starts at once, and a script
# that wants one formula loads no more than that.
_MODULES = {
    "daq.api.results": ("ChannelValue", "Measurement", "StoredRun", "load_run"),
    "daq.api.rig": ("AsyncRig", "Rig", "open_rig", "open_rig_async"),
    "daq.errors": ("InputError", "PumpdaqError", "RigError", "StoreError", "UnsafeError"),
    "daq.evaluation.results": ("Results",),
    "daq.physics.flow": ("flow_from_dp",),
    "daq.physics.head": ("npsh_available", "total_head"),
    "daq.physics.power": ("hydraulic_power", "shaft_power"),
}

# A type checker that saw this would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'daq' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
