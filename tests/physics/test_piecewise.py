import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from daq.physics.piecewise import smooth_through

STEPS = st.lists(st.floats(0.5, 40), min_size=2, max_size=10)
quick = settings(max_examples=60, deadline=None, derandomize=True)


@quick
@given(STEPS, st.data())
def test_falling_points_give_a_falling_curve_through_them(steps, data):
    x = np.cumsum([0, *steps])
    drops = data.draw(st.lists(st.floats(0, 20), min_size=len(steps), max_size=len(steps)))
    y = 100 - np.cumsum([0, *drops])
    curve = smooth_through(x, y)
    assert curve.along(x) == pytest.approx(y)
    assert np.diff(curve.along(np.linspace(0, x[-1], 500))).max() <= 1e-9


@quick
@given(STEPS, st.floats(0.01, 0.99))
def test_a_parabola_is_followed_exactly_and_met_once(steps, share):
    x = np.cumsum([0, *steps])
    curve = smooth_through(x, 500 - x**2 / 100)
    between = share * x[-1]
    head = 500 - between**2 / 100
    assert curve.at(between) == pytest.approx(head)
    assert curve.meets(Polynomial([head]), 0, x[-1]) == pytest.approx([between], rel=1e-5)
    assert curve.scaled(2, 3).at(2 * between) == pytest.approx(3 * head)
