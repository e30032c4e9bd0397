"""A simulated instrument for a bus that speaks in lines."""

import re
from collections.abc import Callable
from functools import partial

from daq.rehearsal.devices import Signals, read_back
from drivers.lines.settings import LineChannel, LineOutput, LineWiring, question_for
from simulator.instrument import Command, Instrument, Layout
from simulator.ports import SerialPort, TcpPort


def can_be_printed(wiring: LineWiring) -> bool:
    """Nobody can tell what the lines look like that a `pattern` reads."""
    return not any(own.pattern for own in (*wiring.channels.values(), *wiring.outputs.values()))


def instrument(wiring: LineWiring, port: SerialPort | TcpPort, signals: Signals) -> Instrument:
    line_end = next((device.line_end for device in wiring.devices.values()), "\n")
    made = Instrument(wiring.name, port, signals.faults, line_end, wiring.bus.timeout)
    for name, channel in wiring.channels.items():
        _add_field(made, wiring, channel, signals.transmitters[name].count)
    for name, output in wiring.outputs.items():
        _add_field(made, wiring, output, partial(_shown_setting, signals, name, output))
        before, after = map(re.escape, output.around_value)
        value = "|".join(map(re.escape, output.words)) if output.is_switch else "[-+ 0-9.,eE]+"
        form = re.compile(f"{before}({value}){after}")
        obey = partial(_obey, signals, name, output)
        made.commands.append(Command(str(output.device), name, form, obey))
    return made


def _add_field(
    made: Instrument, wiring: LineWiring, channel: LineChannel, read: Callable[[], float]
) -> None:
    device = wiring.devices[str(channel.device)]
    empty = Layout(str(channel.device), device.separator, device.decimal == "comma")
    if question := question_for(wiring, channel):
        layout = made.answers.setdefault(question, empty)
    else:
        layout = made.printed or empty
        made.printed = layout
    layout.fields[channel.field] = read


def _shown_setting(signals: Signals, name: str, output: LineOutput) -> float:
    count = read_back(signals, name, str(output.device))
    return output.shown_numbers[bool(count)] if output.is_switch else count


def _obey(signals: Signals, name: str, output: LineOutput, value: str) -> None:
    count = output.words.index(value) if output.is_switch else value.replace(",", ".")
    signals.actuators.write(name, float(count))
