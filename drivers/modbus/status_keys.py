"""The keys that say where a drive tells of its state."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from daq.buses import WrongKeyError, key
from daq.rig.fields import one_of
from daq.rig.toml_file import Section
from drivers.modbus.outputs import Condition, StatusConditions
from drivers.modbus.registers import BIT_TABLES, HIGHEST_ADDRESS, TABLES, Register

_ALL_BITS = 0xFFFF

Address = Annotated[int, Field(ge=0, le=HIGHEST_ADDRESS)]
Word = Annotated[int, Field(ge=0, le=_ALL_BITS)]
Table = Annotated[str, one_of(TABLES)]


class StatusBits(Section):
    """The bits that tell one fact."""

    mask: Annotated[int, Field(ge=1, le=_ALL_BITS)] | None = key(
        "The bits that count. Without it, all do.", None
    )
    equals: Word | None = key("Their value when the fact holds. Without it, the mask.", None)
    differs_from: Word | None = key("Or their value when the fact does not hold.", None)
    address: Address | None = key("Their register, if that is not the status's own.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.differs_from is not None:
            self.refuse("equals", because="bits with a differs_from")
        for name in ("equals", "differs_from"):
            if (getattr(self, name) or 0) & ~(self.mask or _ALL_BITS):
                raise WrongKeyError(name, "has bits that are not in the mask. Check both.")
        return self

    def condition(self, table: str, address: int) -> Condition:
        place = Register(table, address if self.address is None else self.address)
        mask = self.mask or (1 if table in BIT_TABLES else _ALL_BITS)
        if self.differs_from is not None:
            return Condition(place, mask, self.differs_from, is_negated=True)
        return Condition(place, mask, mask if self.equals is None else self.equals)


class StatusKeys(Section):
    """The register that confirms a switch, in place of the one that is written."""

    address: Address = key("The status's address.")
    table: Table | None = key("Its kind of register. Without it, that of the output.", None)
    on: StatusBits = key("When the drive runs.")
    fault: StatusBits | None = key("When the drive has tripped.", None)
    remote: StatusBits | None = key("When the drive takes commands from the bus.", None)

    def conditions(self, own_table: str) -> StatusConditions:
        table = self.table or own_table
        return StatusConditions(
            on=self.on.condition(table, self.address),
            fault=self.fault.condition(table, self.address) if self.fault else None,
            remote=self.remote.condition(table, self.address) if self.remote else None,
        )
