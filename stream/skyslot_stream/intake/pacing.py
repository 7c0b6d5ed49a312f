"""Keeping each input partition only a little ahead of the decider.

`requests` is served in order, so a flood that got into it would hold everyone up. Here the flood
waits in its own topic, and the inputs that have work waiting share a small allowance equally.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from skyslot_stream.intake.input_reader import InputPartition

# In small plans: enough to keep the decider busy until word of its progress comes back.
ALLOWANCE = 600.0
_POLL_S = 0.02
_STALL_S = 3


@dataclass
class _Ahead:
    """What one input has sent to one partition: each send, which gives its offset, and its work."""

    sends: deque[tuple["asyncio.Future[Any]", float]] = field(default_factory=deque)
    work: float = 0

    def drop_served(self, checkpoint: int) -> None:
        while self.sends and self.sends[0][0].done():
            if self.sends[0][0].result().offset >= checkpoint:
                return
            self.work -= self.sends.popleft()[1]


class Pacer:
    """Back-pressure on each input partition, from the decider's lag.

    `read_checkpoint` gives how far the decider, in whichever worker, has served a partition.
    """

    def __init__(self, read_checkpoint: Callable[[int], Awaitable[int | None]]) -> None:
        self._read_checkpoint = read_checkpoint
        self._ahead: dict[int, dict[InputPartition, _Ahead]] = {}
        self._moved: dict[int, tuple[int | None, float]] = {}
        self._polls: dict[int, asyncio.Future[None]] = {}

    def add(
        self, source: InputPartition, partition: int, sent: "asyncio.Future[Any]", work: float
    ) -> None:
        """Counts a produced request against its input's share."""
        ahead = self._ahead.setdefault(partition, {}).setdefault(source, _Ahead())
        ahead.sends.append((sent, work))
        ahead.work += work

    async def wait_turn(
        self, source: InputPartition, partition: int, *, may_overtake: bool
    ) -> None:
        """Returns once this input is within its share of the allowance.

        With `may_overtake`, a partition that has stalled does not hold up other airspaces.
        """
        while source.is_open and self._is_over(source, partition):
            if partition not in self._polls or self._polls[partition].done():
                self._polls[partition] = asyncio.ensure_future(self._poll(partition))
            await asyncio.shield(self._polls[partition])
            if may_overtake and time.monotonic() - self._moved[partition][1] > _STALL_S:
                self._ahead[partition].pop(source, None)

    def _is_over(self, source: InputPartition, partition: int) -> bool:
        sources = self._ahead.get(partition, {})
        return source in sources and sources[source].work >= ALLOWANCE / len(sources)

    async def _poll(self, partition: int) -> None:
        await asyncio.sleep(_POLL_S)
        checkpoint = await self._read_checkpoint(partition)
        if partition not in self._moved or self._moved[partition][0] != checkpoint:
            self._moved[partition] = (checkpoint, time.monotonic())
        sources = self._ahead[partition]
        for source, ahead in list(sources.items()):
            ahead.drop_served(checkpoint or 0)
            if not ahead.sends:
                del sources[source]
