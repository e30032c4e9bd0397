"""Listening for lines of numbers, on a serial port at each usual baud rate."""

import time

from daq.buses import Finding, Findings, Search
from drivers.lines.framing import LineFramer
from drivers.lines.settings import LineWiring
from drivers.link_settings import LinkBus, SerialBus
from drivers.links import Link, LinkDownError
from drivers.text.items import Line, Notation
from drivers.text.line_format import parse_line
from drivers.text.reader import fields_of

# Long enough for an Arduino to start.
_LISTEN_FOR = 3.5
# A banner comes first, so the last ones are shown.
_LINES_HEARD = 15
_LINES_SHOWN = 3


async def listen_at_each_baud_rate(wiring: LineWiring, search: Search) -> Findings:
    bus = wiring.bus
    notation = next((device.notation for device in wiring.devices.values()), Notation())
    attempts: list[LinkBus] = [*bus.at_each_baud_rate()] if isinstance(bus, SerialBus) else [bus]
    first_lines: list[Line] = []
    for attempt in attempts:
        search.progress(f"{wiring.name}: listening{_at_baud_rate(attempt)}")
        link = attempt.link()
        try:
            lines = [parse_line(text, notation) for text in await _listen(link)]
        except LinkDownError as error:
            return _findings(first_lines, str(error))
        if any(list(fields_of(line)) for line in lines):
            return _found_at(attempt, lines, bus if search.has_rig_file else attempt)
        first_lines = first_lines or lines
        if not link.last_received and attempt is attempts[0]:
            problem = "it sends nothing. Some are silent while the shaft is at rest."
            return _findings([], problem) if search.has_rig_file else _findings([])
    findings = _findings(first_lines, "it sends no line of numbers at any usual baud rate.")
    findings.is_occupied = True
    return findings


def _at_baud_rate(bus: LinkBus) -> str:
    return f" at {bus.baud} baud" if isinstance(bus, SerialBus) else ""


def _found_at(attempt: LinkBus, lines: list[Line], wanted: LinkBus) -> Findings:
    findings = _findings(lines)
    if isinstance(attempt, SerialBus) and isinstance(wanted, SerialBus):
        findings.settings = attempt.line_keys
        if attempt.baud != wanted.baud:
            findings.problems.append(f"it sends at {attempt.baud} baud, not at {wanted.baud}.")
    return findings


async def _listen(link: Link) -> list[str]:
    framer = LineFramer()
    # The port may open in the middle of a line.
    framer.spoil()
    lines: list[str] = []
    try:
        await link.open()
        deadline = time.perf_counter() + _LISTEN_FOR
        while len(lines) < _LINES_HEARD and time.perf_counter() < deadline:
            await link.wait(deadline)
            lines += framer.feed(bytes(link.received))
            link.received.clear()
    finally:
        link.close()
    return lines


def _findings(lines: list[Line], *problems: str) -> Findings:
    shown = lines[-_LINES_SHOWN:]
    found = [Finding(f"sends: {line.text}") for line in shown]
    if shown:
        found += [Finding(f"  {field}") for field in fields_of(shown[-1])]
    return Findings(found, list(problems), {"lines": [line.text for line in shown]})
