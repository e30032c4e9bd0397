"""Whatever a refusal offers is pasted. That gives the right numbers, or another refusal."""

import re
import shlex

import pytest

from daq.errors import InputError
from daq.physics.quantities import parse_quantity
from daq.physics.units import Kind
from tests.lab import SHEETS, column, gauges_rig, rig_of

OPTION = re.compile(r"--(?:column|table|sheet|group-by) (?:'[^']+'|\d+)")
ROWS = "0,100\n20,96\n40,84\n"
TEN_METRES = {"head_m": [10.0]}
# Each is a sheet, its rig, and the results that are right. None stands for a unit that pumpdaq does
# not know, so that only a refusal is right.
CASES = [
    ("vacuum_gauge.csv", "gauges", {"head_m": [22.63, 22.02, 20.15, 17.02, 12.64]}),
    ("unit_in_name.csv", "flow_head", {"flow_m3h": [0, 7.2, 14.4, 21.6, 28.8]}),
    ("group_header.csv", "flow_head", {"head_m": [11.21, 9.17, 6.73, 3.57]}),
    ("chinese_gbk.csv", "flow_head", {"head_m": [20, 19.2, 16.8]}),
    (f"flow (gpm),head (Fuß)\n{ROWS}", "flow_head", None),
    (f"flow (gpm),head (yd)\n{ROWS}", "flow_head", None),
    (f"flow (µl/min),head (m)\n{ROWS}", "flow_head", None),
    (f"flow (ML/h),head (m)\n{ROWS}", "flow_head", None),
    (f"flow (l/d),head (m)\n{ROWS}", "flow_head", None),
    (f"flow (kW),head (m)\n{ROWS}", "flow_head", None),
    (f"flow,head\ngalões,pés\n{ROWS}", "flow_head", None),
    (f"Q (hl/h),H (m)\n{ROWS}", "flow_head", None),
    (f"Q x10^-3 (m3/s),H (m)\n{ROWS}", "flow_head", None),
    (f"Q x 0.001 (m3/s),H (m)\n{ROWS}", "flow_head", None),
    (f"Q_1000_lph,H (m)\n{ROWS}", "flow_head", None),
    (f"flow,head\nm3/s (x10^-3),m\n{ROWS}", "flow_head", None),
    (f"flow,head\nm3/s,m\nx10^-3,\n{ROWS}", "flow_head", None),
    (f"flow,head\ngal/min (Imp),m\n{ROWS}", "flow_head", None),
    ("flow,Suction lift [m],Delivery [m]\n1,2,8\n", "gauges", TEN_METRES),
    (f"flow (l/s),head (bara)\n{ROWS}", "flow_head", None),
    (f"flow (l/s),Elevation head (m)\n{ROWS}", "flow_head", None),
    (f"flow (l/s),NPSH (m)\n{ROWS}", "flow_head", None),
    (f"flow (l/s),impeller (mm)\n{ROWS}", "flow_head", None),
    ("flow,inlet_pressure (mPa),outlet_pressure (bar)\n1,0,1\n", "gauges", None),
    ("flow,inlet_pressure (mm),outlet_pressure (bar)\n1,10,1\n", "gauges", None),
    ("flow,inlet_pressure (ata),outlet_pressure (bar)\n1,1,1\n", "gauges", None),
    ("flow,Suction [inHg],outlet_pressure [psi]\n1,3,30\n", "gauges", None),
    ("flow,inlet_pressure,outlet_pressure\nl/s,kPa,\n1,-10,200\n", "gauges", None),
    ("flow,Pressure (bar)\n1,1\n", "gauges", None),
    ("flow,Vapour pressure (bar),outlet_pressure (bar)\n1,0.02,1\n", "gauges", None),
    ("flow,Vacuum (bar),outlet_pressure (bar)\n1,0.2,1\n2,-0.2,1\n", "gauges", None),
    (",Absolute,\nflow,Suction,Discharge\nl/s,bar,bar\n1,1,2\n", "gauges", None),
    ("flow,Discharge (kPa),Suction (kPa)\n1,88.1,-10\n", "gauges", TEN_METRES),
    ("flow,p2 (bara),p1 (psia)\n1,1.981,14.5038\n", "gauges", TEN_METRES),
    ("flow,inlet_pressure,outlet_pressure\n1,12,2\n",
     gauges_rig('{ signal = "4..20 mA", range = "-1..1 bar" }'), None),
]  # fmt: skip


