from functools import partial

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import LeaderNotAvailableError, OffsetOutOfRangeError

from skyslot_stream.kafka.compat.clients import Producer
from skyslot_stream.kafka.compat.protocol import EARLIEST, LATEST, fetch, leader_of, list_offset


async def test_offsets_and_fetches_show_committed_records_only(connection):
    place = TopicPartition(f"{connection.prefix}.log", 0)
    async with Producer(transactional_id=place.topic, **connection.client_options()) as producer:
        for value, end in [
            (b"aborted", producer.abort_transaction),
            (b"committed", producer.commit_transaction),
        ]:
            await producer.begin_transaction()
            await producer.send_and_wait(place.topic, value, partition=0)
            await end()
        asked = producer.client, leader_of(producer.client, place), place
        while await list_offset(*asked, LATEST) < 4:  # The broker writes markers in its own time.
            pass
        assert [await list_offset(*asked, each) for each in (EARLIEST, 2**50)] == [0, -1]
        read = partial(fetch, *asked, max_bytes=2**20, max_wait_ms=100)
        records, after = await read(0)
        assert ([each.value for each in records], after) == ([b"committed"], 4)
        assert await read(0, containing=b"absent") == ([], 4)
        with pytest.raises(OffsetOutOfRangeError):
            await read(99)
        with pytest.raises(LeaderNotAvailableError):
            leader_of(producer.client, TopicPartition("absent", 0))
