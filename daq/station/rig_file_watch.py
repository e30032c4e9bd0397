"""Noticing that the rig file, or a profile beside it, is no longer the one that was loaded."""

from pathlib import Path

from daq.errors import InputError
from daq.rig.model import Rig
from daq.rig.profile import is_own_profile
from daq.rig.toml_file import read_toml_text
from daq.station.alarms import Alarms, Concern
from daq.station.polling_files import keep_looking


async def watch_rig_file(rig: Rig, alarms: Alarms) -> None:
    async for changed in keep_looking(lambda: _changed_files(rig)):
        problems = {
            name: (
                f"{name} has changed, and pumpdaq still works with the old version, its limits "
                "too. To load the new one, stop the rig and finish the run. Then reload it on the "
                "page, or start pumpdaq again."
            )
            for name in changed
        }
        alarms.replace(Concern.RIG_FILE, problems)


def _changed_files(rig: Rig) -> list[str]:
    ways = rig.ways_to_file
    path = next((way for way in ways if _text_of(way) is not None), ways[0])
    loaded = {path.name: rig.written.text}
    for name, text in rig.written.profiles.items():
        if is_own_profile(name):
            loaded[name] = text
    return [name for name, text in loaded.items() if _text_of(path.parent / name) != text]


def _text_of(path: Path) -> str | None:
    try:
        return read_toml_text(path)
    except InputError:
        return None
