"""The simulated drive, or the status register, behind a switch that is confirmed by its status."""

from collections.abc import Callable
from functools import partial

from daq.rehearsal.actuators import Actuators
from drivers.modbus.outputs import Condition, StatusConditions
from drivers.modbus.registers import Register
from drivers.modbus.settings import ModbusOutput, ModbusProfile
from simulator.drives import AbbDrive, DanfossDrive, DeltaDrive, Drive
from simulator.faults import Faults
from simulator.unit import Cell, Unit

_MAKES: dict[str, type[AbbDrive | DanfossDrive | DeltaDrive]] = {
    "ABB ACS355": AbbDrive,
    "Danfoss FC": DanfossDrive,
    "Delta MS300": DeltaDrive,
}
# The addresses of each make's control word and status word.
_ADDRESSES = {AbbDrive: (0, 3), DanfossDrive: (49999, 50199), DeltaDrive: (0x2000, 0x2101)}
_DELTA_FAULT_COMMAND = 0x2002
_DELTA_FAULT_CODE = 0x2100


def add_drive(
    unit: Unit, name: str, output: ModbusOutput, profile: ModbusProfile, actuators: Actuators
) -> Drive | None:
    """Put a known make's state machine into a unit. None if the output is no such control word."""
    make = _MAKES.get(profile.model)
    if make is None or not output.start or output.place.address != _ADDRESSES[make][0]:
        return None
    drive = make((name, unit.name), unit.faults, partial(actuators.turn, name))

    def take_word(word: float) -> None:
        drive.take_word(word)
        actuators.note_write(name, word)

    control, status = _ADDRESSES[make]
    unit.add("holding", control, Cell(name, lambda: drive.word, write=take_word))
    unit.add("holding", status, Cell(f"{name} status", drive.status))
    if isinstance(drive, DeltaDrive):
        command = Cell(f"{name} reset", lambda: 0, write=drive.take_fault_command)
        unit.add("holding", _DELTA_FAULT_COMMAND, command)
        unit.add("holding", _DELTA_FAULT_CODE, Cell(f"{name} fault", drive.fault_code))
    return drive


def add_status(unit: Unit, name: str, output: ModbusOutput, is_on: Callable[[], bool]) -> None:
    """For any other make: registers that say just what the rig file expects of them."""
    target = output.target(unit=0, pause=0.0)
    if target.reset and target.reset_place != target.place:
        cell = Cell(f"{name} reset", lambda: 0, write=lambda _: None)
        unit.add(target.reset_place.table, target.reset_place.address, cell)
    if target.status is None:
        return
    for place in {condition.place for condition in filter(None, target.status)}:
        word = partial(_status_word, target.status, place, is_on, unit.faults, (name, unit.name))
        unit.add(place.table, place.address, Cell(f"{name} status", word))


def _status_word(
    status: StatusConditions,
    place: Register,
    is_on: Callable[[], bool],
    faults: Faults,
    names: tuple[str, ...],
) -> int:
    is_tripped = faults.hit("drive_trip", *names) is not None
    facts = [
        (status.on, is_on() and not is_tripped),
        (status.fault, is_tripped),
        (status.remote, faults.hit("keypad", *names) is None),
    ]
    here = [
        (condition, holds) for condition, holds in facts if condition and condition.place == place
    ]
    # Conditions may share bits, as when the whole register is the number of a state.
    for word in _candidates([condition for condition, _ in here]):
        if all(condition.holds(word) == holds for condition, holds in here):
            return word
    return 0


def _candidates(conditions: list[Condition]) -> list[int]:
    """Every word that gives each condition's bits their value, or another."""
    words = [0]
    for condition in conditions:
        lowest_bit = condition.mask & -condition.mask
        values = (condition.value, condition.value ^ lowest_bit, condition.value ^ condition.mask)
        words += [word & ~condition.mask | value for word in words for value in values]
    return words
