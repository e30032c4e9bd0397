"""A device profile: the terminals of one model, as data."""

from pathlib import Path
from typing import Any, ClassVar

from daq.errors import InputError, suggest
from daq.files import shipped
from daq.rig.fields import key
from daq.rig.toml_file import Section, read_toml_text


class Profile(Section):
    """A profile's file. Each terminal holds keys of a channel or an output."""

    # Keys of a terminal that not every channel or output takes.
    optional_keys: ClassVar[tuple[str, ...]] = ()

    model: str = key("The device's make and model.")
    defaults: dict[str, Any] = key("The keys that all terminals share.", {})
    terminals: dict[str, dict[str, Any]] = key("Each terminal's own keys.")

    def keys_of(self, terminal: str) -> dict[str, Any]:
        """A terminal's keys, completed from `defaults`, within inner tables too."""
        keys = dict(self.defaults)
        for name, value in self.terminals[terminal].items():
            if isinstance(value, dict) and isinstance(keys.get(name), dict):
                keys[name] = keys[name] | value
            else:
                keys[name] = value
        return keys


def shipped_profiles() -> dict[str, Path]:
    paths = sorted((shipped("config") / "profiles").glob("*.toml"))
    return {path.stem: path for path in paths}


def is_own_profile(name: str) -> bool:
    """Whether it names a user's file, and not a shipped profile."""
    return name.endswith(".toml")


def read_profile(name: str, folder: Path) -> str:
    """The text of a shipped profile, or of a file whose path is relative to the rig file."""
    if is_own_profile(name):
        return read_toml_text(folder / name)
    profiles = shipped_profiles()
    if name not in profiles:
        raise InputError(
            f'"{name}" is not known. {suggest(name, profiles)} '
            'A profile of your own is named by its file, as in "my_meter.toml".'
        )
    return read_toml_text(profiles[name])
