"""The JSON schema of a rig file, judged by an independent validator."""

import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from daq.buses.schema import rig_file_schema
from tests.lab import CONFIG, HTL

SCHEMA = json.loads(json.dumps(rig_file_schema()))
MODELS = SCHEMA["$defs"]


def mistakes_in(text):
    # JSON has no dates.
    document = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [error.message for error in Draft202012Validator(SCHEMA).iter_errors(document)]


def model_of(reference):
    return MODELS[reference["$ref"].rpartition("/")[2]]


def test_it_is_a_valid_schema():
    Draft202012Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("path", sorted(CONFIG.glob("rigs/*.toml")), ids=lambda path: path.stem)
def test_it_accepts_every_shipped_rig(path):
    assert mistakes_in(path.read_text()) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('"venturi_nozzle"', '"venturi"'),
        ('"venturi_nozzle"', '"direct"'),
        ('"modbus_tcp"', '"serial_lines"'),
        ("port = 5020", "port = 5020\nbaud = 9600"),
        ('table = "input"', 'table = "inputs"'),
        ("pipe_diameter", "pipe_diamter"),
    ],
)
def test_it_refuses_a_wrong_choice_and_a_key_of_another_choice(right, wrong):
    assert mistakes_in(HTL.replace(right, wrong, 1))


def test_every_model_and_key_is_described():
    undescribed = [name for name, model in MODELS.items() if not model.get("description")]
    for name, model in [("rig", SCHEMA), *MODELS.items()]:
        for key, entry in model["properties"].items():
            if "description" not in entry and "$ref" not in entry:
                undescribed.append(f"{name}.{key}")
    assert undescribed == []


def test_a_quantity_has_its_units_its_limits_and_a_default_as_it_is_written():
    timeout = model_of(SCHEMA["x-protocols"]["modbus_rtu"]["buses"])["properties"]["timeout"]
    assert timeout["x-units"] == ["s", "ms", "min", "h", "us"]
    assert (timeout["x-minimum"], timeout["x-maximum"]) == ("1 ms", "60 s")
    assert timeout["default"] == "200 ms"


def test_each_protocol_offers_only_its_own_keys():
    protocols = SCHEMA["x-protocols"]
    modbus = model_of(protocols["modbus_tcp"]["channels"])["properties"]
    lines = model_of(protocols["serial_lines"]["channels"])["properties"]
    assert modbus["table"]["anyOf"][0]["enum"] == ["input", "holding", "coil", "discrete"]
    assert "field" not in modbus
    assert "field" in lines
    assert lines.keys().isdisjoint({"table", "address", "type"})
    assert "outputs" not in protocols["mqtt"]


def test_the_methods_are_discriminated_by_their_key():
    flow = SCHEMA["properties"]["flow"]["anyOf"][0]["discriminator"]
    assert flow["propertyName"] == "method"
    assert set(flow["mapping"]) == {
        "volume",
        "weighing",
        "direct",
        "isa_nozzle",
        "orifice",
        "venturi_nozzle",
        "venturi_tube",
    }
