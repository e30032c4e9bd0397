"""One thermometer's folder. A read blocks for about 0.8 s."""

import re
from pathlib import Path

from daq.errors import DriverError
from drivers.blocking import text_of

# The first byte of an id: DS18S20, DS1822, DS18B20, DS1825 and DS28EA00.
_FAMILIES = ("10", "22", "28", "3b", "42")
_W1_SLAVE = re.compile(r"((?:[0-9a-f]{2} ){9}): crc=\w\w (YES|NO)\s.* t=(-?\d+)")
_LOWEST = -55.0
_HIGHEST = 125.0
# What it holds until it has measured. After a true 85 °C, byte 6 of its memory is 0x10.
_POWER_ON = 85.0
_MARK_OF_A_TRUE_85 = "10"


class NoTemperatureError(DriverError):
    """It has answered, but not with a temperature."""


def ids_in(path: Path) -> list[str]:
    return sorted(folder.name for folder in path.glob("??-*") if folder.name[:2] in _FAMILIES)


def find_id(path: Path, wanted: str | None) -> str:
    present = ids_in(path)
    if wanted in present:
        return wanted
    if not present:
        raise DriverError(
            "the kernel finds no thermometer. Check its wiring, its 4.7 kΩ pull-up, and "
            "dtoverlay=w1-gpio in config.txt."
        )
    if wanted is None and len(present) == 1:
        return present[0]
    problem = "it is not there. Check its wiring and its id." if wanted else "give its id."
    raise DriverError(f"{problem} The kernel finds {', '.join(present)}.")


def read_celsius(folder: Path) -> float:
    try:
        if (folder / "w1_slave").exists():
            return celsius_of_w1_slave(text_of(folder / "w1_slave"))
        return _checked(int(text_of(folder / "temperature")) / 1000, is_true_85=False)
    except (OSError, ValueError):
        raise DriverError("it does not answer. Check its wiring and its pull-up.") from None


def celsius_of_w1_slave(text: str) -> float:
    """That file has the thermometer's memory beside the number, which shows more faults.

    >>> memory = "72 01 4b 46 7f ff 0e 10 57"
    >>> celsius_of_w1_slave(f"{memory} : crc=57 YES\\n{memory} t=23125")
    23.125
    """
    found = _W1_SLAVE.fullmatch(text)
    if found is None:
        raise ValueError(text)
    memory = found[1].split()
    # A data line that is stuck low gives only zeros, and their checksum is right.
    if found[2] == "NO" or set(memory) == {"00"}:
        raise NoTemperatureError("its answer is garbled. Check its wiring and its pull-up.")
    return _checked(int(found[3]) / 1000, is_true_85=memory[6] == _MARK_OF_A_TRUE_85)


def _checked(celsius: float, *, is_true_85: bool) -> float:
    if celsius == _POWER_ON and not is_true_85:
        raise NoTemperatureError("it gives its power-on value of 85 °C. Check its supply wire.")
    if not _LOWEST <= celsius <= _HIGHEST:
        raise NoTemperatureError(
            f"it gives {celsius:g} °C, which it cannot measure. Check its supply wire."
        )
    return celsius
