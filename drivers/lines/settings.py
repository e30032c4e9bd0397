"""The keys that a device that speaks in lines adds to a rig file."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from daq.buses import Output, Wiring, between, key
from daq.errors import InputError
from daq.rig.fields import Parsed
from daq.rig.outputs import Setting
from daq.rig.toml_file import WrongKeyError
from drivers.link_settings import LinkBus, NetworkBus, SerialBus, TcpPortNumber
from drivers.text.settings import TextChannel, TextDevice

_LONGEST_COMMAND = 200
_ENDS_BY_NAME = {"CRLF": "\r\n", "CR": "\r", "LF": "\n", "NONE": ""}
_VALUE = re.compile(r"\{value(?::(\+?0?[0-9]{0,2}(?:\.[0-9])?[fegFEG]|\+?0?[0-9]{0,2}d))?\}")
_DIGITS_SENT = 6


def _command(value: object) -> str:
    if not isinstance(value, str) or not value.strip("\r\n") or len(value) > _LONGEST_COMMAND:
        raise InputError(f"must be text in quotes, of up to {_LONGEST_COMMAND} characters.")
    # The device's line_end is added.
    line = value.rstrip("\r\n")
    if re.search(r"[\r\n]|[^\x00-\xff]", line):
        raise InputError("must be one line, in letters that a device understands.")
    return line


def _line_end(value: object) -> str:
    if isinstance(value, str):
        end = value.replace("\\r", "\r").replace("\\n", "\n")
        end = _ENDS_BY_NAME.get(end.upper().replace("+", ""), end)
        if len(end) <= 3 and end.isascii() and not re.search(r"[\w.+-]", end):
            return end
    raise InputError(r'must be what ends a line, such as "\r\n", "\n" or "\r".')


def _as_list(value: object) -> object:
    return value.splitlines() if isinstance(value, str) else value


Command = Annotated[str, Parsed(_command, {"type": "string"})]
Commands = Annotated[
    list[Command], BeforeValidator(_as_list, json_schema_input_type=list[str] | str)
]
LineEnd = Annotated[str, Parsed(_line_end, {"type": "string"})]
Timeout = Annotated[float, between("1 ms", "60 s")]


class SerialLinesBus(SerialBus):
    """A serial port on which a device speaks in lines of text."""

    # An echo is recognised by itself.
    unused_keys = ("echo",)

    timeout: Timeout = key("How long an answer is waited for.", "500 ms")

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self.refuse_echo()


class TcpLinesBus(NetworkBus):
    """A TCP connection on which a device speaks in lines of text."""

    unused_keys = ("echo",)

    port: TcpPortNumber = key("The TCP port. Many SCPI instruments have 5025.")
    timeout: Timeout = key("How long an answer is waited for.", "500 ms")

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self.refuse_echo()


class LineDevice(TextDevice):
    """A device that speaks in lines of text."""

    unused_keys = ("unit_id", "profile")

    unit_id: Annotated[int, Field(ge=1, le=247)] = key("Has no effect on this protocol.", 1)
    line_end: LineEnd = key("What ends each line that is sent to it.", "\r\n")
    pause: Annotated[float, between("0 s", "5 s")] = key("The quiet time before each line.", "0 s")
    setup: Commands = key("The lines that are sent to it on connecting.", [])
    ask: Command | None = key("The line that asks it for a reading.", None)


class LineChannel(TextChannel):
    """One number on a device's lines."""

    ask: Command | None = key("The line that asks for it, if not its device's.", None)


class LineOutput(Output, LineChannel):
    """Something that is set by sending a line."""

    unused_keys = (*Output.unused_keys, "terminal", "type")

    send: Command = key('The line that sets it, as in "SPEED {value}".', "{value}")
    on: Command | None = key("For a switch: the {value} that turns it on.", None)
    off: Command | None = key("For a switch: the {value} that turns it off.", None)

    @property
    def is_switch(self) -> bool:
        return self.on is not None or super().is_switch

    @property
    def words(self) -> tuple[str, str]:
        """A switch's texts for off and for on."""
        return self.off or "0", self.on or "1"

    @property
    def shown_numbers(self) -> tuple[float, float]:
        """A switch's numbers for off and for on. One whose texts are numbers keeps those."""
        off, on = self.words
        try:
            return float(off), float(on)
        except ValueError:
            return 0.0, 1.0

    def count_for(self, setting: Setting) -> float:
        count = super().count_for(setting)
        return count if self.is_switch else float(self._printed(count))

    def line_for(self, count: float, decimal: str | None) -> str:
        if self.is_switch:
            value = self.words[bool(count)]
        else:
            value = self._printed(count).replace(".", "," if decimal == "comma" else ".")
        return _VALUE.sub(lambda _: value, self.send)

    @property
    def around_value(self) -> tuple[str, str]:
        """What `send` has before its value, and after it."""
        before, _, after = _VALUE.split(self.send)
        return before, after

    def _printed(self, count: float) -> str:
        (style,) = _VALUE.findall(self.send)
        if style.endswith("d"):
            return format(round(count), style)
        if style:
            return format(count, style)
        # A simple sketch would read 1e+06 as 1.
        rounded = float(f"{count:.{_DIGITS_SENT}g}")
        return f"{round(rounded, 9) + 0.0:.9f}".rstrip("0").rstrip(".")

    @model_validator(mode="after")
    def _check_lines(self) -> Self:
        if len(_VALUE.findall(self.send)) != 1:
            raise WrongKeyError("send", 'needs one {value}, as in "SET {value}" or "{value:.1f}".')
        if self.on or self.off:
            self.need("on", "off", because="a switch")
            if str(self.on).lower() == str(self.off).lower():
                raise WrongKeyError("off", "is the same as on. Write the text that turns it off.")
        elif "send" not in self.model_fields_set:
            raise WrongKeyError("send", 'is missing. Add the line that sets it: "SPEED {value}".')
        if self.model_fields_set.isdisjoint({"ask", "field", "pattern"}):
            raise WrongKeyError(
                "ask",
                "is missing. An output counts as set only once it is read back. Add the line that "
                "asks for its setting, or the field that shows it.",
            )
        return self


LineWiring = Wiring[LinkBus, LineDevice, LineChannel, LineOutput]


def question_for(wiring: LineWiring, channel: LineChannel) -> str | None:
    """The line that asks for a channel or an output. None if it comes unasked."""
    return channel.ask or wiring.devices[str(channel.device)].ask
