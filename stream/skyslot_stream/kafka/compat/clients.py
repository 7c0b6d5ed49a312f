"""aiokafka's clients, with their faults fixed in subclasses that affect no other user of it."""

import asyncio
import logging
from collections import OrderedDict
from collections.abc import Iterator, Sized
from contextlib import contextmanager
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.consumer import fetcher
from aiokafka.errors import (
    InvalidProducerEpoch,
    InvalidProducerIdMapping,
    KafkaConnectionError,
    SaslAuthenticationFailed,
)
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.transaction import AddPartitionsToTxnRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.default_records import DefaultRecordBatch


class NetworkClient(AIOKafkaClient):  # type: ignore[misc]
    """The connections to a cluster's brokers, on which a lost socket is a retriable error.

    uvloop answers a write to a lost socket with RuntimeError, which aiokafka takes as fatal.
    """

    # Set once the broker has forgotten this client's transactional id.
    has_expired = False
    only_reads = False

    async def send(self, node_id: Any, request: Any, **options: Any) -> Any:
        response = await super().send(node_id, request, **options)
        if isinstance(request, AddPartitionsToTxnRequest):
            self._take_expiry_as_fencing(response)
        return response

    def _take_expiry_as_fencing(self, response: Any) -> None:
        """Reports an expired producer id as fencing, which aiokafka handles without a traceback."""
        for _, partitions in response.errors:
            for index, (partition, code) in enumerate(partitions):
                if code == InvalidProducerIdMapping.errno:
                    partitions[index] = (partition, InvalidProducerEpoch.errno)
                    self.has_expired = True

    async def bootstrap(self) -> None:
        with _noticing_loss():
            await super().bootstrap()
        _check_token_was_taken(self._sasl_mechanism, self.cluster.brokers())

    async def _get_conn(self, node_id: Any, **options: Any) -> Any:
        try:
            with _noticing_loss():
                link = await super()._get_conn(node_id, **options)
                if (
                    link
                    and self._sasl_mechanism == "OAUTHBEARER"
                    and not await self._token_was_taken(link)
                ):
                    return None
        except KafkaConnectionError:  # During the login.
            self.force_metadata_update()
            return None
        if link and self.only_reads:
            link.__class__ = _ReadingConnection
        if link and link._writer is not None and link._writer.is_closing():
            link.close(reason=CloseReason.CONNECTION_BROKEN)  # So `send` raises its own error.
        return link

    async def _token_was_taken(self, link: Any) -> bool:
        """Whether the broker took a new connection's token. If not, the connection is closed."""
        if not getattr(link, "is_logged_in", False):
            link.is_logged_in = bool((await link.send(MetadataRequest([]))).brokers)
            if not link.is_logged_in:
                logging.getLogger("aiokafka").error("the broker refused the OAuth token")
                self._sasl_oauth_token_provider.on_refusal()
                link.close(reason=CloseReason.AUTH_FAILURE)
        return bool(link.is_logged_in)


class _ReadingConnection(AIOKafkaConnection):  # type: ignore[misc]
    """A consumer's connection. aiokafka's own lets the broker create a topic that was deleted."""

    def send(self, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, MetadataRequest):
            request._allow_auto_topic_creation = False
        return super().send(request, expect_response)


class Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    """A consumer that creates no topic, and outlives a lost socket and an empty marker."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.client: NetworkClient = as_network_client(self._client)
        self.client.only_reads = True

    async def start(self) -> None:
        await super().start()
        self._fetcher._records = _FetchResults(self._fetcher._records)


class Producer(AIOKafkaProducer):  # type: ignore[misc]
    """A producer that outlives a lost socket."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        as_network_client(self.client)

    async def begin_transaction(self) -> None:
        await super().begin_transaction()
        self._txn_manager._transaction_waiter.add_done_callback(_mark_as_seen)

    async def send_batch(self, batch: Any, topic: str, *, partition: int) -> Any:
        delivery = await super().send_batch(batch, topic, partition=partition)
        for queued in self._message_accumulator._batches.get(TopicPartition(topic, partition), ()):
            queued._drain_waiter.add_done_callback(_mark_as_seen)
        return delivery

    def create_compressed_batch(self) -> Any:
        """Like `create_batch`, with gzip whatever the producer's `compression_type`."""
        batches = self._message_accumulator
        usual, batches._compression_type = batches._compression_type, DefaultRecordBatch.CODEC_GZIP
        try:
            return self.create_batch()
        finally:
            batches._compression_type = usual


class AdminClient(AIOKafkaAdminClient):  # type: ignore[misc]
    """An admin client that outlives a lost socket."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.client: NetworkClient = as_network_client(self._client)


class PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    """One partition's records from a fetch response.

    Compaction can empty a transaction marker (KAFKA-7467), on which aiokafka raises for good.
    """

    def _contains_abort_marker(self, batch: Any) -> bool:
        marker = next(batch, None)
        return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


def as_network_client(client: Any) -> Any:
    """Makes a `NetworkClient` of the one that a producer or a consumer has built for itself."""
    client.__class__ = NetworkClient
    return client


async def log_in(host: str, port: int, **options: Any) -> None:
    """Connects to one broker and asks for metadata, raising the errors that `bootstrap` hides."""
    link = AIOKafkaConnection(host, port, **options)
    try:
        with _noticing_loss():
            await link.connect()
            metadata = await link.send(MetadataRequest([]))
        _check_token_was_taken(options.get("sasl_mechanism"), metadata.brokers)
    finally:
        link.close()


class _FetchResults(OrderedDict[TopicPartition, Any]):
    def __setitem__(self, place: TopicPartition, result: Any) -> None:
        if isinstance(result, fetcher.FetchResult):
            result._partition_records.__class__ = PartitionRecords
        super().__setitem__(place, result)


def _mark_as_seen(waiter: "asyncio.Future[Any]") -> None:
    """A failed send raises its error, and asyncio would log aiokafka's own copies of it too."""
    if not waiter.cancelled():
        waiter.exception()


def _check_token_was_taken(mechanism: str | None, brokers: Sized) -> None:
    """Raises if the broker refused the token. aiokafka misses that, and gets empty metadata."""
    if mechanism == "OAUTHBEARER" and not brokers:
        raise SaslAuthenticationFailed("the broker refused the token")


@contextmanager
def _noticing_loss() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "the handler is closed" not in str(error):
            raise
        raise KafkaConnectionError("the connection was lost") from error
