"""A rig as JSON: what a page needs to build its controls."""

from daq.reports.figures import shown_results
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.rig.outputs import Output
from daq.service.state import Json
from daq.signals.zeroing import zeroed_by_default
from daq.station.inputs import Inputs
from daq.station.review import in_force


def describe_rig(inputs: Inputs) -> Json:
    rig = inputs.rig
    return {
        "name": rig.name,
        "channels": {name: _channel(inputs, name) for name in rig.channels},
        "outputs": {name: _output(output) for name, output in rig.outputs.items()},
        "results": _results(rig),
    }


def _source(channel: Channel) -> str:
    if channel.device:
        return "device"
    return "typed" if channel.typed else "constant"


def _channel(inputs: Inputs, name: str) -> Json:
    channel = inputs.rig.channels[name]
    return {
        "source": _source(channel),
        "unit": channel.value_unit.pretty,
        "raw_unit": channel.raw_unit.pretty,
        "can_zero": channel.why_no_zero(name) is None,
        "zeroed_by_default": name in zeroed_by_default(inputs.rig),
        "in_force": in_force(inputs.conversions[name]),
    }


def _output(output: Output) -> Json:
    found: Json = {
        "switch": output.is_switch,
        "safe": output.safe,
        "unit": output.value_unit.symbol,
    }
    if output.range:
        found["min"] = output.limits.low
        found["max"] = output.limits.high
    return found


def _results(rig: Rig) -> Json:
    channels = {result.key: sorted(names) for result, names in rig.observables.results.items()}
    return {
        key: {"title": shown.title, "unit": shown.unit.pretty, "channels": channels[key]}
        for key, shown in shown_results(rig).items()
        if key in channels
    }
