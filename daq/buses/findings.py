"""What `pumpdaq scan` asks of a driver, and what it gets back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Search:
    """One search of the buses."""

    # The command's options as they were typed, such as {"units": "1..20"}. A driver reads those
    # that mean something to it.
    options: Mapping[str, str]
    # Tells the operator what is being tried at the moment.
    progress: Callable[[str], None]
    # False if the bus's settings are only a first guess, and none of its devices is known.
    has_rig_file: bool = True


@dataclass(frozen=True)
class Finding:
    """One thing that was found on a bus, with a table below it if it has `rows`."""

    text: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


@dataclass
class Findings:
    """All that was found on one bus."""

    # Empty if nothing answered.
    found: list[Finding] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    # The same for `--json`: keys that are added to the bus's entry.
    details: dict[str, Any] = field(default_factory=dict)
    # The keys of the bus at which something was found, such as {"baud": 19200}.
    settings: dict[str, str | int] = field(default_factory=dict)
    # Whether something on the bus sends unasked, so that a request would disturb it.
    is_occupied: bool = False
