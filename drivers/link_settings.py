"""The keys of a bus that is a serial port or a TCP connection, whatever is spoken on it."""

import ipaddress
import socket
from abc import abstractmethod
from contextlib import suppress
from typing import Annotated, Self

from pydantic import Field

from daq.buses import Bus, key
from daq.errors import InputError
from daq.host.serial_line import USUAL_FRAMING, Framing
from daq.host.serial_port import EXAMPLE_PORT, names_of_port
from daq.rig.fields import Host, Parsed, between, require_one_of
from drivers.links import Link, SerialLink, TcpLink

_USUAL_BAUD_RATES = (9600, 19200, 38400, 57600, 115200, 4800, 2400)
_PARITY_LETTERS = {"N": "none", "E": "even", "O": "odd"}
_HIGHEST_PORT = 0xFFFF


def _serial_port(value: object) -> str:
    if isinstance(value, str) and value and value.isprintable():
        return value
    raise InputError(f'must name a serial port, such as "{EXAMPLE_PORT}".')


def _tcp_port(value: object) -> int:
    if type(value) is int and 1 <= value <= _HIGHEST_PORT:
        return value
    raise InputError(f"must be a number from 1 to {_HIGHEST_PORT}, without quotes.")


def _parity(value: object) -> str:
    if isinstance(value, str):
        value = _PARITY_LETTERS.get(value.upper(), value.lower())
    return require_one_of(value, _PARITY_LETTERS.values())


SerialPortName = Annotated[str, Parsed(_serial_port, {"type": "string", "format": "serial-port"})]
TcpPortNumber = Annotated[
    int, Parsed(_tcp_port, {"type": "integer", "minimum": 1, "maximum": _HIGHEST_PORT})
]
Parity = Annotated[str, Parsed(_parity, {"type": "string", "enum": [*_PARITY_LETTERS.values()]})]


class LinkBus(Bus):
    """A bus that is one stream of bytes."""

    timeout: Annotated[float, between("1 ms", "60 s")] = key(
        "How long a reply is waited for.", "200 ms"
    )
    echo: bool = key("Whether the adapter sends each request back.", False)
    connect_pause: Annotated[float, between("0 s", "30 s")] = key(
        "The time that the device needs after connecting, before anything is sent.", "0 s"
    )

    @abstractmethod
    def link(self, *, exclusive: bool = True) -> Link:
        """A new link, not yet open."""

    def refuse_echo(self) -> Self:
        if self.echo:
            self.refuse("echo", because=f'protocol = "{self.protocol}"')
        return self


class SerialBus(LinkBus):
    """A serial port."""

    port: SerialPortName = key(
        "The port, as in COM3. A name in /dev/serial/by-id outlasts a change of socket."
    )
    baud: Annotated[int, Field(ge=50, le=4_000_000)] = key("The baud rate.", 9600)
    data_bits: Annotated[int, Field(ge=7, le=8)] = key("The number of data bits.", 8)
    parity: Parity = key("The parity bit.", "none")
    stop_bits: Annotated[int, Field(ge=1, le=2)] = key("The number of stop bits.", 1)

    @property
    def where(self) -> str:
        return self.port

    def port_names(self) -> set[str]:
        return names_of_port(self.port)

    @property
    def framing(self) -> Framing:
        return Framing(self.data_bits, self.parity, self.stop_bits)

    def link(self, *, exclusive: bool = True) -> Link:
        pause = self.connect_pause
        return SerialLink(
            self.port, self.baud, self.framing, exclusive=exclusive, connect_pause=pause
        )

    def with_framing(self, framing: Framing) -> Self:
        return self.model_copy(update=framing._asdict())

    @property
    def line_keys(self) -> dict[str, str | int]:
        """The baud rate, and each other key of the line that is not as usual."""
        framing = self.framing._asdict()
        usual = USUAL_FRAMING._asdict()
        return {"baud": self.baud} | {key: to for key, to in framing.items() if to != usual[key]}

    def at_each_baud_rate(self) -> list[Self]:
        """This bus as it is, and then at each of the other usual baud rates."""
        rates = dict.fromkeys([self.baud, *_USUAL_BAUD_RATES])
        return [self.model_copy(update={"baud": baud}) for baud in rates]


class NetworkBus(LinkBus):
    """A TCP connection."""

    host: Host = key("The name or address of the device or its gateway.")
    port: TcpPortNumber = key("The TCP port.", 502)

    @property
    def where(self) -> str:
        return f"{self.host}:{self.port}"

    def port_names(self) -> set[str]:
        hosts = {self.host.lower()}
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            # The link reports a name that does not resolve.
            with suppress(OSError, UnicodeError):
                hosts |= {str(address[0]) for *_, address in socket.getaddrinfo(self.host, None)}
        return {f"{host}:{self.port}" for host in hosts}

    def link(self, *, exclusive: bool = True) -> Link:
        return TcpLink(self.host, self.port, self.connect_pause)
