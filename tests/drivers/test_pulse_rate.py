"""Pulse rates from made-up edges, whose true rate is known."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.gpio.pulse_rate import Edge, pulse_rate

RATES = st.floats(math.log(0.3), math.log(5000)).map(math.exp)
DUTIES = st.floats(0.02, 0.98)
PHASES = st.floats(0, 1)


def pulses(starts, width):
    return [edge for start in starts for edge in (Edge(start, True), Edge(start + width, False))]


def even(rate, duty=0.5, count=600):
    return pulses([step / rate for step in range(count)], duty / rate)


def rate_at(edges, now, marks=1):
    """The kernel keeps 1024 edges."""
    return pulse_rate([edge for edge in edges if edge.time <= now][-1024:], now, marks)


def bouncing(edges, seconds, dice):
    bounced = []
    for edge in edges:
        bounced.append(edge)
        times = sorted(dice.uniform(0, seconds) for _ in range(2 * dice.randrange(5)))
        for number, time in enumerate(times):
            bounced.append(Edge(edge.time + time, edge.is_high == bool(number % 2)))
    return bounced


@given(RATES, DUTIES, PHASES)
def test_even_pulses_give_their_rate(rate, duty, phase):
    assert rate_at(even(rate, duty), (590 + phase) / rate) == pytest.approx(rate, rel=1e-6)


@given(st.floats(0.5, 50), st.floats(0.1, 0.9), PHASES, st.integers(0, 999))
def test_a_contact_that_bounces_at_both_edges_gives_its_rate(rate, duty, phase, seed):
    edges = bouncing(even(rate, duty, 100), min(0.005, 0.06 / rate), random.Random(seed))
    assert rate_at(edges, (90 + phase) / rate) == pytest.approx(rate, rel=0.005)


@given(st.floats(10, 500), DUTIES, st.integers(0, 999), st.booleans(), st.floats(0.002, 0.3))
def test_missed_or_stray_pulses_give_the_rate_or_none(rate, duty, seed, are_missed, share):
    dice = random.Random(seed)
    edges = []
    for step in range(600):
        is_struck = dice.random() < share
        if not (is_struck and are_missed):
            edges += pulses([step / rate], duty / rate)
        if is_struck and not are_missed:
            phase = dice.random()
            stray = (step + phase) / rate
            edges += [Edge(stray, phase > duty), Edge(stray + 1e-6, phase <= duty)]
    found = rate_at(sorted(edges), 599 / rate)
    assert found is None or found == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("missed", range(550, 600, 3))
def test_one_missed_pulse_does_not_change_the_rate(missed):
    edges = pulses([step / 48 for step in range(600) if step != missed], 0.002)
    assert rate_at(edges, 599.5 / 48) == pytest.approx(48, rel=1e-6)


def test_pulses_so_short_that_the_kernel_sees_only_one_level():
    edges = [Edge(step / 48 + lag, False) for step in range(100) for lag in (0, 2e-5)]
    assert rate_at(edges, 99.5 / 48) == pytest.approx(48)


def test_unevenly_placed_marks_need_their_number():
    edges = pulses([(turn + place) / 25 for turn in range(60) for place in (0, 0.3)], 0.001)
    assert rate_at(edges, 2.3) is None
    assert rate_at(edges, 2.3, marks=2) == pytest.approx(50)


def test_random_edges_give_no_rate():
    dice = random.Random(1)
    times = sorted(dice.uniform(0, 30) for _ in range(6000))
    edges = [Edge(time, bool(number % 2)) for number, time in enumerate(times)]
    assert {rate_at(edges, now / 4) for now in range(8, 120)} == {None}


@pytest.mark.parametrize(("rate", "silence"), [(50, 0.51), (1, 3.1), (0.3, 5.1)])
def test_silence_is_a_standstill(rate, silence):
    edges = even(rate)
    assert pulse_rate(edges, edges[-1].time + silence) == 0


@pytest.mark.parametrize("pause", [0.7, 2, 60])
def test_one_bouncing_edge_after_a_standstill_is_no_speed(pause):
    before = even(50)
    start = before[-1].time + pause
    bounce = [Edge(start + step * 2e-4, step % 2 == 0) for step in range(9)]
    assert (rate_at(before + bounce, start + 0.01) or 0) < 2


@pytest.mark.parametrize("seconds", [0.3, 2, 10])
def test_a_run_up_never_shows_more_than_the_true_rate_and_has_no_long_gap(seconds):
    def true_rate(now):
        return 50 * min(now / seconds, 1)

    ramp = [math.sqrt(2 * seconds * step / 50) for step in range(round(25 * seconds))]
    edges = pulses(ramp + [seconds + step / 50 for step in range(200)], 0.001)
    found = {step / 10: rate_at(edges, step / 10) for step in range(1, round(10 * seconds) + 20)}
    assert list(found.values()).count(None) <= 1
    assert all(rate <= 1.01 * true_rate(now) for now, rate in found.items() if rate)
    assert found[max(found)] == pytest.approx(50, rel=0.001)


@pytest.mark.parametrize(("gap", "width"), [(0.15, 0.03), (0.2, 0.1), (0.1, 0.03)])
def test_two_close_marks_never_give_half_the_speed(gap, width):
    edges = pulses([(turn + place) / 24 for turn in range(90) for place in (0, gap)], width / 24)
    assert {rate_at(edges, 3 + step / 100, marks=2) for step in range(20)} == {None}


@pytest.mark.parametrize(("rate", "interference"), [(48, 300), (12, 100), (2, 3.1)])
def test_spikes_between_far_wider_pulses_are_not_counted(rate, interference):
    times = [0.00013 + step / interference for step in range(round(8 * interference))]
    spikes = []
    for time in times:
        is_high = time * rate % 1 < 0.1
        spikes += [Edge(time, not is_high), Edge(time + 5e-6, is_high)]
    edges = sorted(even(rate, 0.1) + spikes)
    found = {rate_at(edges, 6 + step / 20) for step in range(20)}
    assert list(found) == pytest.approx([rate] * len(found), rel=1e-3)


@pytest.mark.parametrize("rate", [0.5, 1, 2, 4])
def test_one_missed_pulse_among_slow_ones_gives_the_rate_or_none(rate):
    edges = pulses([step / rate for step in range(40) if step != 20], 0.3 / rate)
    found = {rate_at(edges, (18 + step / 10) / rate) for step in range(100)} - {None}
    assert list(found) == pytest.approx([rate] * len(found))


def test_chatter_that_fills_the_kernels_memory_is_no_standstill():
    dice = random.Random(1)
    edges = [
        Edge(edge.time + lag, edge.is_high != bool(number % 2))
        for edge in even(24, 0.3, 48)
        for number, lag in enumerate(sorted(dice.uniform(0, 1e-3) for _ in range(601)))
    ]
    assert 0 not in {rate_at(edges, 1 + step / 100) for step in range(50)}


@pytest.mark.parametrize("duty", [0.15, 0.5])
def test_a_meter_that_turns_too_slowly_to_follow_gives_no_number_until_it_stops(duty):
    edges = even(0.08, duty, 10)
    assert {rate_at(edges, now) for now in range(30, 120)} == {None}
    assert rate_at(edges, 160) == 0


@given(st.floats(0.5, 10), DUTIES, PHASES)
def test_one_stray_spike_among_slow_pulses_gives_the_rate_or_none(rate, duty, phase):
    stray = (20.001 + 0.998 * phase) / rate
    is_high = stray * rate % 1 < duty
    edges = sorted([*even(rate, duty, 40), Edge(stray, not is_high), Edge(stray + 5e-6, is_high)])
    found = {rate_at(edges, (19 + step / 5) / rate) for step in range(50)} - {None}
    assert list(found) == pytest.approx([rate] * len(found), rel=0.05)
