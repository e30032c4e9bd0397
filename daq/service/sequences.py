"""The sequence files that the service offers, and telling its clients how a sequence has ended."""

import asyncio
from pathlib import Path

from daq.errors import NotFoundError, PumpdaqError, suggest
from daq.evaluation.events import EventKind
from daq.sequences.file import TestSequence, load_sequence, sequence_files
from daq.service.prompts import RemoteOperator
from daq.station.recording import RunDetails
from daq.station.requests import Request
from daq.supervisor.supervisor import Supervisor


class Sequences:
    """The sequence files in one folder, and their operator on the network."""

    def __init__(self, supervisor: Supervisor, folder: Path) -> None:
        self.operator = RemoteOperator(supervisor.station.inputs)
        self._supervisor = supervisor
        self._folder = folder

    def names(self) -> list[str]:
        return [path.name for path in sequence_files(self._folder)]

    def load(self, name: str) -> TestSequence:
        """Only a listed name is opened, so a client can name no other file."""
        names = self.names()
        if name not in names:
            raise NotFoundError(f'There is no sequence "{name}". {suggest(name, names)}')
        return load_sequence(self._folder / name, self._supervisor.rig)

    async def start(self, request: Request, sequence: TestSequence, details: RunDetails) -> int:
        """Returns the run's number as soon as it has one."""
        running = self._supervisor.start_sequence(request, sequence, self.operator, details)

        def tell_of_end(task: asyncio.Task[PumpdaqError | None]) -> None:
            log = self._supervisor.station.log
            if error := task.result():
                log.tell(EventKind.FAILURE, str(error))
            else:
                log.tell(EventKind.SEQUENCE, f"The sequence has ended, as run {running.run_id}.")

        running.task.add_done_callback(tell_of_end)
        return await running.started()
