"""From a number in the unit that it was given in, to its channel's signal and value."""

from dataclasses import dataclass
from typing import Generic

from daq.physics import Values
from daq.physics.references import Reference, Scale, restate
from daq.physics.units import Unit, convert_liquid, convertible, find_unit
from daq.signals.conversion import Conversion

_PASCAL = find_unit("Pa")


@dataclass(frozen=True)
class Ambient(Generic[Values]):
    """What it takes to convert a head or an absolute pressure. In SI, and NaN if not known."""

    density: Values | float
    gravity: float
    atmosphere: Values | float


class Given(Generic[Values]):
    """How one channel's numbers came: from a device, typed, or in a column.

    `corrected` ones have their calibration and zero in them already. A number that cannot be
    converted, for lack of a density or an air pressure, becomes NaN.
    """

    def __init__(
        self, conversion: Conversion, scale: Scale, corrected: bool, ambient: Ambient[Values]
    ) -> None:
        channel = conversion.channel
        if scale.reference and channel.value_unit.symbol == str(scale):
            # A channel that is only logged may have any text for its unit, "bar abs" too.
            scale = Scale(channel.value_unit)
        self.conversion = conversion
        self.is_signal = channel.is_raw(scale.unit) and not corrected
        self._scale = scale
        self._corrected = corrected
        self._ambient: Ambient[Values] = ambient
        self._unit = channel.raw_unit if self.is_signal else channel.value_unit

    @property
    def fits(self) -> bool:
        return self._scale.unit is self._unit or convertible(self._scale.unit, self._unit)

    def shown(self, number: Values) -> Values:
        """What the channel's own instrument would show. That is its signal, if `is_signal`."""
        converted = self._convert(number, self._scale.unit)
        source = self._scale.reference
        if source is None:
            return converted
        target = self.conversion.channel.reference
        if self._corrected and target is Reference.VACUUM:
            target = Reference.GAUGE
        if Reference.ABSOLUTE not in (source, target):
            return restate(converted, source, target, atmosphere=0.0)
        # Adding to the numbers times 0 gives it their shape.
        atmosphere = self._convert(0.0 * number + self._ambient.atmosphere, _PASCAL)
        return restate(converted, source, target, atmosphere)

    def value(self, number: Values) -> Values:
        return self.value_of_shown(self.shown(number))

    def value_of_shown(self, shown: Values) -> Values:
        conversion = self.conversion
        if self.is_signal:
            return conversion.value(shown)
        if self._corrected:
            return shown
        value = conversion.channel.sign * shown
        # A zero in mA belongs to the signal. Whoever turned that into bar has dealt with it.
        if conversion.zero and not conversion.channel.is_raw(conversion.zero.unit):
            return value - conversion.correction
        return value

    def _convert(self, number: Values, unit: Unit) -> Values:
        if unit is self._unit:
            return number
        ambient = self._ambient
        return convert_liquid(
            number, unit, self._unit, density=ambient.density, gravity=ambient.gravity
        )
