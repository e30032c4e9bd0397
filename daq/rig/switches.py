"""What the name of a switch says about whether it starts the pump."""

from daq.rig.model import Rig

_PUMP_WORDS = ("pump", "motor", "drive", "contactor")
_OTHER_WORDS = (
    *("valve", "vent", "equali", "bypass", "drain"),
    *("lamp", "light", "horn", "alarm", "heat", "fan"),
)


def all_switches(rig: Rig) -> list[str]:
    return [name for name, output in rig.outputs.items() if output.is_switch]


def pump_switches(rig: Rig) -> list[str]:
    """The switches that are plainly the pump's, by their names or by being a drive's."""
    return [
        name
        for name in all_switches(rig)
        if rig.outputs[name].is_drive or any(word in name.lower() for word in _PUMP_WORDS)
    ]


def works_something_else(rig: Rig, name: str) -> bool:
    """Whether a switch is plainly a valve's, a lamp's or the like, as "pump_vent" is."""
    return not rig.outputs[name].is_drive and any(word in name.lower() for word in _OTHER_WORDS)


def starting_switches(rig: Rig) -> list[str]:
    """The pump's switches, less those that only work something on it."""
    return [name for name in pump_switches(rig) if not works_something_else(rig, name)]
