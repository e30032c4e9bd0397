"""The rig's safety as one table of states. No I/O, and no clock."""

from enum import Enum, IntEnum, auto


class State(Enum):
    """Where pumpdaq stands with the rig."""

    # It may not write.
    READ_ONLY = auto()
    # It may write, and has not yet.
    UNTOUCHED = auto()
    # All that it has written is safe. People may work the rig by hand.
    IDLE = auto()
    # It has taken an output off its safe value.
    WORKING = auto()
    # The safe state is being written, and the devices still have time to follow.
    STOPPING = auto()
    # That time is over. It goes on trying.
    UNCONFIRMED = auto()
    # As STOPPING, UNCONFIRMED and IDLE, but latched until a reset.
    TRIPPING = auto()
    TRIPPED_UNCONFIRMED = auto()
    TRIPPED = auto()


class Trigger(Enum):
    """What happens to the rig."""

    # A command wants to write a safe value, or any other.
    SET_SAFE = auto()
    SET_OTHER = auto()
    # Commands have brought every output back to its safe value.
    ALL_BACK = auto()
    STOP = auto()
    # The program ends or fails. Unlike a stop, that leaves an untouched rig alone.
    END = auto()
    # A limit is passed, or pumpdaq can no longer watch the rig.
    TRIP = auto()
    RESET = auto()
    CONFIRMED = auto()
    OVERDUE = auto()
    # An output that has a safe value is not as pumpdaq left it.
    CHANGED = auto()
    # An output cannot be read, or has changed and has no safe value to go back to.
    DOUBTFUL = auto()


class Action(Enum):
    """What must be done about it."""

    NOTHING = auto()
    # Without this answer, a command is refused.
    WRITE = auto()
    WRITE_SAFE_STATE = auto()
    # Write the safe value of the output that has changed.
    WRITE_IT_AGAIN = auto()
    ALARM = auto()


class Duty(IntEnum):
    """When the guard writes the safe state."""

    NEVER = 0
    IF_KILLED = 1
    # Something may be running, so it also goes on for `keep_trying`.
    IF_KILLED_OR_FROZEN = 2


_STOP = (State.STOPPING, Action.WRITE_SAFE_STATE)
_TRIP = (State.TRIPPING, Action.WRITE_SAFE_STATE)

