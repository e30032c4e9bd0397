"""The keys that Modbus adds to a rig file and to a profile."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from daq.buses import Channel, Device, Duration, Output, Wiring, key
from daq.errors import InputError
from daq.host.serial_line import Framing
from daq.rig.channel import COUNT_LIMITS, Counts
from daq.rig.fields import AnyQuantity, between, one_of
from daq.rig.outputs import ConfirmationTime, Setting
from daq.rig.profile import Profile
from daq.rig.toml_file import Section, WrongKeyError, first_mistake
from drivers.link_settings import LinkBus, NetworkBus, SerialBus
from drivers.modbus.ascii_master import AsciiMaster
from drivers.modbus.master import Master
from drivers.modbus.outputs import Target
from drivers.modbus.registers import (
    BIT_TABLES,
    HIGHEST_ADDRESS,
    ORDERS,
    Register,
    decode,
    encode,
)
from drivers.modbus.rtu_master import RtuMaster
from drivers.modbus.status_keys import Address, StatusKeys, Table, Word
from drivers.modbus.tcp_master import TcpMaster

MOST_REGISTERS = 125
RTU_UNIT_IDS = range(1, 248)

MostRegisters = Annotated[int, Field(ge=1, le=MOST_REGISTERS)]
Pause = Annotated[float, between("0 ms", "5 s")]


class ModbusBus(LinkBus):
    """A bus of any kind of Modbus."""

    @abstractmethod
    def master(self, *, exclusive: bool = True) -> Master:
        """A new master, on a link that is not yet open."""


class ModbusTcpBus(ModbusBus, NetworkBus):
    """Modbus TCP."""

    unused_keys = ("echo",)

    def master(self, *, exclusive: bool = True) -> Master:
        return TcpMaster(self.link(), self.timeout)

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self.refuse_echo()


class RtuBus(ModbusBus):
    """A bus that carries the frames of a serial line."""

    def master(self, *, exclusive: bool = True) -> Master:
        return RtuMaster(self.link(exclusive=exclusive), self.timeout, self.echo)


class SerialModbusBus(RtuBus, SerialBus):
    """Either kind of Modbus on a serial port."""

    # What `scan` tries, the most usual first.
    usual_framings: ClassVar[tuple[Framing, ...]]


class ModbusRtuBus(SerialModbusBus):
    """Modbus RTU on a serial port."""

    usual_framings = (Framing(8, "none", 1), Framing(8, "even", 1), Framing(8, "odd", 1))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.data_bits != 8:
            raise WrongKeyError("data_bits", 'must be 8 for RTU. Is the device "modbus_ascii"?')
        return self


class ModbusAsciiBus(SerialModbusBus):
    """Modbus ASCII on a serial port."""

    usual_framings = (
        Framing(7, "even", 1),
        Framing(7, "none", 2),
        Framing(7, "odd", 1),
        Framing(8, "none", 1),
        Framing(8, "even", 1),
    )

    def master(self, *, exclusive: bool = True) -> Master:
        return AsciiMaster(self.link(exclusive=exclusive), self.timeout, self.echo)


class ModbusRtuOverTcpBus(RtuBus, NetworkBus):
    """Modbus RTU through a gateway that passes the bytes on as they are."""


class ModbusDevice(Device):
    """One Modbus unit."""

    unused_keys = ("stale_after",)

    unit_id: Annotated[int, Field(ge=0, le=255)] = key("Its address on the bus.", 1)
    stale_after: Duration = key("Has no effect on a device that is asked.", "2 s")
    max_registers: MostRegisters | None = key("As in a profile, which it outranks.", None)
    pause: Pause | None = key("As in a profile, which it outranks.", None)


class _Place(Counts):
    """Where a number stands in a Modbus device."""

    table: Table | None = key("The kind of register or bit.", None)
    address: Address | None = key("As on the wire, from 0: a manual's 40001 is holding 0.", None)
    order: Annotated[str, one_of(ORDERS)] = key(
        "The order that its bytes arrive in. A is the most significant.", "ABCD"
    )
    open_circuit_coil: Address | None = key("The coil that tells of an open loop.", None)
    exponent_address: Address | None = key(
        "The register, in the same table, whose int16 is the number's power of ten.", None
    )


def _false_is_none(value: Any) -> Any:
    if value is True:
        raise InputError("must be a table with an address, or false.")
    return None if value is False else value


class _Writing(Section):
    """How an output is written. `start` and `stop` make a holding register a drive's switch."""

    function: Literal[6, 16] = key("The function that writes a single register.", 6)
    start: list[Word] = key("The words that start the drive, in order.", [])
    stop: list[Word] = key("The words that stop the drive, in order.", [])
    repeat: bool = key("Whether its last word is written again four times a second.", False)
    bus_timeout: Annotated[float, between("0.5 s", "1 h")] = key(
        "With `repeat`: the time without a word after which the drive stops by itself.", "1 s"
    )
    status: Annotated[
        StatusKeys | None,
        BeforeValidator(_false_is_none, json_schema_input_type=StatusKeys | Literal[False]),
    ] = key("Where the drive tells of its state. false turns a profile's off.", False)
    reset: list[Word] = key("The words that clear the drive's fault, in order.", [])
    reset_address: Address | None = key("Their register, if that is not the output's own.", None)


