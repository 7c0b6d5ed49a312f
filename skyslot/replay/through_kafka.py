"""Replaying a recorded stream through Kafka, intake and the decider, on topics of its own."""

import asyncio
import dataclasses
import json
import uuid
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Iterable, Iterator, Mapping
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager, suppress
from typing import TYPE_CHECKING, Any, Self, TypeVar

from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError

from skyslot.files import Record
from skyslot.replay.marks import SUBMITTED_AT
from skyslot.replay.monitoring import MonitoredReplay, OnFix
from skyslot.replay.reading import Received, read_messages
from skyslot.replay.recorded_time import RecordedTime
from skyslot_resolver.addressing import with_sent_to
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.admin import delete_topics
from skyslot_stream.kafka.compat.clients import Consumer, Producer
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import close_client, open_consumer, partitions_of
from skyslot_stream.kafka.topics import TopicOptions, Topics
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.worker import Worker

if TYPE_CHECKING:
    from skyslot.replay.in_process import Event

T = TypeVar("T")

EMBEDDED = "embedded"
# So much of the recording is on its way at a time.
_AHEAD_RECORDS = 1000
_AHEAD_BYTES = 8 * 2**20
_UNREADY_S = 120


@contextmanager
def scratch_kafka(connection: Connection, purpose: str) -> Iterator[Connection]:
    """A prefix that nobody else has, whose topics go at the end. `embedded` starts a broker."""
    prefix = f"{connection.prefix[:80]}.{purpose}-{uuid.uuid4().hex[:8]}"
    if connection.broker == EMBEDDED:
        from skyslot.broker import LocalBroker

        with LocalBroker() as broker:
            yield Connection(broker.address, prefix)
        return
    own = dataclasses.replace(connection, prefix=prefix)
    asyncio.run(own.check())
    try:
        yield own
    finally:
        with suppress(KafkaError, TimeoutError):  # Failing that, they expire in a day.
            asyncio.run(asyncio.wait_for(delete_topics(own), 10))


