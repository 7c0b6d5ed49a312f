"""Small tools for asyncio tasks."""

import asyncio
import sys
import time
from collections.abc import Awaitable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

_SLICE_S = 0.002
# A task advances one step at each turn of the event loop, and a transaction takes dozens of steps.
# If it is slow, answers are late, and the decider runs out of requests while intake waits for it.
_TURNS = 12


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but it does not wait for threads, which may be deep in a recovery."""
    if sys.platform == "win32":
        return asyncio.run(main)
    import uvloop

    return uvloop.new_event_loop().run_until_complete(main)


async def until_one_ends(*work: Awaitable[Any]) -> None:
    """Runs all until one returns or raises, then cancels the others and does the same."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


async def wait_for_event(event: asyncio.Event, timeout_s: float) -> None:
    """Returns when the event is set or the time is up."""
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()


class TimeSlicer:
    """Makes a busy loop yield now and then, so that sends and heartbeats keep moving."""

    def __init__(self) -> None:
        self._due = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    async def yield_if_due(self) -> None:
        """Gives other tasks several turns, or fewer if they take as long as a slice."""
        if self.is_due:
            until = time.monotonic() + _SLICE_S
            for _ in range(_TURNS):
                await asyncio.sleep(0)
                if time.monotonic() >= until:
                    break
            self._due = time.monotonic() + _SLICE_S
