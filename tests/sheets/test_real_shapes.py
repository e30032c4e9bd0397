"""Sheets in the shapes in which public pump tests were found, with their right answers."""

import shutil

import pytest

from tests.lab import SHEETS, column, gauges_rig

CURVE = [20, 19.2, 16.8, 12.8, 7.2]
BUCKET = """name = "bucket"
flow.method = "volume"
head.method = "direct"
channels = { volume.unit = "l", duration.unit = "s", head.unit = "m" }
"""
WITH_DENSITY = gauges_rig(more='density = { unit = "kg/m3" }\n')
DENSITY = WITH_DENSITY.replace('density = "1000 kg/m3"', "")


@pytest.mark.parametrize(
    ("sheet", "rig", "options", "flows", "heads"),
    [
        ("vacuum_gauge.csv", "gauges", ["--column=inlet_pressure=2"], [0, 5, 10, 15, 20],
         [22.63, 22.02, 20.15, 17.02, 12.64]),
        ("hint_absolute.csv", "gauges", [], [0, 5, 10, 15], [21.03, 20.32, 17.97, 13.90]),
        ("hint_feet.csv", "flow_head", [], [0, 4.542, 9.085, 13.627, 18.17],
         [30.48, 29.26, 25.60, 19.51, 10.97]),
        ("hint_ml_min.csv", "flow_head", [], [0, 0.012, 0.024, 0.036], [1, 0.9, 0.7, 0.4]),
        ("unit_in_name.csv", "flow_head", ["--column=flow=Q_m3s", "--column=head=H_m"],
         [0, 7.2, 14.4, 21.6, 28.8], CURVE),
        ("model_below.csv", "flow_head", [], [0, 5, 10, 15, 20], CURVE),
        ("stacked_pumps.csv", "flow_head", ["--table=2"], [0, 3.6, 7.2, 10.8], [20, 19, 16, 11]),
        ("chart_first.xls", "flow_head", ["--column=flow=1", "--column=head=2"],
         [0, 5, 10, 15, 20], CURVE),
        ("info_sheet_first.xlsx", "flow_head", [], [0, 5, 10, 15, 20], CURVE),
        ("info_sheet_first.xlsx", "flow_head", ["--column=flow=1", "--column=head=2"],
         [0, 5, 10, 15, 20], CURVE),
        ("group_header.csv", "flow_head", ["--column=flow=4", "--column=head=5"],
         [0, 1.44, 2.52, 3.6], [11.21, 9.17, 6.73, 3.57]),
        ("bucket.csv", BUCKET, ["--column=duration=t1", "--column=duration=t2"],
         [None, 3.6, 7.2, 11.52], [20, 19, 16, 10]),
        ("density_column.csv", DENSITY, [], [5, 10, 5, 10], [20.39, 12.23, 23.17, 15.75]),
        ("chinese_gbk.csv", "flow_head", ["--column=flow=流量", "--column=head=扬程"],
         [0, 5, 10], CURVE[:3]),
    ],
    ids=range(14),
)  # fmt: skip
def test_a_real_shape_gives_its_flows_and_heads(read, sheet, rig, options, flows, heads):
    run = read(sheet, *options, rig=rig).json
    assert column(run, "flow_m3h", 3) == flows
    assert column(run, "head_m") == heads


def test_a_header_alone_has_no_readings(read):
    assert "has no readings" in read("header_only.csv", code=2).err


def test_chinese_headers_are_listed_readably(read):
    assert "2 流量(m3/h)" in read("chinese_gbk.csv", code=2).err


