"""One bus as the scan sees it: its driver's polls, timed, and checked before they are believed."""

import asyncio
import time
from collections.abc import Mapping
from numbers import Real

from daq.buses.driver import AnyDriver
from daq.buses.samples import Fault, Sample, are_all_counts
from daq.errors import DriverError, RigError
from daq.signals.quality import Quality

# A bus whose last poll was this quick is waited for this long, even if that costs the next scan.
GRACE = 0.05


class Poller:
    """Polls one driver each time that `busy` is set."""

    def __init__(self, driver: AnyDriver) -> None:
        self.driver = driver
        self.busy = asyncio.Event()
        self.began = 0.0
        self.was_quick = True
        # How long a slow poll takes when every device answers.
        self.usual_time = 0.0
        self._channels = driver.wiring.channels
        self._has_no_data_codes = any(channel.no_data for channel in self._channels.values())
        self._has_started = False

    def begin(self, now: float) -> None:
        self.began = now
        self.busy.set()

    async def poll(self) -> Mapping[str, Sample]:
        """A count or a fault for each channel, or nothing while the driver is starting."""
        samples: Mapping[str, Sample]
        try:
            samples = await self.driver.poll()
        except (DriverError, OSError) as error:
            silence = self.driver.wiring.silence(str(error) or "no answer in time.")
            samples = dict.fromkeys(self._channels, silence)
        except Exception as error:
            bus = self.driver.wiring.name
            raise RigError(
                f"The scan has stopped, because the driver of {bus} has failed: {error!r}"
            ) from None
        self._has_started = self._has_started or bool(samples) or not self.driver.starting
        if self._has_started and not self._are_all_sound(samples):
            samples = {name: self._checked(name, samples.get(name)) for name in self._channels}

        took = time.perf_counter() - self.began
        self.was_quick = took < GRACE
        if not self.was_quick and not any(map(_is_timeout, samples.values())):
            self.usual_time = took
        self.busy.clear()
        return samples

    def _are_all_sound(self, samples: Mapping[str, Sample]) -> bool:
        """A quick test for the usual case, in which `_checked` would change nothing."""
        if self._has_no_data_codes or samples.keys() != self._channels.keys():
            return False
        return are_all_counts(samples.values())

    def _checked(self, name: str, sample: object) -> Sample:
        """Whatever a driver returns, an old or impossible number is never passed on as good."""
        if isinstance(sample, Fault):
            return sample
        if sample is None:
            return Fault(Quality.STALE, name, "its driver gives no reading. Check its settings.")
        if not isinstance(sample, Real):
            return Fault(Quality.INVALID, name, "its driver gives something that is no number.")
        count = float(sample)
        if self._channels[name].means_no_data(count):
            message = f"the device sends {count:g}, which is no measurement. Check the sensor."
            return Fault(Quality.INVALID, name, message)
        return count


def _is_timeout(sample: Sample) -> bool:
    return isinstance(sample, Fault) and sample.quality is Quality.TIMEOUT
