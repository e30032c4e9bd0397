"""Gauges that show a vacuum, an absolute pressure or metres.

Throughout, the inlet is 0.2 bar below the atmosphere and the outlet 2 bar above it.
"""

import pytest

from daq.errors import InputError
from daq.signals.calibration import fit_calibration
from daq.signals.conversion import Conversion
from daq.supervisor.typed import parse_typed
from tests.lab import column, gauges_rig, point_of, rig_of

HEAD = round(2.2e5 / 9810, 2)
RIGS = {
    "gauge": '{ unit = "bar" }',
    "absolute": '{ unit = "bar", absolute = true }',
    "bara": '{ range = "0..2 bara" }',
    "vacuum": '{ range = "0..1 bar", vacuum = true }',
    "vacuum transmitter": '{ signal = "4..20 mA", range = "0..1 bar vacuum" }',
    "metres": '{ unit = "m" }',
}


def sheet(heading, reading):
    return f"flow;{heading};outlet_pressure [bar]\n5;{reading};2.0\n"


@pytest.mark.parametrize("inlet", RIGS)
@pytest.mark.parametrize(
    ("heading", "reading"),
    [
        ("p (bara)", 0.81325),
        ("p [psia]", 11.7952),
        ("p [kPa] (abs)", 81.325),
        ("p_abs [mbar]", 813.25),
        ("p_kPa_abs", 81.325),
        ("p [barg]", -0.2),
        ("p [inHg vac]", 5.906),
        ("Unterdruck [bar]", 0.2),
        ("Vacuum gauge (cmHg)", 15.0012),
        ("Vacuum [bar]", -0.2),
        ("Suction (-) [mbar]", 200),
        ("Suction [m vacuum]", 2.0387),
    ],
)
def test_a_column_that_says_what_it_counts_from_suits_any_gauge(read, inlet, heading, reading):
    run = read(
        sheet(heading, reading), "--column=inlet_pressure=2", rig=gauges_rig(RIGS[inlet])
    ).json
    assert column(run, "head_m") == [HEAD]
    assert column(run, "inlet_pressure_abs_pa", -1) == pytest.approx([81325], abs=6)


@pytest.mark.parametrize(
    ("inlet", "unit", "reading"),
    [
        ("gauge", "m", -2.0387),
        ("gauge", "ft", -6.6887),
        ("metres", "bar", -0.2),
        ("absolute", "kPa", 81.325),
        ("bara", "bar", 0.81325),
        ("vacuum", "mbar", 200),
        ("vacuum transmitter", "mA", 7.2),
        ("vacuum transmitter", "bar", 0.2),
    ],
)
def test_any_other_column_is_what_the_rigs_gauge_shows(read, pumpdaq, inlet, unit, reading):
    rig = gauges_rig(RIGS[inlet])
    run = read(sheet(f"inlet_pressure [{unit}]", reading), rig=rig).json
    assert (column(run, "head_m"), run["points"][0]["flags"]) == ([HEAD], [])
    pumpdaq("export", "1", "-o", "again.csv")
    assert column(read("again.csv", rig=rig).json, "head_m") == [HEAD]


def test_a_unit_in_the_option_does_not_undo_the_headers_vacuum(read):
    done = read(sheet("Vacuum", 200), "--column=inlet_pressure [mbar]=2", rig="gauges")
    assert column(done.json, "head_m") == [HEAD]


def test_a_word_in_the_option_outranks_the_header(read):
    done = read(
        sheet("Vacuum [mbar]", 813.25), "--column=inlet_pressure [mbar abs]=2", rig="gauges"
    )
    assert column(done.json, "head_m") == [HEAD]


def test_a_row_of_units_keeps_its_abs(read):
    text = "flow,inlet_pressure,outlet_pressure\nl/s,bar (abs),bar (gauge)\n1,0.81325,2\n"
    assert column(read(text, rig="gauges").json, "head_m") == [HEAD]


def test_an_absolute_column_goes_by_the_barometer_of_its_row(read):
    text = "flow,inlet_pressure [bara],outlet_pressure,atmospheric_pressure\n1,0.75,2,950\n"
    rig = gauges_rig(more='atmospheric_pressure = { unit = "mbar" }')
    assert column(read(text, rig=rig).json, "head_m") == [HEAD]


