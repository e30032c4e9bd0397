"""An event loop whose clock jumps over every wait, so that a minute on a rig takes no time."""

import asyncio
import selectors
from unittest.mock import patch


class FastClock(selectors.SelectSelector):
    now = 1000.0

    def select(self, timeout=None):
        assert timeout is not None, "Everything waits, and nothing will ever happen."
        # Even a turn without a wait takes some time.
        self.now += max(timeout, 1e-5)
        return []

    def run(self, work):
        with (
            patch("time.perf_counter", lambda: self.now),
            # The loop's own clock.
            patch("time.monotonic", lambda: self.now),
            asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(self)) as runner,
        ):
            return runner.run(work)
