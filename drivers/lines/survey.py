"""Finding the baud rate at which a device sends lines of numbers."""

import time

from daq.buses import Finding, Findings, Search
from drivers.lines.line_format import LineFramer, parse_line
from drivers.lines.settings import LineWiring
from drivers.links import Link, LinkDownError

# Long enough for an Arduino to start.
_LISTEN_FOR = 3.5
_LINES_SHOWN = 3


async def listen_at_each_baud_rate(wiring: LineWiring, search: Search) -> Findings:
    first_lines: list[str] = []
    for attempt in wiring.bus.at_each_baud_rate():
        search.progress(f"{wiring.name}: listening at {attempt.baud} baud")
        link = attempt.link()
        try:
            lines = await _listen(link)
        except LinkDownError as error:
            return _findings(first_lines, str(error))
        if any(map(parse_line, lines)):
            if attempt.baud == wiring.bus.baud:
                return _findings(lines)
            return _findings(lines, f"it sends at {attempt.baud} baud, not at {wiring.bus.baud}.")
        first_lines = first_lines or lines
        if not link.last_received:
            return _findings(
                first_lines, "it sends nothing. Some are silent while the shaft is at rest."
            )
    return _findings(first_lines, "it sends no line of numbers at any usual baud rate.")


async def _listen(link: Link) -> list[str]:
    framer = LineFramer()
    # The port may open in the middle of a line.
    framer.spoil()
    lines: list[str] = []
    try:
        await link.open()
        deadline = time.monotonic() + _LISTEN_FOR
        while len(lines) < _LINES_SHOWN and time.monotonic() < deadline:
            await link.wait(deadline)
            lines += framer.feed(bytes(link.received))
            link.received.clear()
    finally:
        link.close()
    return lines


def _findings(lines: list[str], *problems: str) -> Findings:
    shown = lines[:_LINES_SHOWN]
    found = [Finding(f"sends: {line}") for line in shown]
    return Findings(found, list(problems), {"lines": shown})
