"""The rules of a calibration. Its points may come from a list, so these need no open rig."""

from collections.abc import Sequence
from pathlib import Path

from daq.errors import InputError
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.signals.adjustments import Calibration
from daq.signals.calibration import fit_calibration, parse_point
from daq.store.adjustments import Entry, add_entry, history
from daq.store.database import Database
from daq.store.schema import timestamp

DEGREES = (1, 2, 3)


def channel_to_calibrate(rig: Rig, name: str) -> Channel:
    channel = rig.channel(name)
    if channel.constant:
        raise InputError(f"{name} is a constant, so it has no calibration. Change the rig file.")
    return channel


def fit(rig: Rig, name: str, points: Sequence[tuple[float, float]], degree: int) -> Calibration:
    """The calibration through (raw, value) points. Nothing is stored."""
    channel = channel_to_calibrate(rig, name)
    if degree not in DEGREES:
        raise InputError(f"A calibration has the degree 1, 2 or 3, and not {degree!r}.")
    return fit_calibration(channel, points, degree, timestamp())


def fit_texts(rig: Rig, name: str, points: Sequence[str], degree: int) -> Calibration:
    """As `fit`, with each point written as "4.02 mA=0 bar"."""
    channel = channel_to_calibrate(rig, name)
    return fit(rig, name, [parse_point(text, channel) for text in points], degree)


def store_entry(path: Path, rig: Rig, name: str, entry: Entry, simulated: bool) -> None:
    """Store a calibration, or its removal. A rig that is open elsewhere takes it over."""
    channel_to_calibrate(rig, name)
    with Database(path, create=True) as database, database.writing() as connection:
        add_entry(connection, rig.name, simulated, name, entry)


def history_of(database: Database, rig: Rig, name: str, simulated: bool) -> list[Entry]:
    """A channel's calibrations and zeros, oldest first."""
    rig.channel(name)
    with database.reading() as connection:
        entries = history(connection, rig.name, simulated)
    return [entry for channel, entry in entries if channel == name]