class ModbusChannel(Channel, _Place):
    """A channel in the registers or bits of a Modbus device."""

    replaced_by_terminal = ("table", "address")

    @cached_property
    def place(self) -> Register:
        assert self.table is not None
        assert self.address is not None
        return Register(self.table, self.address, self.type, self.order)

    @cached_property
    def exponent_place(self) -> Register | None:
        if self.exponent_address is None:
            return None
        return Register(self.place.table, self.exponent_address, "int16", self.order)

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        self.need("table", "address", because="a Modbus channel with no terminal")
        if self.table in BIT_TABLES:
            self.refuse("type", "order", "signal", "exponent_address", because="a single bit")
        elif self.exponent_address is not None:
            self._check_exponent(self.exponent_address)
        elif self.signal and not self.type.startswith("float"):
            self.need("scale", because='a signal in counts (scale = "0.001 mA" is one count)')
        if self.place.end > HIGHEST_ADDRESS + 1:
            raise WrongKeyError("address", "leaves no room for all its registers.")
        return self

    def _check_exponent(self, address: int) -> None:
        self.refuse("signal", "end_stops", because="a number with an exponent")
        if self.place.address <= address < self.place.end:
            raise WrongKeyError("exponent_address", "is part of the number itself. Check it.")


class ModbusOutput(Output, ModbusChannel, _Writing):
    """A coil, a holding register, or a drive's control word."""

    unused_keys = (*Output.unused_keys, "open_circuit_coil", "exponent_address")

    @property
    def is_switch(self) -> bool:
        return self.table == "coil" or bool(self.start)

    def count_for(self, setting: Setting) -> float:
        if self.start:
            return self.start[-1] if setting else self.stop[-1]
        count = super().count_for(setting)
        # What comes back is what the register can hold.
        if self.type.startswith("float"):
            return decode(encode(count, self.type), self.type)
        return round(count)

    @property
    def has_status(self) -> bool:
        return self.status is not None

    @property
    def has_reset(self) -> bool:
        return bool(self.reset)

    @property
    def is_drive(self) -> bool:
        return bool(self.start) or self.has_status

    @property
    def stops_unfed_after(self) -> float | None:
        return self.bus_timeout if self.repeat else None

    def target(self, unit: int, pause: float) -> Target:
        reset_address = self.place.address if self.reset_address is None else self.reset_address
        return Target(
            unit=unit,
            pause=pause,
            place=self.place,
            as_many=self.function == 16 and self.table != "coil",
            start=self.start,
            stop=self.stop,
            reset=self.reset,
            reset_place=Register("holding", reset_address),
            status=self.status.conditions(self.place.table) if self.status else None,
        )

    def text_of_count(self, count: float) -> str:
        if self.start:
            return f"0x{int(count):04X}"
        return super().text_of_count(count)

    def check(self) -> None:
        self.refuse("exponent_address", because="an output")
        if self.table in ("input", "discrete"):
            raise WrongKeyError("table", 'cannot be written. An output is a "coil" or "holding".')
        if self.start or self.stop:
            self._check_control_word()
        if not self.is_switch:
            self._check_analog()
        if self.reset and not self.start:
            self.need("reset_address", because="a reset beside a coil")
        super().check()

    def _check_control_word(self) -> None:
        if not (self.start and self.stop) or self.table == "coil" or self.type != "uint16":
            raise WrongKeyError("start", "and stop go together, on a 16-bit holding register.")
        if self.start[-1] == self.stop[-1]:
            raise WrongKeyError("stop", "must end with another word than start.")
        if self.reset_address is None and self.start[-1] in self.reset:
            raise WrongKeyError("reset", "has the word that starts the drive. Remove that.")

    def _check_analog(self) -> None:
        self.refuse("repeat", "reset", because="an output that is no switch")
        if self.status:
            self.refuse("status", because="an output that is no switch")
        least, most = COUNT_LIMITS[self.type]
        for end in (self.limits.low, self.limits.high):
            if not least <= round(self.count_of(self.raw_for(end))) <= most:
                raise WrongKeyError("range", f"does not fit a {self.type}. Check scale and type.")


