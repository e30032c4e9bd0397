import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.physics.quantities import parse_accuracy, parse_quantity, parse_span
from daq.physics.units import Kind, find_unit

SI = {
    "3600 m³/h": 1, "1 m3/s": 1, "60 L/min": 1e-3, "1 l/s": 1e-3, "3600 l/h": 1e-3,
    "1 gpm": 6.30902e-5, "3600 kg/h": 1, "1 hPa": 100, "1 kPa": 1e3, "1 MPa": 1e6, "1 mbar": 100,
    "1,5 bar": 1.5e5, "1,013 bar": 101300, "1 psig": 6894.757, "1 kgf/cm2": 98066.5,
    "760 mmHg": 101325, "1 mH2O": 9806.65, "1 mWS": 9806.65, "1 in": 0.0254, "1 ft": 0.3048,
    "1 cm": 0.01, "1 hp": 745.7, "1 PS": 735.499, "2 N.m": 2, "60 U/min": 1, "60 1/min": 1,
    "60 RPM": 1, "50 Hz": 50, "4mA": 0.004, "5 mV": 0.005, "20 °C": 293.15, "68 degF": 293.15,
    "200 ms": 0.2, "2 min": 120, "1 h": 3600, "48 %": 0.48, "0.48": 0.48, "−1 bar": -1e5,
    "9.81 m/s²": 9.81, "1 mPa·s": 1e-3, "1e3 kg/m^3": 1000,
    "60 rev.min-1": 1, "1 Ls-1": 1e-3, "60 L min⁻¹": 1e-3, "3600 m3.h-1": 1, "1 kg m-3": 1,
    "3600 litres per hour": 1e-3, "60 mL/min": 1e-6, "1 ml/s": 1e-6, "1 cfs": 0.02831685,
    "2 watts": 2, "1 pies": 0.3048, "2 meters": 2, "2 amperes": 2, "1 CV": 735.499,
    "76 cmHg": 101325, "1 cmH2O": 98.0665, "1 inH2O": 249.0889, "1 ftH2O": 2989.067,
    "1 mCE": 9806.65, "1 m.c.a.": 9806.65, "1 atm": 101325, "1 kN/m²": 1000, "2 N-m": 2,
    "1 Ncm": 0.01, "1 kgf.m": 9.80665, "1 ft-lb": 1.355818, "1 lb-in": 0.1129848,
    "1000 kcal/h": 1163,
}  # fmt: skip


@pytest.mark.parametrize(("text", "si"), SI.items())
def test_common_spellings_give_their_si_value(text, si):
    assert parse_quantity(text).si == pytest.approx(si, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5 bra", 'Did you mean "bar"'),
        ("5", "needs a unit"),
        ("5 mm", "is a length, not a pressure"),
        ("5 mPa", "no known unit"),
        ("1,000 mbar", "two ways"),
        ("1 000 mbar", "not a number"),
        ("1.2.3 bar", "not a number"),
        ("nan bar", "not a number"),
        ("1e999 bar", "beyond"),
    ],
)
def test_a_doubtful_pressure_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text, Kind.PRESSURE)


@pytest.mark.parametrize(
    ("text", "ends"),
    [("-1..-0.5 bar", (-1, -0.5)), ("0 mbar .. 2 bar", (0, 2)), ("4-20 mA", (4, 20))],
)
def test_a_span_has_two_ends_in_one_unit(text, ends):
    span = parse_span(text)
    assert (span.low, span.high) == ends


def test_an_accuracy_adds_its_parts():
    accuracy = parse_accuracy("0.5 % of span + 1 % of reading + 20 mbar")
    assert accuracy.limit(8.0, 16.0, find_unit("bar")) == pytest.approx(0.08 + 0.08 + 0.02)
    with pytest.raises(InputError, match="of span"):
        parse_accuracy("0.5 %")


@given(st.text() | st.text("0123456789.,-+eE %barm/³ofspn", max_size=20))
def test_any_text_gives_a_finite_value_or_a_clear_error(text):
    with suppress(InputError):
        assert math.isfinite(parse_quantity(text).si)
    with suppress(InputError):
        assert math.isfinite(1 / parse_span(text).width)
    with suppress(InputError):
        assert parse_accuracy(text).limit(1.0, 1.0, find_unit("bar")) >= 0


@given(st.floats(1e-6, 1e9), st.sampled_from(["bar", "l/min", "degF", "rpm"]))
def test_a_written_number_reads_back_exactly(number, unit):
    assert parse_quantity(f"{number!r} {unit}").number == number
