from pathlib import Path

import pytest

from daq.evaluation.curves import curves_of
from daq.evaluation.npsh import suction_series
from tests.lab import VERDICTS, point_of, rig_of

RIG = """
name = "x"
fluid = { density = "1000 kg/m3", vapour_pressure = "3225 Pa" }
flow.method = "direct"
head.method = "direct"
channels = { flow.unit = "m3/h", head.unit = "m", inlet_pressure.unit = "kPa" }
"""


@pytest.mark.parametrize(
    ("rows", "npsh3"),
    [
        ([(50, 10, 30), (50, 8, 30), (50, 5, 30), (50, 4, 29.4), (50, 3, 28.4)], 3.7),
        (
            [
                (50, 10, 30),
                (50, 8, 30),
                (50, 5, 30),
                (49.5, 4, 29.6),
                (48.3, 3.5, 27.1),
                (46, 3, 22),
            ],
            3.9,
        ),
        ([(50, 5, 30), (50, 4.8, 30), (50, 4.6, 29.6), (50, 4.4, 28.6)], 4.5),
        ([(50, 10, 30), (50, 9, 30), (50, 8, 30), (50, 7, 30)], None),
    ],
    ids=["plain", "sagging flow", "fine steps", "not reached"],
)
def test_npsh3_is_where_the_head_has_fallen_to_29_1_m(rows, npsh3):
    rig = rig_of(RIG)
    points = [
        point_of(
            rig, n, flow=f"{q} m3/h", head=f"{h} m", inlet_pressure=f"{(npsh - 10) * 9.81} kPa"
        )
        for n, (q, npsh, h) in enumerate(rows, 1)
    ]
    (found,) = suction_series(rig, points)
    assert found.npsh3_m == pytest.approx(npsh3)
    assert [len(curve.points) for curve in curves_of(rig, points)] == [1]


@pytest.fixture
def suction(pumpdaq):
    def run(name):
        sheet = VERDICTS / f"{name}.csv"
        return pumpdaq("import", sheet, "--rig", VERDICTS / "npsh.toml", "--json").json["npsh"][0]

    return run


def test_npsh3_converts_with_the_square_of_the_speed(suction, pumpdaq):
    measured = suction("npsh")
    (half,) = pumpdaq("show", "1", "--at-speed", "1450 rpm", "--json").json["npsh"]
    assert (measured["npsh3_m"], measured["notes"]) == (pytest.approx(3.5, abs=1e-3), [])
    assert (half["npsh3_m"], half["flow_m3h"]) == pytest.approx((0.875, 50), abs=1e-3)
    assert half["uncertainty"]["npsh3_m"] == pytest.approx(measured["uncertainty"]["npsh3_m"] / 4)
    assert "n²" in half["notes"][0]


def test_a_head_that_falls_from_the_start_gives_no_sure_npsh3(suction):
    found = suction("npsh_no_plateau")
    assert "already falling" in found["notes"][0]
    assert found["uncertainty_complete"] is False


def test_a_point_at_another_flow_is_not_taken_for_cavitation(suction):
    assert suction("npsh_flow_wanders")["npsh3_m"] == pytest.approx(3.5, abs=1e-3)


def test_the_report_of_a_suction_test_has_its_column_and_method(suction, pumpdaq):
    suction("npsh")
    pumpdaq("report", "1", "-o", "r.html")
    report = Path("r.html").read_text()
    for text in (">9.000<", "NPSH available = ", "3.50 ± 0.1"):
        assert text in report
