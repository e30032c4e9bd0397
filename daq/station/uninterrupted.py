"""Waiting for work that must not be left half done."""

import asyncio
from collections.abc import Coroutine
from typing import TypeVar

T = TypeVar("T")


async def uninterrupted(work: Coroutine[None, None, T]) -> T:
    """Await `work` to its end. If the caller is cancelled meanwhile, that takes effect after it."""
    task = asyncio.create_task(work)
    was_cancelled = False
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            was_cancelled = True
    # An error outranks the cancellation: it may say that the pump is still running.
    result = task.result()
    if was_cancelled:
        raise asyncio.CancelledError
    return result