def offered(message):
    return [word for option in OPTION.findall(message) for word in shlex.split(option)]


@pytest.mark.parametrize(("sheet", "rig", "right"), CASES, ids=range(len(CASES)))
def test_pasted_options_give_the_right_numbers_or_another_refusal(read, sheet, rig, right):
    options = offered(read(sheet, rig=rig, code=2).err)
    assert options
    if right is None:
        read(sheet, *options, rig=rig, code=2)
    else:
        run = read(sheet, *options, rig=rig).json
        assert {key: column(run, key) for key in right} == right


def test_each_table_that_is_offered_is_read_alone(read):
    options = OPTION.findall(read("stacked_pumps.csv", code=2).err)
    heads = [column(read("stacked_pumps.csv", *shlex.split(one)).json, "head_m") for one in options]
    assert heads == [[30, 28, 22, 12], [20, 19, 16, 11]]


def test_the_column_that_a_warning_offers_splits_the_pumps(read):
    options = offered(read("one_column_groups.csv").err)
    runs = read("one_column_groups.csv", *options).json
    assert [column(run, "head_m")[0] for run in runs] == [18, 25]


@pytest.mark.parametrize(
    ("written", "kind"),
    [
        *((unit, Kind.FLOW) for unit in ("ul/min", "hl/h", "Ml/h", "l/d", "m3/a", "cl/s", "mgd")),
        *((unit, Kind.PRESSURE) for unit in ("mPa", "daPa", "GPa", "ubar", "ksi", "mHg", "mm")),
        *((unit, Kind.PRESSURE) for unit in ("bara", "psia", "kPa abs", "inHg vac", "mbara")),
        *((unit, Kind.LENGTH) for unit in ("dm", "km", "um", "yd", "mi")),
        *((unit, Kind.POWER) for unit in ("mW", "GW", "kWh", "kVA")),
        *((unit, Kind.TORQUE) for unit in ("mN", "daNm", "MNm")),
    ],
)
def test_no_other_unit_is_offered_for_a_real_one(written, kind):
    with pytest.raises(InputError) as refusal:
        parse_quantity(f"5 {written}", kind)
    assert "Did you mean" not in str(refusal.value)


@pytest.mark.parametrize(("name", "key"), [("inlet_vacuum", "vacuum"), ("inlet_abs", "absolute")])
def test_advice_to_rename_a_channel_keeps_what_its_name_says(name, key):
    with pytest.raises(InputError, match=f"meant to be it.*{key} = true"):
        rig_of((SHEETS / "gauges.toml").read_text().replace("inlet_pressure", f"{name}_pressure"))


def test_an_assumed_unit_is_a_warning_on_the_terminal(pumpdaq, folder):
    (folder / "s.csv").write_text(f"flow,head [m]\n{ROWS}")
    done = pumpdaq("import", "s.csv", "--rig", SHEETS / "flow_head.toml")
    assert done.err == 'Warning: column 1 "flow" has no unit: read as m3/h, the rig\'s unit.\n'


@pytest.mark.parametrize(
    "name",
    ["Q_m3s", "Q_m3_s", "Q m3/s", "Q.m3.s", "Q-m3s", "Q / m³ s⁻¹", "Q (m3/s) measured", "Q（m3/s）",
     "FLOW [M3/S]", "Q in m³/s", "Q_m3_per_s"],
)  # fmt: skip
def test_a_unit_is_found_anywhere_in_a_name(read, name):
    run = read(f"{name};head [m]\n0.002;10\n", "--column=flow=1").json
    assert column(run, "flow_m3h") == [7.2]


def test_a_header_in_capitals_keeps_its_units(read):
    text = "FLOW [L/S],INLET_PRESSURE [M],OUTLET_PRESSURE [MPA]\n1,-2,0.0981\n"
    assert column(read(text, rig="gauges").json, "head_m") == [12]
