"""Handing the rig's log records to the program's handlers from another thread.

A handler that writes to a pipe which nobody reads would otherwise hold up the interlocks.
"""

import logging
import queue
import threading
from contextlib import suppress
from typing import Self

_MOST_WAITING = 1000
_PATIENCE_AT_THE_END = 2.0


class LogRelay(logging.Filter):
    """Within its `with` block, it takes over what the present thread logs."""

    def __enter__(self) -> Self:
        self._logger = logging.getLogger("pumpdaq")
        self._source = threading.get_ident()
        # None ends the thread.
        self._records: queue.SimpleQueue[logging.LogRecord | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._relay, name="pumpdaq log", daemon=True)
        self._thread.start()
        self._logger.addFilter(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.removeFilter(self)
        self._records.put(None)
        self._thread.join(_PATIENCE_AT_THE_END)

    def filter(self, record: logging.LogRecord) -> bool:
        if threading.get_ident() != self._source:
            return True
        if self._records.qsize() < _MOST_WAITING:
            self._records.put(record)
        return False

    def _relay(self) -> None:
        while record := self._records.get():
            with suppress(Exception):
                self._logger.handle(record)
