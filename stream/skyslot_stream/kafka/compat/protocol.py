"""Requests of Kafka's protocol, sent without a consumer. Each raises the broker's error."""

from typing import Any

from aiokafka import ConsumerRecord, TopicPartition, errors
from aiokafka.client import CoordinationType
from aiokafka.consumer.fetcher import READ_COMMITTED, READ_UNCOMMITTED
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.protocol.transaction import InitProducerIdRequest
from aiokafka.record import MemoryRecords

from skyslot_stream.kafka.compat.clients import NetworkClient, PartitionRecords

# In place of a timestamp: the log start offset, and the last stable offset.
EARLIEST, LATEST = -2, -1


def leader_of(client: NetworkClient, place: TopicPartition) -> int:
    """The partition's leader, by the metadata that the client has."""
    leader: int | None = client.cluster.leader_for_partition(place)
    if leader is None or leader < 0:
        raise errors.LeaderNotAvailableError
    return leader


async def list_offset(
    client: NetworkClient, leader: int, place: TopicPartition, timestamp_ms: int
) -> int:
    """ListOffsets: the first committed offset at or after a timestamp, or -1 if there is none."""
    wanted = [(place.topic, [(place.partition, timestamp_ms)])]
    return int((await _ask(client, leader, OffsetRequest(-1, READ_COMMITTED, wanted)))[3])


async def fetch(
    client: NetworkClient,
    leader: int,
    place: TopicPartition,
    offset: int,
    *,
    max_bytes: int,
    max_wait_ms: int,
    containing: bytes = b"",
) -> tuple[list[ConsumerRecord], int]:
    """Fetch: the committed records whose value has `containing`, and the offset to fetch next."""
    wanted = [(place.topic, [(place.partition, offset, max_bytes)])]
    request = FetchRequest(max_wait_ms, min(1, max_wait_ms), max_bytes, READ_COMMITTED, wanted)
    answer = await _ask(client, leader, request)
    data: bytes = answer[-1] or b""
    if containing not in data and (after := _end_if_uncompressed(data)) is not None:
        return [], after
    # Newer brokers put a replica's number between the aborted transactions and the data.
    aborted = answer[-3] if isinstance(answer[-2], int) else answer[-2]
    records = PartitionRecords(
        place, MemoryRecords(data), aborted, offset, None, None, True, READ_COMMITTED
    )
    kept = [each for each in records if containing in (each.value or b"")]
    return kept, records.next_fetch_offset


async def fetch_marker_time(client: NetworkClient, place: TopicPartition, offset: int) -> float:
    """The timestamp of the first transaction marker from this offset, once it is written.

    The leader stamps a marker by its own clock, whatever the topic's `message.timestamp.type`.
    """
    while True:
        wanted = [(place.topic, [(place.partition, offset, 1024)])]
        request = FetchRequest(500, 1, 1024, READ_UNCOMMITTED, wanted)
        batches = MemoryRecords((await _ask(client, leader_of(client, place), request))[-1] or b"")
        while batches.has_next():
            batch = batches.next_batch()
            if batch.is_control_batch:
                return float(batch.max_timestamp / 1000)
            offset = batch.next_offset


async def count_partitions(client: NetworkClient, topics: list[str]) -> dict[str, int]:
    """Metadata: each topic's number of partitions, 0 if it is missing. It creates none."""
    request = MetadataRequest(topics, allow_auto_topic_creation=False)
    response = await client.send(client.get_random_node(), request)
    return {topic["topic"]: len(topic["partitions"]) for topic in response.to_object()["topics"]}


async def find_group_coordinator(client: NetworkClient, group_id: str) -> None:
    """FindCoordinator, for a consumer group."""
    await client.coordinator_lookup(CoordinationType.GROUP, group_id)


async def init_producer_id(client: NetworkClient, transactional_id: str, timeout_ms: int) -> None:
    """InitProducerId, which fences the id's last producer."""
    node = await client.coordinator_lookup(CoordinationType.TRANSACTION, transactional_id)
    response = await client.send(node, InitProducerIdRequest(transactional_id, timeout_ms))
    if response.error_code:
        raise errors.for_code(response.error_code)


async def _ask(client: NetworkClient, leader: int, request: Any) -> Any:
    answer = (await client.send(leader, request)).topics[0][1][0]
    if answer[1]:
        raise errors.for_code(answer[1])
    return answer


def _end_if_uncompressed(data: bytes) -> int | None:
    """The offset after these batches, if searching their bytes searches their records."""
    batches, after = MemoryRecords(data), None
    while batches.has_next():
        batch = batches.next_batch()
        if batch.compression_type:
            return None
        after = batch.next_offset
    return after
