"""The note that a rig is in use. One that is left behind shows that pumpdaq did not end safely.

It holds the rig file's text, so a restart can stop the pump even if the file no longer loads.
"""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from daq.errors import PumpdaqError
from daq.files import replacing
from daq.rig.model import RigText
from daq.safety.states import Safety, State


class InUseNote:
    """It lies beside the rig file, or if that folder is read-only beside the database."""

    def __init__(self, rig_file: Path, database: Path | None) -> None:
        self._rig_file = rig_file.absolute()
        folders = [self._rig_file.parent]
        if database:
            folders.append(database.absolute().parent)
        self._places = [folder / f".{rig_file.name}.in-use" for folder in folders]

    def read(self) -> RigText | None:
        for place in self._places:
            with suppress(OSError, ValueError, KeyError, TypeError):
                note = json.loads(place.read_bytes())
                # A folder that was copied brings the note of another rig with it.
                if note["rig_file"] == str(self._rig_file.resolve()):
                    return RigText(**note["written"])
        return None

    def write(self, written: RigText) -> None:
        note = {"rig_file": str(self._rig_file.resolve()), "written": asdict(written)}
        for place in self._places:
            with suppress(PumpdaqError), replacing(place) as scratch, scratch.open("w") as file:
                json.dump(note, file)
                file.flush()
                os.fsync(file.fileno())
            if self.read() == written:
                return
        logging.getLogger("pumpdaq").warning(
            "%s cannot be written. After a crash, a rig file with a mistake would keep the restart "
            "from stopping the pump.",
            self._places[0],
        )

    def remove(self) -> None:
        for place in self._places:
            with suppress(OSError):
                place.unlink()

    @contextmanager
    def held(self, written: RigText, safety: Safety) -> Iterator[None]:
        """The note stays after the block, unless the rig is then known to be safe."""
        was_left_behind = self.read() is not None
        self.write(written)
        try:
            yield
        finally:
            is_confirmed = safety.state in (State.IDLE, State.TRIPPED)
            if is_confirmed or (safety.state is State.UNTOUCHED and not was_left_behind):
                self.remove()
