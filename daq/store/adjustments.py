"""The history of zeros and calibrations. They belong to a rig's name and a channel."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, assert_never

from sqlalchemy import Connection, func, select

from daq.signals.adjustments import Adjustment, Calibration, Zero
from daq.store.schema import adjustments


@dataclass(frozen=True)
class Cleared:
    """The removal of a channel's zero and calibration. From here on it follows the rig file."""

    time: str


Entry = Zero | Calibration | Cleared

# These names are stored, so none may change.
_KIND_OF: dict[type[Entry], str] = {Zero: "zero", Calibration: "calibration", Cleared: "cleared"}
_TYPE_OF = {kind: entry_type for entry_type, kind in _KIND_OF.items()}


class ChannelEntry(NamedTuple):
    """One line of a rig's history."""

    channel: str
    entry: Entry


def entry_json(entry: Entry) -> dict[str, Any]:
    document = {"kind": _KIND_OF[type(entry)], **asdict(entry)}
    if isinstance(entry, Calibration):
        document["residuals"] = entry.residuals
    return document


def add_entry(
    connection: Connection, rig: str, simulated: bool, channel: str, entry: Entry
) -> None:
    row = {
        "rig": rig,
        "simulated": simulated,
        "channel": channel,
        "time": entry.time,
        "kind": _KIND_OF[type(entry)],
        "data": asdict(entry),
    }
    connection.execute(adjustments.insert(), row)


def history(connection: Connection, rig: str, simulated: bool) -> list[ChannelEntry]:
    """A rig's entries, oldest first."""
    # Ordered by id and not by time, because the clock may have jumped.
    query = select(adjustments).filter_by(rig=rig, simulated=simulated).order_by(adjustments.c.id)
    rows = connection.execute(query)
    return [ChannelEntry(row.channel, _TYPE_OF[row.kind](**row.data)) for row in rows]


def newest_entry(connection: Connection) -> int | None:
    """A number that changes whenever anything is stored for any rig."""
    return connection.execute(select(func.max(adjustments.c.id))).scalar()


def in_force(connection: Connection, rig: str, simulated: bool) -> dict[str, Adjustment]:
    """Each channel's newest calibration, and the newest zero since."""
    found: dict[str, Adjustment] = {}
    for channel, entry in history(connection, rig, simulated):
        match entry:
            case Zero():
                found[channel] = replace(found.get(channel, Adjustment()), zero=entry)
            case Calibration():
                found[channel] = Adjustment(calibration=entry)
            case Cleared():
                found.pop(channel, None)
            case _:
                assert_never(entry)
    return found
