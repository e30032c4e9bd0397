"""The zeros and calibrations in force: those in the database, whichever program stores them."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from sqlalchemy import Connection

from daq.errors import PumpdaqError
from daq.evaluation.events import EventKind
from daq.signals.adjustments import Adjustments
from daq.station.event_log import EventLog
from daq.station.inputs import Inputs
from daq.station.polling_files import keep_looking
from daq.store.adjustments import Entry, add_entry, in_force, newest_entry
from daq.store.database import Database
from daq.store.writer import Writer


class _Stored(NamedTuple):
    adjustments: Adjustments
    newest_entry: int | None


class Corrections:
    """Keeps `inputs` up to date. `revise_run` stores each change in the open run."""

    def __init__(
        self,
        inputs: Inputs,
        log: EventLog,
        revise_run: Callable[[Adjustments], Awaitable[None]],
        simulated: bool,
    ) -> None:
        self.on_change: list[Callable[[], None]] = []
        # Whoever holds this sees no change meanwhile.
        self.changing = asyncio.Lock()
        self._inputs = inputs
        self._log = log
        self._revise_run = revise_run
        self._simulated = simulated
        self._database: Database | None = None
        self._writer: Writer | None = None
        self._newest_entry: int | None = None

    def open(self, database: Database, writer: Writer | None) -> None:
        self._database = database
        self._writer = writer
        stored = self._read()
        self._inputs.adopt(stored.adjustments)
        self._newest_entry = stored.newest_entry

    def _read(self) -> _Stored:
        assert self._database
        with self._database.reading() as connection:
            return self._stored_in(connection)

    def _stored_in(self, connection: Connection) -> _Stored:
        adjustments = in_force(connection, self._inputs.rig.name, self._simulated)
        return _Stored(adjustments, newest_entry(connection))

    async def store(self, writer: Writer, entries: Mapping[str, Entry]) -> None:
        def store_entries(connection: Connection) -> _Stored:
            for channel, entry in entries.items():
                add_entry(connection, self._inputs.rig.name, self._simulated, channel, entry)
            return self._stored_in(connection)

        async with self.changing:
            await self._adopt(await writer.write(store_entries))

    async def _adopt(self, stored: _Stored) -> None:
        self._newest_entry = stored.newest_entry
        self._inputs.adopt(stored.adjustments)
        for listener in self.on_change:
            listener()
        await self._revise_run(stored.adjustments)

    async def follow(self) -> None:
        """Take over what other programs store, until this is cancelled."""
        async for has_news in keep_looking(self._has_news):
            if has_news:
                # A store that has failed is reported by its writer.
                with suppress(PumpdaqError):
                    await self._take_over()

    async def catch_up(self) -> None:
        """As `follow`, once and now."""
        if await asyncio.to_thread(self._has_news):
            await self._take_over()

    def _has_news(self) -> bool:
        if self._database is None or (self._writer and self._writer.failure):
            return False
        try:
            with self._database.reading() as connection:
                return newest_entry(connection) != self._newest_entry
        except (PumpdaqError, OSError):
            return False

    async def _take_over(self) -> None:
        async with self.changing:
            if self._writer:
                # Its connection is never led astray by another file under the same name.
                stored = await self._writer.write(self._stored_in)
            else:
                stored = await asyncio.to_thread(self._read)
            old = self._inputs.adjustments
            new = stored.adjustments
            changed = [name for name in self._inputs.rig.channels if old.get(name) != new.get(name)]
            self._newest_entry = stored.newest_entry
            if changed:
                self._log.tell(
                    EventKind.CALIBRATION,
                    f"Another program has changed the zero or calibration of {', '.join(changed)}. "
                    "That holds from now on.",
                )
                await self._adopt(stored)