def test_a_corrected_unit_keeps_the_headers_vacuum(read, pumpdaq, folder):
    read(sheet("Vacuum", 200), "--column=inlet_pressure=2", rig="gauges")
    (folder / "new.toml").write_text(gauges_rig('{ unit = "mbar" }'))
    assert column(pumpdaq("amend", "1", "--rig", "new.toml", "--json").json, "head_m") == [HEAD]


def test_a_positive_inlet_pressure_that_rises_with_the_flow_gets_a_warning(read):
    rows = "0,90,2.1\n5,120,2\n10,170,1.75\n15,240,1.35\n"
    done = read(f"flow,inlet_pressure [mmHg],outlet_pressure\n{rows}", rig="gauges")
    assert "rises with the flow, as a vacuum does" in done.err


@pytest.mark.parametrize("inlet", ["gauge", "absolute", "vacuum"])
@pytest.mark.parametrize("value", ["0.81325 bara", "200 mbar vacuum"])
def test_a_constant_may_say_what_it_counts_from(read, inlet, value):
    text = "flow,outlet_pressure\n5,2\n"
    done = read(text, f"--set=inlet_pressure={value}", rig=gauges_rig(RIGS[inlet]))
    assert column(done.json, "head_m") == [HEAD]


@pytest.mark.parametrize(
    "inlet",
    [
        '{ unit = "bar", vacuum = true, zero = "0.05 bar" }',
        '{ signal = "4..20 mA", range = "0..1 bar", vacuum = true, zero = "0.05 bar" }',
    ],
)
def test_a_vacuum_gauges_zero_is_what_its_dial_shows_at_rest(read, inlet):
    done = read(sheet("inlet_pressure [bar]", 0.25), rig=gauges_rig(inlet))
    assert column(done.json, "head_m") == [HEAD]


def test_a_vacuum_beyond_the_dial_is_out_of_range():
    rig = rig_of(gauges_rig('{ range = "0..0.5 bar", vacuum = true }'))
    point = point_of(rig, flow="1 l/s", inlet_pressure="0.6 bar", outlet_pressure="2 bar")
    assert point.flags == ("out_of_range",)


@pytest.mark.parametrize(
    ("inlet", "more", "words"),
    [
        ('{ range = "-1..0 bar", vacuum = true }', "", "counts as negative already"),
        ('{ constant = "-0.2 bar", vacuum = true }', "", "counts as negative already"),
        ('{ unit = "bar", vacuum = true, absolute = true }', "", "not both"),
        ('{ unit = "bara", absolute = false }', "", "disagree"),
        ('{ unit = "mm" }', "", "mmH2O, and for one of mercury mmHg"),
        (RIGS["vacuum"], '[interlocks]\ninlet_pressure = { max = "0.6 bar" }', "never shows"),
        (RIGS["gauge"], '[interlocks]\ninlet_pressure = { min = "0.4 bara" }', "absolute"),
    ],
)
def test_a_gauge_that_could_count_twice_or_never_trip_is_refused(inlet, more, words):
    with pytest.raises(InputError, match=words):
        rig_of(gauges_rig(inlet, more))


VACUUM_GAUGE = rig_of(gauges_rig(RIGS["vacuum"])).channels["inlet_pressure"]


def test_a_vacuum_that_is_typed_with_a_minus_is_refused():
    with pytest.raises(InputError, match="counts as negative already"):
        parse_typed("-0.2", "inlet_pressure", Conversion(VACUUM_GAUGE))


def test_a_vacuum_gauge_is_not_calibrated_to_positive_pressures():
    with pytest.raises(InputError, match="true vacuum has a minus"):
        fit_calibration(VACUUM_GAUGE, [(0.0, 0.0), (0.5, 0.51)], degree=1, time="")


def curve(header, inlets):
    """The outlet is 2.2 bar above a true inlet pressure of -0.1, -0.2 and -0.3 bar."""
    rows = [f"{5 * n},{inlet},{2.1 - n / 10:.1f}" for n, inlet in enumerate(inlets)]
    return "\n".join([header, *rows])


