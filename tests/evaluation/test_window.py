import numpy as np
import pytest

from daq.evaluation.readings import read_channels
from daq.evaluation.window import Window, summarise
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality
from tests.lab import HTL, rig_of

RIG = rig_of(HTL)
T = np.arange(100.0)


def window(counts, name="speed", rig=RIG):
    pairs = [(t, c if isinstance(c, Quality) else float(c)) for t, c in zip(T, counts, strict=True)]
    return summarise(name, conversions_for(rig, {})[name], pairs, rig.steady)


def test_a_smooth_signal_with_lone_spikes_is_steady_and_they_are_counted():
    counts = 1011 + 1.4 * np.sin(T / 9)
    counts[[3, 18, 40, 55, 77, 98]] = 1121, 1091, 1121, 1086, 1106, 1114
    summary = window(counts)
    assert (summary.why_unsteady, summary.measured.spikes) == (None, 6)
    assert summary.measured.raw == pytest.approx(1011, abs=0.2)


@pytest.mark.parametrize(
    ("counts", "why_unsteady"),
    [
        (1000 + 0.3 * T, "drifts"),
        (1000 + 100 * np.cos(T - 49.5), "fluctuates"),
        ([1000] * 30 + [Quality.TIMEOUT] * 40 + [1000] * 30, "has gaps"),
        ([1000] * 99 + [Quality.TIMEOUT], "has no value"),
    ],
)
def test_an_unsteady_signal_says_why(counts, why_unsteady):
    assert window(counts).why_unsteady.startswith(why_unsteady)


def test_a_window_names_the_channel_and_how_far_it_drifts():
    # 29.7 counts over the window, about a median of 1014.85.
    drifting = Window({"speed": window(1000 + 0.3 * T)}, full=True)
    assert drifting.why_unsteady == "speed drifts by 2.9 %"


def test_noise_around_zero_is_steady():
    assert window(4000 + np.random.default_rng(1).normal(0, 5, 100), "flow_dp").why_unsteady is None


@pytest.mark.parametrize("end", [0, Quality.TIMEOUT])
def test_a_signal_that_fails_within_the_window_gives_no_mean(end):
    measured = {"flow_dp": window([8000] * 70 + [end] * 30, "flow_dp").measured}
    assert read_channels(RIG, conversions_for(RIG, {}), measured)["flow_dp"].value is None


def test_dp_is_averaged_before_the_root_even_from_a_rooted_signal():
    rig = rig_of(HTL.replace('"0..5 bar"', '"0..5 bar"\nsquare_root = true'))
    measured = {"flow_dp": window([8000, 16000] * 50, "flow_dp", rig).measured}
    value = read_channels(rig, conversions_for(rig, {}), measured)["flow_dp"].value
    assert value == pytest.approx(5 * (0.25**2 + 0.75**2) / 2)
