"""A line or message in JSON. A nested key is named with dots, and a list counts from 0."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from drivers.text.cells import parse_cell
from drivers.text.items import Item, Line
from drivers.text.numbers import without_scpi_codes
from drivers.text.printed_units import printed_unit, unit_in_label

# A sketch prints these where JSON has no word for them.
_NOT_A_NUMBER = re.compile(r"(?<=[:,\[])\s*-?(?:nan|inf|ovf)\b")
_UNIT_KEYS = ("unit", "units", "uom", "unit_of_measurement")
_VALUE_KEYS = ("value", "val", "v", "state", "reading")


def looks_like_json(text: str) -> bool:
    return bool(re.search(r'\{\s*"|"\s*:.*\}', text))


def parse_json(text: str, decimal: str | None) -> Line | None:
    """None if it is no JSON. A time stamp or a topic may stand before an object.

    >>> [item.label for item in parse_json('{"pump": {"rpm": 1450}, "t": [20]}', None).items]
    ['pump.rpm', 't.0']
    """
    start = 0 if text.startswith("[") and text.endswith("]") else text.find("{")
    if start < 0:
        return None
    try:
        data = json.loads(_NOT_A_NUMBER.sub("NaN", text[start:]), parse_int=str, parse_float=str)
        items = list(_items_of(data, "", None, decimal))
    except (ValueError, RecursionError):
        return None
    items = _with_units_for_all(items)
    if isinstance(data, list) and not any(isinstance(one, dict | list) for one in data):
        return Line(text, [replace(item, label="") for item in items])
    return Line(text, items, has_keys=True)


def _with_units_for_all(items: list[Item]) -> list[Item]:
    """Tasmota's "TempUnit" holds for each "Temperature" in the message."""
    for naming in [item for item in items if item.label.endswith("Unit")]:
        start = naming.label.rpartition(".")[2].removesuffix("Unit")
        for index, item in enumerate(items):
            if item.label.rpartition(".")[2].startswith(start) and not item.unit:
                items[index] = replace(item, unit=printed_unit(naming.text))
    return items


def _items_of(data: Any, path: str, unit: object, decimal: str | None) -> Iterator[Item]:
    if isinstance(data, list):
        data = {str(index): entry for index, entry in enumerate(data)}
    if not isinstance(data, dict):
        item = _item_of(data, decimal)
        named = printed_unit(unit) if isinstance(unit, str) else None
        yield replace(item, label=path, unit=item.unit or named or unit_in_label(path))
        return
    units = [entry for key, entry in data.items() if key.lower() in _UNIT_KEYS]
    values = {key: entry for key, entry in data.items() if key.lower() not in _UNIT_KEYS}
    for key, entry in values.items():
        has_the_unit = bool(units) and (len(values) == 1 or key.lower() in _VALUE_KEYS)
        own_path = f"{path}.{key}" if path else key
        yield from _items_of(entry, own_path, units[0] if has_the_unit else None, decimal)


def _item_of(value: str | bool | float | None, decimal: str | None) -> Item:
    if isinstance(value, bool):
        return Item(str(value).lower(), float(value))
    if not isinstance(value, str):
        return Item("null" if value is None else "nan", math.nan)
    # JSON's own numbers always have a point.
    if re.fullmatch(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?", value):
        return Item(value, without_scpi_codes(float(value)))
    items = parse_cell(value, decimal)
    is_one_number = len(items) == 1 and not (items[0].label or items[0].remark)
    return items[0] if is_one_number else Item(value)
