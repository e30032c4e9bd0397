import pytest

from daq.evaluation.acceptance import judge
from daq.evaluation.curves import curves_of
from daq.rig.guarantee import Guarantee
from tests.lab import point_of, rig_of

RIG = """
name = "x"
fluid.density = "1000 kg/m3"
flow.method = "direct"
head.method = "direct"
power.method = "meter"
channels = { flow.unit = "m3/h", head.unit = "m", electrical_power.unit = "kW", speed.unit = "rpm" }
"""


def judged(flows=(0, 40, 80, 120, 150), span="0..200 m3/h", **keys):
    """H = 50 − Q²/500 and 20 kW at 1000 rpm: 30 m at 100 m³/h, which is 40.875 %."""
    rig = rig_of(RIG.replace('flow.unit = "m3/h"', f'flow.range = "{span}"'))
    points = [
        point_of(
            rig,
            n,
            flow=f"{q} m3/h",
            head=f"{50 - q * q / 500} m",
            electrical_power="20 kW",
            speed="1000 rpm",
        )
        for n, q in enumerate(flows, 1)
    ]
    keys = {"flow": "100 m3/h", "head": "30 m", "speed": "1000 rpm", "grade": "2B"} | keys
    return judge(Guarantee.model_validate(keys), curves_of(rig, points))


@pytest.mark.parametrize(
    ("keys", "verdict", "met"),
    [
        ({"overall_efficiency": "43 %", "electrical_power": "18.6 kW"}, "pass", [True] * 4),
        ({"overall_efficiency": "43.1 %"}, "fail", [True, True, False]),
        ({"electrical_power": "18.5 kW"}, "fail", [True, True, False]),
        # 32.5 m is reached at 93.5 m³/h, and 33.5 m at 90.8.
        ({"head": "32.5 m"}, "pass", [True, False]),
        ({"head": "33.5 m"}, "fail", [False, False]),
        ({"head": "30.1 m", "grade": "1U"}, "fail", [False, False]),
        ({"head": "33.5 m", "tolerance": {"flow": "-10..10 %"}}, "pass", [True, False]),
        (
            {"flow": "150 m3/h", "head": "67.5 m", "speed": "1500 rpm", "grade": "1B"},
            "pass",
            [True, True],
        ),
        (
            {
                "flow": "150 m3/h",
                "head": "67.5 m",
                "speed": "1500 rpm",
                "overall_efficiency": "40 %",
            },
            None,
            [True, True, None],
        ),
        ({"speed": "2100 rpm"}, None, []),
        ({"speed": "800 rpm"}, None, []),
        # The point at 120 m³/h is beside the guarantee, and the one at 150 m³/h is not.
        ({"span": "0..110 m3/h"}, None, []),
        ({"span": "0..130 m3/h"}, "pass", [True, True]),
        ({"flows": (0, 20, 40, 60, 80)}, None, []),
    ],
)
def test_the_tolerance_cross(keys, verdict, met):
    found = judged(**keys)
    assert (found.verdict, [criterion.met for criterion in found.criteria]) == (verdict, met)
    assert bool(found.reason) == (verdict is None)