def test_shaft_power_gives_the_efficiency(read):
    run = read("shaft_power.csv", rig="shaft").json
    assert column(run, "pump_efficiency", 4) == [0, 0.5926, 0.7644, 0.7333]


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ('torque = { constant = "100 Nm" }', "torque and speed"),
        ('electrical_power = { constant = "20 kW" }\n[power]\nmethod = "meter"\n'
         'motor_efficiency = "77.49 %"', "motor_efficiency"),
    ],
    ids=["torque", "motor"],
)  # fmt: skip
def test_shaft_power_is_only_logged_beside_a_released_way_to_it(read, more, why):
    done = read("shaft_power.csv", rig=(SHEETS / "shaft.toml").read_text() + more)
    assert column(done.json, "shaft_power_w", -1) == [15500] * 4
    assert why in done.err


def test_a_column_of_shaft_power_that_the_rig_lacks_is_named(read):
    assert "no [channels.shaft_power]" in read("shaft_power.csv", rig="gauges").err


def test_a_density_is_only_logged_beside_that_of_the_rig_file(read):
    done = read("density_column.csv", rig=WITH_DENSITY)
    assert column(done.json, "flow_m3h") == [6.25, 12.5, 5.5, 11]
    assert "density is only logged" in done.err


@pytest.mark.parametrize(("density", "flags"), [("1.25", ["implausible"]), ("-", [])])
def test_a_density_that_is_not_known_gives_no_head(read, density, flags):
    sheet = f"flow,inlet_pressure,outlet_pressure,density\n5,0,2,{density}\n"
    point = read(sheet, rig=DENSITY).json["points"][0]
    assert (point["head_m"], point["flags"]) == (None, flags)


def test_points_of_different_densities_give_one_curve_of_efficiency(read):
    rows = ["flow,inlet_pressure,outlet_pressure,density,shaft_power"]
    for flow, density in zip(range(0, 70, 10), [1000, 1300] * 4, strict=False):
        pressure = (30 - flow**2 / 200) * density * 9.81 / 1e5
        rows.append(f"{flow},0,{pressure},{density},{(2 + flow / 20) * density / 1000}")
    run = read("\n".join(rows), rig=DENSITY + 'shaft_power = { unit = "kW" }').json
    # 9.81·Q·H/3600 over 2 + Q/20 has its top at 35.5 m³/h.
    assert run["curves"][0]["best"]["pump_efficiency"] == pytest.approx(0.6073, abs=0.0002)
    assert [point["flags"] for point in run["points"]] == [[]] * 7


def test_the_new_roles_stay_only_logged_in_a_run_of_the_release(pumpdaq):
    shutil.copy(SHEETS / "logged_names_0002.db", "runs.db")
    pumpdaq("amend", "1", "--set", "speed=1500 rpm")
    for options in ([], ["--original"]):
        run = pumpdaq("show", "1", "--json", *options).json
        assert column(run, "head_m") == [51.06, 49.02]
        assert column(run, "shaft_power_w") == [None, None]


def flagged(run):
    """The points that are outliers by their sign."""
    return [point["number"] for point in run["points"] if "other sign" in str(point["flag_causes"])]


def test_a_lost_minus_is_an_outlier(read):
    run = read("sign_slip.csv", rig="gauges").json
    assert flagged(run) == [9]
    assert [point["flags"] for point in run["points"]] == [[]] * 8 + [["outlier"]] + [[]] * 4


MENDED = (SHEETS / "sign_slip.csv").read_text().replace("0.018", "-0.018")


@pytest.mark.parametrize(("reading", "point"), [("0.006", 6), ("0.03,", 11), ("0.044", 13)])
def test_a_lost_minus_is_found_anywhere_on_the_curve(read, reading, point):
    assert flagged(read(MENDED.replace(f"-{reading}", reading), rig="gauges").json) == [point]


def test_an_inlet_pressure_that_passes_zero_has_lost_no_minus(read):
    rows = [f"{flow},{0.1 - flow**2 / 500:.3f},{3 - flow**2 / 200}" for flow in range(0, 25, 5)]
    sheet = "\n".join(["flow,inlet_pressure,outlet_pressure", *rows])
    assert flagged(read(sheet, rig="gauges").json) == []
