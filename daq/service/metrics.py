"""The rig's state for Prometheus."""

import asyncio
from collections.abc import Iterator

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector

from daq.service.state import HealthStatus, State
from daq.signals.quality import Quality
from daq.station.live import Live


def metrics_text(state: State) -> bytes:
    return generate_latest(_RigCollector(state))


class _RigCollector(Collector):
    def __init__(self, state: State) -> None:
        self._state = state

    def collect(self) -> Iterator[Metric]:
        station = self._state.supervisor.station
        live = station.live()
        yield from _channels(live)
        for key, value in live.outcome.results.to_json().items():
            if value is not None:
                yield GaugeMetricFamily(f"pumpdaq_{key}", "A live result.", value)
        yield CounterMetricFamily("pumpdaq_scans", "Scans made.", station.scans_made)
        yield CounterMetricFamily("pumpdaq_missed_scans", "Scans skipped.", station.scans_missed)

        is_healthy = self._state.health()["status"] is not HealthStatus.BAD
        yield _flag("healthy", "1 if /api/health is not bad.", is_healthy)
        yield _flag("run_open", "1 if a run is open.", station.recorder.run is not None)
        yield _flag("interlock_tripped", "1 if an interlock is latched.", live.tripped is not None)
        yield _flag("simulated", "1 if the rig is simulated.", station.surroundings.simulated)

        yield GaugeMetricFamily("pumpdaq_live_clients", "Open streams.", self._state.open_streams)
        yield GaugeMetricFamily("pumpdaq_tasks", "Tasks on the loop.", len(asyncio.all_tasks()))
        yield from ProcessCollector(registry=None).collect()


def _channels(live: Live) -> list[Metric]:
    values = GaugeMetricFamily(
        "pumpdaq_channel_value", "Absent while it has none.", labels=["channel", "unit"]
    )
    good = GaugeMetricFamily("pumpdaq_channel_good", "1 for quality good.", labels=["channel"])
    for name, reading in live.readings.items():
        good.add_metric([name], reading.quality is Quality.GOOD)
        if reading.value is not None:
            values.add_metric([name, reading.unit.symbol], reading.value)
    return [values, good]


def _flag(name: str, meaning: str, is_set: bool) -> Metric:
    return GaugeMetricFamily(f"pumpdaq_{name}", meaning, is_set)
