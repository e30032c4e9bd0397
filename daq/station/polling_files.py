"""Looking at a file again and again, without making the scan wait for the disk."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import TypeVar

T = TypeVar("T")

_LOOK_EVERY = 0.5


async def keep_looking(look: Callable[[], T]) -> AsyncIterator[T]:
    """What `look` gives in a thread, twice a second."""
    loop = asyncio.get_running_loop()
    while True:
        await asyncio.sleep(_LOOK_EVERY)
        try:
            looking = loop.run_in_executor(None, look)
        except RuntimeError:
            # No thread starts once Python is shutting down.
            return
        try:
            found = await asyncio.shield(looking)
        except asyncio.CancelledError:
            # If a look is the last to close the database, its log is not folded into the file.
            await asyncio.gather(looking, return_exceptions=True)
            raise
        yield found
