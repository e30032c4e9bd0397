"""The table of states alone, under any order of triggers."""

from hypothesis import given
from hypothesis import strategies as st

from daq.safety.states import Action, Duty, Safety, State, Trigger

any_triggers = st.lists(st.sampled_from(Trigger), max_size=40)
WRITES = (Action.WRITE, Action.WRITE_SAFE_STATE, Action.WRITE_IT_AGAIN)


@given(any_triggers)
def test_a_rig_that_is_only_read_is_never_written(triggers):
    safety = Safety(may_write=False)
    for trigger in triggers:
        assert safety.take(trigger) not in WRITES
        assert safety.guard_duty is Duty.NEVER


@given(any_triggers)
def test_nothing_starts_between_a_trip_and_its_reset_or_before_a_stop_is_confirmed(triggers):
    safety = Safety(may_write=True)
    is_latched = False
    is_stop_open = False
    for trigger in triggers:
        action = safety.take(trigger)
        if trigger is Trigger.SET_OTHER and (is_latched or is_stop_open):
            assert action is not Action.WRITE
        if trigger in (Trigger.TRIP, Trigger.RESET):
            is_latched = trigger is Trigger.TRIP
        if trigger is Trigger.STOP or action in (Action.WRITE_SAFE_STATE, Action.WRITE_IT_AGAIN):
            is_stop_open = True
        if trigger is Trigger.CONFIRMED:
            is_stop_open = False


@given(any_triggers)
def test_the_guard_is_on_duty_from_a_start_until_the_rig_is_seen_to_be_safe(triggers):
    safety = Safety(may_write=True)
    may_run = False
    for trigger in triggers:
        was_working = safety.state is State.WORKING
        if safety.take(trigger) is Action.WRITE and trigger is Trigger.SET_OTHER:
            may_run = True
        if trigger is (Trigger.ALL_BACK if was_working else Trigger.CONFIRMED):
            may_run = False
        if may_run:
            assert safety.guard_duty is Duty.IF_KILLED_OR_FROZEN


@given(any_triggers)
def test_a_changed_output_is_left_to_the_operator_only_on_an_idle_rig(triggers):
    safety = Safety(may_write=True)
    for trigger in triggers:
        safety.take(trigger)
    is_idle = safety.state in (State.UNTOUCHED, State.IDLE)
    action = safety.take(Trigger.CHANGED)
    assert (action is Action.ALARM) if is_idle else (action in WRITES)
