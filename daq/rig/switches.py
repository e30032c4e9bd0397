"""What the name of an output says: whether it starts the pump, or throttles it."""

from daq.rig.model import Rig

_PUMP_WORDS = ("pump", "motor", "drive", "contactor")
_OTHER_WORDS = (
    *("valve", "vent", "equali", "bypass", "drain"),
    *("lamp", "light", "horn", "alarm", "heat", "fan"),
)
_THROTTLE_WORDS = ("throttle", "valve", "ventil", "drossel")
_ENABLING_WORDS = ("enable", "release", "freigabe")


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
    """Whether a switch is plainly a valve's, a lamp's or the like.

    The last word says what a thing is: "pump_vent" is a vent, and "heating_pump" a pump.
    """
    after_pump = name.lower().rpartition("pump")[-1]
    return not rig.outputs[name].is_drive and any(word in after_pump for word in _OTHER_WORDS)


def starting_switches(rig: Rig) -> list[str]:
    """The pump's switches, less those that only work something on it, or enable another."""
    switches = [name for name in pump_switches(rig) if not works_something_else(rig, name)]
    return [name for name in switches if not _only_enables(rig, name)] or switches


def _only_enables(rig: Rig, name: str) -> bool:
    return not rig.outputs[name].is_drive and any(word in name.lower() for word in _ENABLING_WORDS)


def throttle_of(rig: Rig) -> str | None:
    """The output "throttle", or else the only analog output that is named as a valve."""
    if "throttle" in rig.outputs:
        return "throttle"
    valves = [
        name
        for name, output in rig.outputs.items()
        if not output.is_switch and any(word in name.lower() for word in _THROTTLE_WORDS)
    ]
    return valves[0] if len(valves) == 1 else None