class KafkaReplay:
    """A worker that is started by `with`, for one call of `replay`."""

    def __init__(self, connection: Connection, airspaces: Mapping[str, Airspace]) -> None:
        self._connection = connection
        self._airspaces = airspaces
        # What has yet to be sent, and what has been sent but not answered.
        self._chunk: list[Received | DeadLetter] = []
        self._chunk_bytes = 0
        self._pending: deque[Received | DeadLetter] = deque()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            connection = stack.enter_context(scratch_kafka(self._connection, "replay"))
            self._runner = stack.enter_context(asyncio.Runner())
            clients = AsyncExitStack()
            stack.callback(lambda: self._runner.run(clients.aclose()))
            self._line = self._run(clients.enter_async_context(_open(connection, self._airspaces)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def replay(self, records: Iterable[Record], on_fix: OnFix | None = None) -> Iterator["Event"]:
        """The events of `skyslot.replay.replay`, in the same order."""
        return MonitoredReplay(self._airspaces, self, on_fix).run(
            read_messages(records, self._airspaces)
        )

    def serve(self, message: Received | DeadLetter) -> Iterator["Event"]:
        """Sends the requests in chunks, and answers each chunk while the next is served."""
        self._chunk.append(message)
        self._chunk_bytes += len(message.raw if isinstance(message, Received) else message.original)
        if len(self._chunk) >= _AHEAD_RECORDS or self._chunk_bytes >= _AHEAD_BYTES:
            yield from self._send_chunk()

    def advance(self, airspace: str, now_s: float) -> Iterator["Event"]:
        yield from self.flush()
        self._run(self._line.send_times([airspace], now_s))
        yield from self._outcome(airspace)

    def flush(self) -> Iterator["Event"]:
        if self._chunk:
            yield from self._send_chunk()
        yield from self._answers()

    def finish(self) -> Iterator["Event"]:
        yield from self.flush()
        self._run(self._line.send_times(self._airspaces, 0))
        for name in self._airspaces:
            yield from self._outcome(name)

    def _send_chunk(self) -> Iterator["Event"]:
        chunk, self._chunk, self._chunk_bytes = self._chunk, [], 0
        self._run(self._line.send([each for each in chunk if isinstance(each, Received)]))
        yield from self._answers()
        self._pending += chunk

    def _answers(self) -> Iterator["Event"]:
        while self._pending:
            yield (event := self._pending.popleft())
            if isinstance(event, Received):
                steps = self._outcome(event.airspace)
                yield from with_sent_to(steps, event.request.type, event.sent_to)

    def _outcome(self, airspace: str) -> Iterator["Event"]:
        """What follows from the airspace's next request."""
        from skyslot_resolver.batch import BatchReport

        arrived = self._line.arrived[airspace]
        while True:
            while not arrived:
                self._run(self._line.receive())
            record = arrived.popleft()
            kind = dict(record.headers).get("replay")
            if kind == b"served":
                return
            if kind == b"batch":
                yield BatchReport(**json.loads(record.value))
            else:
                yield Decision.model_validate_json(record.value)

    def _run(self, step: Coroutine[Any, Any, T]) -> T:
        try:
            return self._runner.run(step)
        except (KafkaError, TimeoutError) as error:
            raise SkyslotError(f"the replay lost its connection to Kafka: {error!r}") from None


@dataclasses.dataclass
class _Line:
    """The link to the worker: requests to it, and each airspace's records back."""

    worker: Worker
    running: "asyncio.Future[None]"
    producer: Producer
    consumer: Consumer
    arrived: dict[str, deque[ConsumerRecord]]

    async def send(self, requests: list[Received]) -> None:
        await self._send((each.airspace, each.raw, each.submitted_at) for each in requests)

    async def send_times(self, airspaces: Iterable[str], now_s: float) -> None:
        """Moves the airspaces' clocks on with no request. The time 0 ends the replay."""
        await self._send((name, b"", now_s) for name in airspaces)

    async def receive(self) -> None:
        """Waits for the worker's next records.

        A solve may take any time, so only the time that the worker is unready counts.
        """
        unready_s = 0
        while not (polled := await self.consumer.getmany(timeout_ms=1000)):
            if self.running.done():
                self.running.result()
            obstacles = await self.worker.obstacles()
            unready_s += bool(obstacles)
            if unready_s > _UNREADY_S:
                raise SkyslotError(f"the replay has stalled: {'; '.join(obstacles)}")
        for records in polled.values():
            for record in records:
                self.arrived[record.key.decode()].append(record)

    async def _send(self, records: Iterable[tuple[str, bytes, float]]) -> None:
        topic = Topics(self.worker.options.connection.prefix).plans
        async with asyncio.timeout(_UNREADY_S):
            sends = [
                await self.producer.send(
                    topic, raw, name.encode(), headers=[(SUBMITTED_AT, repr(at).encode())]
                )
                for name, raw, at in records
            ]
            await asyncio.gather(*sends)


@asynccontextmanager
async def _open(connection: Connection, airspaces: Mapping[str, Airspace]) -> AsyncIterator[_Line]:
    topics = TopicOptions(partitions=min(len(airspaces), 8), retention_days=1)
    options = WorkerOptions(connection, topics, log_level="error", replay=RecordedTime())
    worker = Worker(airspaces, options)
    async with worker.running() as running, open_consumer(connection) as consumer:
        consumer.assign(await partitions_of(consumer, Topics(connection.prefix).decisions))
        producer = Producer(
            enable_idempotence=True, max_batch_size=256 * 1024, **connection.client_options()
        )
        try:
            await producer.start()
            yield _Line(worker, running, producer, consumer, {name: deque() for name in airspaces})
        finally:
            await close_client(producer.stop(), producer.client)
