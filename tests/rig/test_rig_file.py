import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.buses.rig_file import load_rig
from daq.errors import InputError
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.rig.load import parse_rig
from tests.lab import CONFIG, HTL, rig_of

MISTAKES = [
    ('"0..5 bar"', '"0..5 bra"', r'channels.flow_dp.range: "0..5 bra" has no known unit.*"bar"'),
    ("pipe_diameter", "pipe_diamter", r'flow.pipe_diamter: unknown key.*"pipe_diameter"'),
    ('"124 mm"', "124", r"flow.pipe_diameter: .*needs a unit"),
    ('"124 mm"', '"24 mm"', r"flow.throat_diameter: .*swapped"),
    ('"venturi_nozzle"', '"venturi"', r"flow.method: .*Did you mean"),
    ('"1000 kg/m3"', '"1 kg/m3"', r"fluid.density: .*not between"),
    (
        "[channels.flow_dp]",
        "[channels.flowdp]",
        r'flow.method: .*needs \[channels.flow_dp\].*"flowdp"',
    ),
    ('device = "inputs"', 'device = "input"', r'channels.flow_dp.device: .*"inputs"'),
    ('bus = "lan"', 'bus = "wan"', r"devices.inputs.bus: there is no"),
    ('bus = "rs485"', 'bus = "lan"', r"devices.cabinet.unit_id: clashes"),
    ("address = 0", 'address = "0"', r"channels.flow_dp.address: must be a whole number"),
    ("address = 0", "address = 400001", r"channels.flow_dp.address: must be less"),
    ('scale = "0.001 mA"\n', "", r"channels.flow_dp.scale: is missing"),
    ('signal = "4..20 mA"\n', "", r"channels.flow_dp.scale: .*signal"),
    ('"0..100 A"', '"0..100 V"', r"channels.motor_current.range: .*is a voltage, not a current"),
    ('tank_level = "1750 mm"\n', "", r"head.tank_level: is missing"),
    ('"tank"', '"gauges"', r"head.outlet_diameter: .*both diameters or neither"),
    ("port = 5020", "port = 70000", r"buses.lan.port: must be a number"),
    (
        'constant = "660 V"',
        'constant = "660 V"\ndevice = "inputs"',
        r"does not apply to a constant",
    ),
    ("stages = 2", "stages = = 2", r"not valid TOML.*line \d+"),
]


@pytest.mark.parametrize(("right", "wrong", "message"), MISTAKES)
def test_a_mistake_is_named_with_its_key_and_cause(right, wrong, message):
    with pytest.raises(InputError, match=f"rig.toml: .*{message}"):
        rig_of(HTL.replace(right, wrong, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_from_windows_reads_like_a_clean_one(tmp_path, encoding):
    text = HTL.replace("Δ", "d").replace("kg/m3", "kg/m³").replace("0.001", "0,001")
    (tmp_path / "rig.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    rig = load_rig(tmp_path / "rig.toml")
    assert (rig.fluid.density, rig.channels["flow_dp"].raw_of(3930.0)) == (1000, 3.93)


def test_files_past_the_limits_are_refused(tmp_path):
    (tmp_path / "rig.toml").write_text(HTL + "#" * 2**20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_rig(tmp_path / "rig.toml")
    with pytest.raises(InputError, match="256 channels"):
        rig_of('name = "x"\n' + "".join(f"[channels.c{i}]\n" for i in range(257)))


def test_set_replaces_a_channels_source_or_adds_a_role():
    rig = load_rig(CONFIG / "rigs/htl.toml", {"speed": "1450 rpm", "water_temperature": "40 degC"})
    assert "speed" not in rig.scanned
    assert rig.channels["water_temperature"].constant.si == pytest.approx(313.15)
    with pytest.raises(InputError, match=r'--set sped: .*"speed"'):
        load_rig(CONFIG / "rigs/htl.toml", {"sped": "1 rpm"})


LINES = HTL.splitlines()
KEYS = sorted({line.split(" = ")[0] for line in LINES if re.match(r"\w+ = ", line)})
KEYS += ["zero", "offset", "unit", "type", "terminal", "profile", "field", "absolute", "cutoff"]
VALUES = sorted({line.split(" = ")[1] for line in LINES if re.match(r"\w+ = ", line)})
VALUES += [
    "true",
    "[]",
    "{}",
    "-1",
    "nan",
    "inf",
    '""',
    "2027-03-01",
    '"0 mA"',
    '"5..0 bar"',
    "[[1]]",
]
EDITS = st.tuples(
    st.integers(0, len(LINES) - 1), st.sampled_from(["", *KEYS]), st.sampled_from(VALUES)
)


@settings(max_examples=600)
@given(st.lists(EDITS, min_size=1, max_size=2))
def test_any_edit_gives_a_rig_that_works_or_a_clear_error(edits):
    lines = list(LINES)
    for index, key, value in edits:
        lines[index] = f"{key or lines[index].split(' = ')[0]} = {value}"
    try:
        rig = rig_of("\n".join(lines))
    except InputError as error:
        message = str(error)
    else:
        message = "rig.toml: "
        transmitters = rehearse(rig, Routine.WAIT).transmitters
        assert all(isinstance(t.count(), float) for t in transmitters.values())
        assert parse_rig(rig.written).channels.keys() == rig.channels.keys()
    assert message.startswith("rig.toml: ")
