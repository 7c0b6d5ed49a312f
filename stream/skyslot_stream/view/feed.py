"""The worker's end of the live page's feed: a process that exists only while somebody looks."""

import asyncio
from dataclasses import dataclass

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.runtime.processes import Child

IDLE_S = 300
_QUEUE_S = 30
_ANSWER_S = 120


@dataclass(frozen=True)
class Question:
    """A page's request for what has changed in an airspace since `cursor`.

    `now` is the worker's trusted time. The cursor counts only in the `generation` of Kafka's data
    that it came from.
    """

    airspace: Airspace
    airspaces: list[str]
    now: float
    cursor: int | None
    generation: str | None = None


class ViewFeed:
    """Passes questions to the reader process, which it starts on demand and ends when idle."""

    def __init__(self, connection: Connection, idle_s: float = IDLE_S) -> None:
        self._connection = connection
        self._idle_s = idle_s
        self._child: Child | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._turn = asyncio.Lock()

    @property
    def pid(self) -> int | None:
        return self._child.pid if self._child else None

    async def ask(self, question: Question) -> bytes:
        """An update as gzipped JSON. Raises SkyslotError if there is none to be had just now."""
        try:
            await asyncio.wait_for(self._turn.acquire(), _QUEUE_S)
        except TimeoutError:
            raise SkyslotError("the page's reader is busy") from None
        try:
            answer = await self._exchange(question)
        finally:
            self._turn.release()
        if isinstance(answer, SkyslotError):
            raise answer
        return answer

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._child:
            self._child.kill()
            self._child = None

    async def _exchange(self, question: Question) -> bytes | SkyslotError:
        """One question and its answer. The caller holds the turn."""
        if self._timer:
            self._timer.cancel()
        if self._child is None:
            self._child = await Child.start("skyslot_stream.view.reader")
            self._child.send(self._connection)
        try:
            self._child.send(question)
            answer: bytes | SkyslotError = await asyncio.wait_for(self._child.receive(), _ANSWER_S)
        except (EOFError, TimeoutError):
            self.close()
            return SkyslotError("the page's reader stopped, and will be started again")
        except asyncio.CancelledError:
            self.close()  # Its answer would go to the next question.
            raise
        self._timer = asyncio.get_running_loop().call_later(self._idle_s, self.close)
        return answer
