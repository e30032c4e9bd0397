"""One converter's folder. Every function here blocks."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from daq.errors import DriverError, suggest
from drivers.blocking import text_of

# The kernel gives both the same name.
_ADS = ("ads1015", "ads1115")
# Its spans in mV. They tell nothing of its bits: 256 mV in 12 bits are 4096 mV in 16.
_ADS_SPANS = (6144, 4096, 2048, 1024, 512, 256)
_BITS_BY_NAME = {r"mcp300[1248]": 10, r"mcp320[1248]": 12}
# As in "le:s12/16>>4": signed, with 12 bits that count.
_TYPE = re.compile(r"[bl]e:([su])(\d\d?)/", re.IGNORECASE)
# A converter's parent is named as "1-0048" on I²C, and as "spi0.1" on SPI.
_PARENT = re.compile(r"\d+-([0-9a-f]{4})|spi\d+\.(\d+)")


class Reading(NamedTuple):
    """One conversion."""

    volts: float
    is_at_top: bool
    is_at_bottom: bool
    # False if nothing says where its counts end.
    has_known_ends: bool


class Converter(NamedTuple):
    """A converter that the kernel has a driver for."""

    # With all links followed, since another converter can get its `iio:deviceN`.
    folder: Path
    name: str
    address: int | None

    def __str__(self) -> str:
        return self.name if self.address is None else f"{self.name} at {self.address:#04x}"

    def is_a(self, chip: str) -> bool:
        names = (self.name.lower(), chip.lower())
        return names[0] == names[1] or all(name in _ADS for name in names)

    def inputs(self) -> list[str]:
        files = self.folder.glob("in_voltage*_raw")
        names = [path.name.removeprefix("in_").removesuffix("_raw") for path in files]
        return sorted(names, key=lambda name: (len(name), name))

    def count(self, input_name: str) -> int:
        try:
            return int(text_of(self.folder / f"in_{input_name}_raw"))
        except FileNotFoundError:
            advice = suggest(input_name, self.inputs())
            raise DriverError(f'it has no input "{input_name}". {advice}') from None
        except PermissionError:
            raise DriverError(f"no permission to read {self.folder}.") from None
        except (OSError, ValueError):
            raise DriverError("it does not answer. Check its supply and its wiring.") from None

    def read(self, input_name: str, reference: float | None) -> Reading:
        count = self.count(input_name)
        step = self._number(input_name, "scale")
        ranges = self._count_ranges(input_name, step)
        if reference is not None and self.name not in _ADS:
            if not ranges:
                raise DriverError("its number of bits is not known. Remove reference.")
            volts_per_count = reference / (ranges[0][-1] + 1)
        elif step and step > 0:
            volts_per_count = step / 1000
        else:
            raise DriverError(
                'the kernel does not know its reference voltage. Add reference = "3.3 V" to the '
                "device, with the voltage that is at its VREF pin."
            )
        # A chip of 12 bits that is taken for one of 16 never sets its lowest four.
        is_at_top_of_ads = self.name in _ADS and count >= 0x7FF0
        return Reading(
            volts=(count + (self._number(input_name, "offset") or 0.0)) * volts_per_count,
            is_at_top=is_at_top_of_ads or _is_at_end(count, [counts[-1] for counts in ranges]),
            is_at_bottom=_is_at_end(-count, [-counts[0] for counts in ranges]),
            has_known_ends=bool(ranges),
        )

    def _number(self, input_name: str, attribute: str) -> float | None:
        """An input's own value, or else the one that all of its kind share."""
        kind = "voltage-voltage" if "-" in input_name else "voltage"
        for owner in (input_name, kind, "voltage"):
            with suppress(OSError, ValueError):
                number = float(text_of(self.folder / f"in_{owner}_{attribute}"))
                return number if math.isfinite(number) else None
        return None

    def _count_ranges(self, input_name: str, step: float | None) -> list[range]:
        """The counts that it can give. If that is not sure, there is one range for each case."""
        with suppress(OSError):
            if found := _TYPE.match(text_of(self.folder / f"scan_elements/in_{input_name}_type")):
                return [_counts_of(int(found[2]), is_signed=found[1].lower() == "s")]
        for pattern, bits in _BITS_BY_NAME.items():
            if re.fullmatch(pattern, self.name):
                return [_counts_of(bits, is_signed=False)]
        if self.name in _ADS:
            may_have_12_bits = step is not None and round(step * 2**11) in _ADS_SPANS
            all_bits = (16, 12) if may_have_12_bits else (16,)
            return [_counts_of(bits, is_signed=True) for bits in all_bits]
        return []


def _counts_of(bits: int, *, is_signed: bool) -> range:
    return range(-(2 ** (bits - 1)), 2 ** (bits - 1)) if is_signed else range(2**bits)


def _is_at_end(count: int, ends: list[int]) -> bool:
    return bool(ends) and (count in ends or count > max(ends))


def converters_in(path: Path) -> list[Converter]:
    found = []
    for link in sorted(path.glob("iio:device*")):
        folder = link.resolve()
        with suppress(OSError):
            found.append(Converter(folder, text_of(folder / "name"), _address_of(folder)))
    return found


def _address_of(folder: Path) -> int | None:
    parent = _PARENT.fullmatch(folder.parent.name)
    if parent is None:
        return None
    return int(parent[1], 16) if parent[1] else int(parent[2])


def find_converter(path: Path, chip: str, address: int | None) -> Converter:
    present = converters_in(path)
    found = [one for one in present if one.is_a(chip) and address in (None, one.address)]
    if len(found) == 1:
        return found[0]
    if found:
        raise DriverError(f"it could be {' or '.join(map(str, found))}. Give its address.")
    others = f" It has {', '.join(map(str, present))}." if present else ""
    raise DriverError(
        f"the kernel has no such converter.{others} Check the wiring and the dtoverlay line in "
        "config.txt, then restart the Pi."
    )