# A trigger that a state does not list changes nothing.
_TABLE: dict[State, dict[Trigger, tuple[State, Action]]] = {
    State.READ_ONLY: {
        Trigger.TRIP: (State.READ_ONLY, Action.ALARM),
    },
    State.UNTOUCHED: {
        Trigger.SET_SAFE: (State.IDLE, Action.WRITE),
        Trigger.SET_OTHER: (State.WORKING, Action.WRITE),
        Trigger.STOP: _STOP,
        Trigger.TRIP: _TRIP,
        Trigger.CHANGED: (State.UNTOUCHED, Action.ALARM),
        Trigger.DOUBTFUL: (State.UNTOUCHED, Action.ALARM),
    },
    State.IDLE: {
        Trigger.SET_SAFE: (State.IDLE, Action.WRITE),
        Trigger.SET_OTHER: (State.WORKING, Action.WRITE),
        Trigger.STOP: _STOP,
        Trigger.END: _STOP,
        Trigger.TRIP: _TRIP,
        Trigger.CHANGED: (State.IDLE, Action.ALARM),
        Trigger.DOUBTFUL: (State.IDLE, Action.ALARM),
    },
    State.WORKING: {
        Trigger.SET_SAFE: (State.WORKING, Action.WRITE),
        Trigger.SET_OTHER: (State.WORKING, Action.WRITE),
        Trigger.ALL_BACK: (State.IDLE, Action.NOTHING),
        Trigger.STOP: _STOP,
        Trigger.END: _STOP,
        Trigger.TRIP: _TRIP,
        Trigger.CHANGED: _TRIP,
        Trigger.DOUBTFUL: _TRIP,
    },
    State.STOPPING: {
        Trigger.TRIP: (State.TRIPPING, Action.NOTHING),
        Trigger.CONFIRMED: (State.IDLE, Action.NOTHING),
        Trigger.OVERDUE: (State.UNCONFIRMED, Action.NOTHING),
        Trigger.CHANGED: (State.STOPPING, Action.WRITE_IT_AGAIN),
        Trigger.DOUBTFUL: (State.STOPPING, Action.ALARM),
    },
    State.UNCONFIRMED: {
        Trigger.SET_SAFE: (State.UNCONFIRMED, Action.WRITE),
        Trigger.STOP: (State.UNCONFIRMED, Action.WRITE_SAFE_STATE),
        Trigger.END: (State.UNCONFIRMED, Action.WRITE_SAFE_STATE),
        Trigger.TRIP: (State.TRIPPED_UNCONFIRMED, Action.WRITE_SAFE_STATE),
        Trigger.CONFIRMED: (State.IDLE, Action.NOTHING),
        Trigger.CHANGED: (State.UNCONFIRMED, Action.WRITE_IT_AGAIN),
        Trigger.DOUBTFUL: (State.UNCONFIRMED, Action.ALARM),
    },
    State.TRIPPING: {
        Trigger.TRIP: (State.TRIPPING, Action.ALARM),
        Trigger.RESET: (State.STOPPING, Action.NOTHING),
        Trigger.CONFIRMED: (State.TRIPPED, Action.NOTHING),
        Trigger.OVERDUE: (State.TRIPPED_UNCONFIRMED, Action.NOTHING),
        Trigger.CHANGED: (State.TRIPPING, Action.WRITE_IT_AGAIN),
        Trigger.DOUBTFUL: (State.TRIPPING, Action.ALARM),
    },
    State.TRIPPED_UNCONFIRMED: {
        Trigger.SET_SAFE: (State.TRIPPED_UNCONFIRMED, Action.WRITE),
        Trigger.STOP: (State.TRIPPED_UNCONFIRMED, Action.WRITE_SAFE_STATE),
        Trigger.END: (State.TRIPPED_UNCONFIRMED, Action.WRITE_SAFE_STATE),
        Trigger.TRIP: (State.TRIPPED_UNCONFIRMED, Action.ALARM),
        Trigger.RESET: (State.UNCONFIRMED, Action.NOTHING),
        Trigger.CONFIRMED: (State.TRIPPED, Action.NOTHING),
        Trigger.CHANGED: (State.TRIPPED_UNCONFIRMED, Action.WRITE_IT_AGAIN),
        Trigger.DOUBTFUL: (State.TRIPPED_UNCONFIRMED, Action.ALARM),
    },
    State.TRIPPED: {
        Trigger.SET_SAFE: (State.TRIPPED, Action.WRITE),
        Trigger.STOP: _TRIP,
        Trigger.END: _TRIP,
        Trigger.TRIP: _TRIP,
        Trigger.RESET: (State.IDLE, Action.NOTHING),
        Trigger.CHANGED: (State.TRIPPING, Action.WRITE_IT_AGAIN),
        Trigger.DOUBTFUL: (State.TRIPPED, Action.ALARM),
    },
}


class Safety:
    """The present state of one rig.

    >>> safety = Safety(may_write=True)
    >>> safety.take(Trigger.SET_OTHER).name, safety.take(Trigger.CHANGED).name, safety.state.name
    ('WRITE', 'WRITE_SAFE_STATE', 'TRIPPING')
    """

    def __init__(self, *, may_write: bool) -> None:
        self.state = State.UNTOUCHED if may_write else State.READ_ONLY
        # Whether we may have left something running, or have yet to stop it after a trip.
        self.owes_a_stop = False

    def take(self, trigger: Trigger) -> Action:
        self.state, action = _TABLE[self.state].get(trigger, (self.state, Action.NOTHING))
        if self.state in (State.WORKING, State.TRIPPING, State.TRIPPED_UNCONFIRMED):
            self.owes_a_stop = True
        elif self.state in (State.IDLE, State.TRIPPED):
            self.owes_a_stop = False
        return action

    def allows(self, trigger: Trigger) -> bool:
        return trigger in _TABLE[self.state]

    @property
    def is_tripped(self) -> bool:
        return self.state in (State.TRIPPING, State.TRIPPED_UNCONFIRMED, State.TRIPPED)

    @property
    def is_stopping(self) -> bool:
        return self.state in (State.STOPPING, State.TRIPPING)

    @property
    def is_unconfirmed(self) -> bool:
        return self.state in (State.UNCONFIRMED, State.TRIPPED_UNCONFIRMED)

    @property
    def guard_duty(self) -> Duty:
        """A kill is an ending like any other. A freeze matters only if something may run."""
        if self.state in (State.READ_ONLY, State.UNTOUCHED):
            return Duty.NEVER
        return Duty.IF_KILLED_OR_FROZEN if self.owes_a_stop else Duty.IF_KILLED
