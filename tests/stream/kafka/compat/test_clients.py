import asyncio
import struct
import subprocess
import sys

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.conn import AIOKafkaConnection
from aiokafka.consumer import fetcher
from aiokafka.errors import KafkaConnectionError, KafkaError, NodeNotReadyError
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.memory_records import MemoryRecords

from skyslot_stream.kafka.compat.clients import AdminClient, Consumer, NetworkClient, Producer
from skyslot_stream.kafka.reading import close_client, open_consumer
from skyslot_stream.runtime.tasks import run_loop


async def break_socket(link, turns):
    """The socket is gone some turns of the event loop before aiokafka's reader learns of it."""
    link._writer.transport.abort()
    for _ in range(turns):
        await asyncio.sleep(0)


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("kind", [Consumer, Producer, AdminClient])
def test_a_socket_that_has_just_broken_gives_no_fatal_error(connection, kind, turns):
    async def break_and_send():
        owner = kind(**connection.client_options())
        await owner.start()
        client = owner.client
        node = client.get_random_node()
        await break_socket(await client._get_conn(node), turns)
        answers = [
            await asyncio.gather(client.send(node, MetadataRequest([])), return_exceptions=True)
            for _ in range(2)
        ]
        await close_client(owner.close() if kind is AdminClient else owner.stop(), client)
        return answers

    [first], [second] = run_loop(break_and_send())
    assert isinstance(first, KafkaConnectionError) or first.brokers
    assert second.brokers


@pytest.mark.parametrize("turns", range(4))
def test_a_socket_that_breaks_during_the_login_is_a_lost_connection(connection, monkeypatch, turns):
    look_up = AIOKafkaConnection._do_version_lookup

    async def broken(link):
        await break_socket(link, turns)
        await look_up(link)

    async def log_in():
        client = NetworkClient(**connection.client_options())
        await client.bootstrap()
        monkeypatch.setattr(AIOKafkaConnection, "_do_version_lookup", broken)
        with pytest.raises(NodeNotReadyError):
            await client.send(client.get_random_node(), MetadataRequest([]))
        with pytest.raises(KafkaConnectionError):
            await client.bootstrap()
        await client.close()

    run_loop(log_in())


async def test_an_emptied_transaction_marker_stops_aiokafkas_consumer_but_not_ours(
    connection, monkeypatch
):
    place = TopicPartition(f"{connection.prefix}.compacted", 0)
    async with Producer(**connection.client_options()) as producer:
        await producer.send_and_wait(place.topic, b"first", partition=0)
        await producer.send_and_wait(place.topic, b"second", partition=0)
    control_and_transactional, producer_id, no_records = 0x30, 7, 0
    # A version 2 batch's header, which is all that compaction leaves of a marker.
    fields = (0, 49, 0, 2, 0, control_and_transactional, 0, 0, 0, producer_id, 0, -1, no_records)
    marker = struct.pack(">qiibIhiqqqhii", *fields)
    monkeypatch.setattr(fetcher, "MemoryRecords", lambda data: MemoryRecords(marker + data))

    async with open_consumer(connection, check_crcs=False) as ours:
        ours.assign([place])
        assert (await ours.getone()).value == b"second"
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(**connection.client_options(), **options, check_crcs=False) as own:
        own.assign([place])
        with pytest.raises(KafkaError, match="did not contain any records"):
            await own.getone()


async def test_aiokafkas_consumer_creates_a_missing_topic_but_not_ours(connection):
    ours, own = f"{connection.prefix}.ours", f"{connection.prefix}.own"
    async with open_consumer(connection) as consumer:
        await consumer.client.add_topic(ours)
        async with AIOKafkaConsumer(own, **connection.client_options()):
            topics = await consumer.topics()
    assert (ours in topics, own in topics) == (False, True)


def test_the_client_leaves_the_host_programs_aiokafka_alone():
    program = """
import sys, aiokafka, aiokafka.admin

def everything():
    owners = [m for name, m in sys.modules.items() if name.startswith("aiokafka")]
    owners += [v for m in owners for v in vars(m).values() if isinstance(v, type)]
    return {(o, k): v for o in owners for k, v in vars(o).items() if callable(v)}

before = everything()
import skyslot, skyslot_stream.gateway.gateway, skyslot_stream.runtime.worker
skyslot.Client
after = everything()
print([key for key in before if after[key] is not before[key]])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