BY_NUMBER = ["--column=flow=1", "--column=inlet_pressure=2", "--column=outlet_pressure=3"]
VACUUM = [0.1, 0.2, 0.3]
ABSOLUTE = [0.91325, 0.81325, 0.71325]
SIGNED = [-0.1, -0.2, -0.3]


@pytest.mark.parametrize(
    ("header", "inlets", "inlet"),
    [
        ("Q,Suction lift [m],p2", [1.0194, 2.0387, 3.0581], "gauge"),
        ("Q,p1,p2\nl/s,bar (vacuum gauge),bar", VACUUM, "gauge"),
        ("Q,p1,p2\nl/s,bar,bar\n,vacuum,", VACUUM, "gauge"),
        ("Q,p1,p2\nl/s,bar (absolute pressure),bar", ABSOLUTE, "gauge"),
        ("Q [l/s],p1 [bar],p2 [bar]\n,abs,rel", ABSOLUTE, "gauge"),
        ("Q,PinAbs [bar],p2", ABSOLUTE, "gauge"),
        ("Q,Inlet (a) [bar],Outlet (g) [bar]", ABSOLUTE, "gauge"),
        ("Q,Inlet [bar] (a),Outlet [bar] (g)", ABSOLUTE, "gauge"),
        ("Q,Vacuum transducer [bar],p2", ABSOLUTE, "absolute"),
        ("Q,p1 [bar],p2", SIGNED, "vacuum"),
        ("Flow [l/s],Pressure [bar],\n,Suction,Discharge", SIGNED, "gauge"),
    ],
    ids=range(11),
)
def test_a_header_may_say_it_in_many_ways(read, header, inlets, inlet):
    done = read(curve(header, inlets), *BY_NUMBER, rig=gauges_rig(RIGS[inlet]))
    assert column(done.json, "head_m") == [HEAD] * 3


@pytest.mark.parametrize("name", ["Pressure/vacuum gauge", "Manovacuómetro", "Vacuum"])
def test_a_flooded_inlet_is_not_negated_by_its_gauges_name(read, name):
    text = f"Q,{name} [bar],p2\n0,0.3,2.5\n5,0.2,2.4\n10,-0.1,2.1\n"
    assert column(read(text, *BY_NUMBER, rig="gauges").json, "head_m") == [HEAD] * 3


def test_a_columns_sign_is_judged_on_all_its_rows(read):
    text = "Q,Vacuum [bar],p2\n0,0.05,2.25\n5,-0.2,2\n10,-0.3,1.9\n"
    assert column(read(text, *BY_NUMBER, "--rows=1..1", rig="gauges").json, "head_m") == [HEAD]


def test_a_vacuum_with_a_minus_is_never_negated_twice(read, pumpdaq, folder):
    options = [BY_NUMBER[0], "--column=inlet_pressure [bar vacuum]=2", BY_NUMBER[2]]
    assert (
        column(read(curve("Q,p1,p2", SIGNED), *options, rig="gauges").json, "head_m") == [HEAD] * 3
    )
    (folder / "new.toml").write_text(gauges_rig(RIGS["vacuum"]))
    run = pumpdaq("show", "1", "--rig", "new.toml", "--json").json
    assert column(run, "head_m") == [HEAD] * 3


def test_a_merged_absolute_does_not_go_to_one_column_alone(read):
    text = curve("Flow,Absolute pressure,\nQ,p1,p2\nl/s,bar,bar", ABSOLUTE)
    assert 'stands below "Absolute pressure"' in read(text, *BY_NUMBER, rig="gauges", code=2).err


@pytest.mark.parametrize("inlet", ["absolute", "vacuum"])
def test_barg_is_over_the_atmosphere_on_any_gauge(read, inlet):
    rig = gauges_rig(RIGS[inlet])
    done = read("flow,outlet_pressure\n5,2.4\n", "--set=inlet_pressure=0.2 barg", rig=rig)
    assert column(done.json, "head_m") == [HEAD]
    conversion = Conversion(rig_of(rig).channels["inlet_pressure"])
    assert parse_typed("0.2 barg", "inlet_pressure", conversion).raw_unit == "bar gauge"
