import gc
import json
import logging
import time

import pytest
from aiokafka import TopicPartition

from skyslot_schemas.limits import MAX_STORED_BYTES
from skyslot_stream.kafka.admin import delete_topics, prepare_topics
from skyslot_stream.kafka.topics import TopicOptions
from skyslot_stream.state.writer import TransactionalIdExpired, take_over


@pytest.fixture
async def connection(connection):
    await prepare_topics(connection, TopicOptions(partitions=1), {})
    yield connection
    await delete_topics(connection)


async def test_a_record_as_large_as_the_last_release_allowed_fits_in_8_mib(connection):
    large = json.dumps([1e15] * (MAX_STORED_BYTES // 20 + 3000)).encode()
    assert MAX_STORED_BYTES == 8 * 2**20 < len(large)
    records = [(b"before", b"1", ()), (b"large", large, ()), (b"after", b"2", ())]
    async with take_over(connection, 1) as writer:
        await writer.commit({writer.table: records})
        table = await writer.read_table()
    assert [table[key] for key, *_ in records] == [b"1", large, b"2"]


async def test_the_time_is_the_brokers_whatever_this_machines_is(connection, monkeypatch):
    right = time.time
    monkeypatch.setattr(time, "time", lambda: right() + 10**8)
    async with take_over(connection, 1) as writer:
        before = right()
        assert before - 0.01 <= await writer.now() <= right() + (right() - before)


async def test_an_expired_transactional_id_is_an_expected_event(connection, caplog):
    async def write_as_a_forgotten_producer():
        async with take_over(connection, 1) as writer:
            # The broker gives the same answer as for an id that has expired.
            transactions = writer._producer._txn_manager
            transactions._pid_and_epoch = transactions._pid_and_epoch._replace(pid=2**40)
            decisions = TopicPartition(f"{connection.prefix}.decisions", 0)
            await writer.commit({place: [(b"k", b"v", ())] for place in (writer.table, decisions)})

    gc.collect()  # What earlier tests have left may log errors as it goes.
    caplog.clear()
    with pytest.raises(TransactionalIdExpired):
        await write_as_a_forgotten_producer()
    gc.collect()
    assert [each.message for each in caplog.records if each.levelno >= logging.ERROR] == []
