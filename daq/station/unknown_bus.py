"""Finding out what is spoken at a port or a host that no rig file describes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

from daq.buses.findings import Search
from daq.buses.rig_file import rig_from_text
from daq.errors import InputError
from daq.station.surroundings import Surroundings
from daq.station.survey import SurveyedBus, survey

Keys = Mapping[str, str | int]

_MODBUS_PORT = 502
_HIGHEST_PORT = 0xFFFF
_NOTHING_ON_A_PORT = (
    "nothing answers Modbus RTU or ASCII at a usual baud rate and parity, and nothing sends "
    "unasked. Check power and A/B wiring, or try --units 1..247. An instrument that must be "
    "asked in words cannot be found this way."
)
_NOTHING_ON_A_HOST = (
    "nothing answers Modbus, and nothing sends unasked. Check the port number, or try "
    "--units 1..247. An instrument that must be asked in words cannot be found this way."
)


@dataclass(frozen=True)
class UnknownBus:
    """A place, with the protocols to try there in order."""

    name: str
    place: Keys
    # Each with the unit ids to try, or "" for the driver's own choice.
    guesses: tuple[tuple[str, str], ...]
    if_nothing_answers: str


def at_port(port: str) -> UnknownBus:
    # Listening comes first, since it cannot disturb.
    guesses = (
        ("serial_lines", ""),
        ("modbus_rtu", ""),
        ("modbus_ascii", ""),
        ("modbus_rtu", "2..10"),
    )
    return UnknownBus("serial", {"port": port}, guesses, _NOTHING_ON_A_PORT)


def at_host(text: str) -> UnknownBus:
    """`text` is HOST or HOST:PORT."""
    host, port = _split_host(text)
    modbus = (("modbus_tcp", ""), ("modbus_rtu_over_tcp", ""))
    guesses = modbus if port == _MODBUS_PORT else (("tcp_lines", ""), *modbus)
    return UnknownBus("lan", {"host": host, "port": port}, guesses, _NOTHING_ON_A_HOST)


def _split_host(text: str) -> tuple[str, int]:
    """
    >>> _split_host("gateway:4001"), _split_host("::1"), _split_host("[::1]:503")
    (('gateway', 4001), ('::1', 502), ('::1', 503))
    """
    host, colon, port = text.rpartition(":")
    if not colon or (":" in host and not host.endswith("]")):
        return text.strip("[]"), _MODBUS_PORT
    if not (port.isascii() and port.isdigit() and 1 <= int(port[:6]) <= _HIGHEST_PORT):
        raise InputError('--host: write a name or an address, as in "10.0.0.7" or "10.0.0.7:502".')
    return host.strip("[]"), int(port)


def bus_text(name: str, keys: Keys) -> str:
    """A bus as a rig file has it."""
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    return "\n".join([f"[buses.{name}]", *lines])


async def identify(unknown: UnknownBus, search: Search) -> SurveyedBus:
    """Try each protocol until one finds something. The result's `settings` are the whole bus."""
    tried: list[SurveyedBus] = []
    for protocol, units in unknown.guesses:
        if units and search.options.get("units"):
            continue
        keys = {"protocol": protocol, **unknown.place}
        options = {**search.options, "units": search.options.get("units") or units}
        bus = await _survey(unknown.name, keys, Search(options, search.progress, False))
        if bus.findings.found:
            return replace(
                bus, findings=replace(bus.findings, settings=keys | bus.findings.settings)
            )
        if bus.findings.is_occupied:
            return bus
        tried.append(bus)
    problems = [problem for bus in tried for problem in bus.findings.problems]
    problems = list(dict.fromkeys(problems)) or [unknown.if_nothing_answers]
    return replace(tried[-1], findings=replace(tried[-1].findings, problems=problems))


async def _survey(name: str, keys: Keys, search: Search) -> SurveyedBus:
    # A rig file must have a channel.
    text = f'name = "scan"\nchannels.any.unit = "V"\n{bus_text(name, keys)}\n'
    async with Surroundings(rig_from_text(text, "scan")).connected() as connections:
        (bus,) = await survey(connections, search)
    return bus