class Mode(Section):
    """A setting inside the device that a terminal's scale depends on."""

    table: Table = key("The kind of register that holds the setting.", "holding")
    address: Address = key("The setting's address.")
    expect: Annotated[list[Word], Field(min_length=1)] = key("The values that suit the scale.")
    meanings: dict[str, str] = key("What each value means, for the message.", {})

    @cached_property
    def place(self) -> Register:
        return Register(self.table, self.address)

    def describe(self, value: float) -> str:
        number = f"{value:.0f}"
        meaning = self.meanings.get(number)
        return f"{number} ({meaning})" if meaning else number


class Terminal(_Place, _Writing):
    """One input or output in a profile."""

    mode: Mode | None = key("A setting that must be right for the scale to hold.", None)
    confirm_within: ConfirmationTime | None = key("As for an output.", None)
    tolerance: AnyQuantity | None = key("As for an output.", None)


class ModbusProfile(Profile):
    """The register map of one model."""

    optional_keys = ("mode", "confirm_within", "tolerance", *_Writing.model_fields)

    max_registers: MostRegisters = key(
        "The most registers that it takes in one request.", MOST_REGISTERS
    )
    pause: Pause = key("The quiet time that it needs before a request.", "0 ms")

    def terminal(self, name: str) -> Terminal:
        return Terminal.model_validate(self.keys_of(name))

    @model_validator(mode="after")
    def _check_terminals(self) -> Self:
        for name in self.terminals:
            try:
                terminal = self.terminal(name)
            except ValidationError as error:
                raise first_mistake(error, f"terminals.{name}") from None
            if terminal.table is None or terminal.address is None:
                raise WrongKeyError(f"terminals.{name}", "needs a table and an address.")
        return self


ModbusWiring = Wiring[ModbusBus, ModbusDevice, ModbusChannel, ModbusOutput]
_NO_PROFILE = ModbusProfile(model="", terminals={})


def profile_of(wiring: ModbusWiring, device: str) -> ModbusProfile:
    """A device's profile, or one with no terminals. The device's own limits outrank its."""
    profile = wiring.profiles.get(device, _NO_PROFILE)
    assert isinstance(profile, ModbusProfile)
    own = wiring.devices[device]
    limits = {"max_registers": own.max_registers, "pause": own.pause}
    return profile.model_copy(update={name: to for name, to in limits.items() if to is not None})


def mode_of(profile: ModbusProfile, channel: ModbusChannel) -> Mode | None:
    if channel.terminal is None:
        return None
    return profile.terminal(channel.terminal).mode
