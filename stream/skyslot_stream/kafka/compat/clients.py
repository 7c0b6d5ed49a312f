"""aiokafka's clients, repaired in subclasses so that a host program's own are left alone."""

from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.consumer import fetcher
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord


class NetworkClient(AIOKafkaClient):  # type: ignore[misc]
    """The connections to a cluster's brokers, on which a lost socket is a retriable error.

    uvloop answers a write to a lost socket with RuntimeError, which aiokafka takes as fatal.
    """

    async def bootstrap(self) -> None:
        with _noticing_loss():
            await super().bootstrap()

    async def _get_conn(self, node_id: Any, **options: Any) -> Any:
        try:
            with _noticing_loss():
                link = await super()._get_conn(node_id, **options)
        except KafkaConnectionError:  # During the login.
            self.force_metadata_update()
            return None
        if link and link._writer is not None and link._writer.is_closing():
            link.close(reason=CloseReason.CONNECTION_BROKEN)  # So `send` raises its own error.
        return link


class Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    """A consumer that outlives a lost socket and an empty transaction marker."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.client: NetworkClient = repair(self._client)

    async def start(self) -> None:
        await super().start()
        self._fetcher._records = _FetchResults(self._fetcher._records)


class Producer(AIOKafkaProducer):  # type: ignore[misc]
    """A producer that outlives a lost socket."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        repair(self.client)


class AdminClient(AIOKafkaAdminClient):  # type: ignore[misc]
    """An admin client that outlives a lost socket."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.client: NetworkClient = repair(self._client)


class PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    """One partition's records from a fetch response.

    Compaction can empty a transaction marker (KAFKA-7467), on which aiokafka raises for good.
    """

    def _contains_abort_marker(self, batch: Any) -> bool:
        marker = next(batch, None)
        return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


def repair(client: Any) -> Any:
    """Makes a `NetworkClient` of the one that a producer or a consumer has built for itself."""
    client.__class__ = NetworkClient
    return client


async def log_in(host: str, port: int, **options: Any) -> None:
    """Connects to one broker and asks for metadata, raising the errors that `bootstrap` hides."""
    link = AIOKafkaConnection(host, port, **options)
    try:
        with _noticing_loss():
            await link.connect()
            await link.send(MetadataRequest([]))
    finally:
        link.close()


class _FetchResults(OrderedDict[TopicPartition, Any]):
    def __setitem__(self, place: TopicPartition, result: Any) -> None:
        if isinstance(result, fetcher.FetchResult):
            result._partition_records.__class__ = PartitionRecords
        super().__setitem__(place, result)


@contextmanager
def _noticing_loss() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "the handler is closed" not in str(error):
            raise
        raise KafkaConnectionError("the connection was lost") from error
