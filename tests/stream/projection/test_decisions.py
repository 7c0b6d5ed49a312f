"""Searching a long decisions topic, which these tests write themselves."""

import asyncio

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from skyslot_schemas.decisions import Decision
from skyslot_stream.gateway.feed import DecisionFeed
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.projection.access import ReadAccess
from skyslot_stream.projection.status import PlanQuery, Statuses
from tests.builders import T0

COUNT = 12_000


def decision(number, status="queued"):
    fields = {"operator_id": f"op-{number % 10}", "plan_id": f'"é{number}', "revision": 1}
    fields |= {"submitted_at": T0, "decided_at": T0, "request_type": "plan", "status": status}
    return Decision(airspace="test", sequence=number, **fields).model_dump_json().encode()


async def trusted():
    return T0.timestamp()


class CountingLog(Log):
    offsets_read = 0

    def read(self, span, *arguments, **options):
        self.offsets_read += span.stop - span.start
        return super().read(span, *arguments, **options)


@pytest.fixture(params=[None, "gzip"])
async def topic(connection, request):
    name, options = f"{connection.prefix}.decisions", connection.client_options()
    admin = AIOKafkaAdminClient(**options)
    await admin.start()
    await admin.create_topics([NewTopic(name, 1, 1)])
    options |= {"transactional_id": name, "compression_type": request.param}
    async with AIOKafkaProducer(**options) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(name, decision(COUNT, "approved"), headers=[("source", b"s")])
        await producer.abort_transaction()
        async with producer.transaction():
            await producer.send(name, b'{"type": "newer", "plan_id": "\\"\xc3\xa90"}')
            for number in range(COUNT):
                await producer.send(name, decision(number), headers=[("source", b"s")])
    async with Log(connection) as log:
        while (await log.spans(name))[0].stop < COUNT:
            pass  # The commit's marker is written after the commit returns.
    yield name
    await admin.delete_topics([name])
    await admin.close()


async def test_a_search_reads_little_and_never_an_aborted_decision(connection, topic):
    async def search(history, number):
        log.offsets_read = 0
        found = await history.latest(PlanQuery(f'"é{number}', f"op-{number % 10}", "test"))
        return found and found.sequence, log.offsets_read

    async with CountingLog(connection) as log:
        access = ReadAccess(log, Topics(connection.prefix))
        plain, indexed = Statuses(log, access), Statuses(log, access, trusted)
        found, read = await search(plain, COUNT - 1)
        assert found == COUNT - 1
        assert read <= 1100
        for history in (plain, indexed):
            assert (await search(history, COUNT))[0] is None
        for number in (0, 1020, 1021, 5000, COUNT + 1):
            found, read = await search(indexed, number)
            assert found == (number if number < COUNT else None)
            assert read <= 16
            assert (await search(plain, number))[0] == found

        feed, cursor, sequences, more = DecisionFeed(log, topic), "0", [], True
        while more:
            page = await feed.page("op-3", cursor)
            sequences += [each.sequence for each in page.decisions]
            cursor, more = page.cursor, page.more
        assert sequences == list(range(3, COUNT, 10))


async def test_long_reads_take_turns_and_a_poll_waits_for_none_of_them(connection, topic):
    class WatchedLog(Log):
        reading = most_at_once = 0

        async def _fetch(self, *arguments):
            self.reading += 1
            self.most_at_once = max(self.most_at_once, self.reading)
            try:
                return await super()._fetch(*arguments)
            finally:
                self.reading -= 1

    async with WatchedLog(connection) as log:
        feed = DecisionFeed(log, topic)
        near_end = str(int(await feed.cursor_at()) - 50)
        flood = [asyncio.ensure_future(feed.page("nobody", "0")) for _ in range(30)]
        await asyncio.wait(flood, return_when=asyncio.FIRST_COMPLETED)
        poll, long_read = await feed.page("op-3", near_end), await feed.page("op-4", "0")
        assert (len(poll.decisions), len(long_read.decisions)) == (5, 500)
        assert sum(each.done() for each in flood) < len(flood)
        for each in flood:
            each.cancel()
        await asyncio.wait(flood)
        assert log.most_at_once <= 2
