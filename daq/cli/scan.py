"""`pumpdaq scan`."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from daq.cli import options as o
from daq.cli.output import complain, print_json, say, table_text
from daq.errors import InputError, RigError
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.buses import Search
    from daq.host.port_list import Port
    from daq.station.surroundings import Surroundings
    from daq.station.survey import SurveyedBus
    from daq.station.unknown_bus import UnknownBus


def scan(
    port: Annotated[
        str | None, Option(metavar="PORT", help="A serial port to search, with no rig file.")
    ] = None,
    host: Annotated[
        str | None, Option(metavar="HOST[:PORT]", help="A host to search, with no rig file.")
    ] = None,
    units: Annotated[
        str | None, Option(metavar="A..B", help="Unit ids to try at every baud rate.")
    ] = None,
    registers: Annotated[
        str | None, Option(metavar="'TABLE A..B'", help="Registers to show, from 0.")
    ] = None,
    rig: o.RigFile = o.RIG,
    simulate: o.Simulate = False,
    fault: o.FaultTexts = None,
    as_json: o.Json = False,
) -> None:
    """List serial ports, find units on the rig's buses, and show their registers. It only reads.

    Example: pumpdaq scan --port /dev/ttyUSB0

    Example: pumpdaq scan --units 1..20 --registers 'holding 0..9'
    """

    from daq.host.event_loop import run_in_new_loop
    from daq.host.port_list import serial_ports

    ports = serial_ports()
    unknown = _unknown_bus(port, host)
    if unknown and (simulate or fault):
        raise InputError("--simulate needs a rig file, and --port or --host is real. Keep one.")
    if not as_json and not unknown:
        _present_ports(ports)
    options = {"units": units or "", "registers": registers or ""}
    if unknown:
        buses = [run_in_new_loop(_identify(unknown, options))]
    elif rig == o.RIG and not rig.exists():
        complain("There is no rig.toml, so no bus was searched. Name a --port or a --host.")
        buses = []
    else:
        surroundings = o.surroundings_of(o.rig_of(rig), simulate, Routine.RUN_AT_DUTY, fault)
        buses = run_in_new_loop(_search(surroundings, options))

    if as_json:
        _print_json(ports, buses, simulate)
    else:
        _present_buses(buses, simulate)
        if unknown and buses[0].findings.found:
            _present_bus_keys(buses[0])
    _conclude(buses)


def _unknown_bus(port: str | None, host: str | None) -> "UnknownBus | None":
    from daq.station.unknown_bus import at_host, at_port

    if host is None:
        return None if port is None else at_port(port)
    if port is None:
        return at_host(host)
    if not port.isdigit():
        raise InputError("--port names a serial port, and --host a network device. Keep one.")
    return at_host(f"{host}:{port}")


def _present_bus_keys(bus: "SurveyedBus") -> None:
    from daq.station.unknown_bus import bus_text

    say(f"\nFor the rig file:\n\n{bus_text(bus.name, bus.findings.settings)}")


def _print_json(ports: Sequence["Port"], buses: Sequence["SurveyedBus"], simulated: bool) -> None:
    print_json(
        {
            "simulated": simulated,
            "ports": [vars(port) for port in ports],
            "buses": [bus.to_json() for bus in buses],
        }
    )


def _present_buses(buses: Sequence["SurveyedBus"], simulated: bool) -> None:
    if simulated:
        say("SIMULATED")
    for bus in buses:
        _present_bus(bus)


def _conclude(buses: Sequence["SurveyedBus"]) -> None:
    """Print what is wrong, and exit 3 if nothing has answered on any bus."""
    for bus in buses:
        for problem in bus.findings.problems:
            complain(f"{bus.name} ({bus.where}): {problem}")
    if buses and not any(bus.findings.found for bus in buses):
        raise Exit(RigError.exit_code)


async def _search(surroundings: "Surroundings", options: Mapping[str, str]) -> list["SurveyedBus"]:
    from daq.station.survey import survey

    async with surroundings.connected() as connections:
        with _shown_search(options) as search:
            return await survey(connections, search)


async def _identify(unknown: "UnknownBus", options: Mapping[str, str]) -> "SurveyedBus":
    from daq.station.unknown_bus import identify

    with _shown_search(options) as search:
        return await identify(unknown, search)


@contextmanager
def _shown_search(options: Mapping[str, str]) -> Iterator["Search"]:
    from daq.buses import Search
    from daq.cli.screen import Screen

    with Screen() as screen:

        def show_progress(text: str) -> None:
            screen.panel = text

        yield Search(options, show_progress)


def _present_ports(ports: Sequence["Port"]) -> None:
    say("Serial ports" if ports else "No serial ports found.")
    for port in ports:
        say(f"  {port.stable_name or port.device}  ({port.device}, {port.description})")


def _present_bus(bus: "SurveyedBus") -> None:
    from daq.reports.summary import Table

    say(f"\n{bus.name} ({bus.where})")
    for finding in bus.findings.found:
        say(f"  {finding.text}")
        if finding.rows:
            table = Table(finding.header, finding.rows, range(1, len(finding.header)))
            say(textwrap.indent(table_text(table), "    "))
