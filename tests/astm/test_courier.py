"""The engine and the courier in one process, against the test DSS. No broker lies between them."""

import asyncio
from contextlib import suppress

import pytest

from skyslot_schemas.parsing import parse_request
from skyslot_stream.astm.authority import SECRET_VARIABLE
from skyslot_stream.astm.courier import Courier
from skyslot_stream.astm.foreign import ForeignTraffic
from skyslot_stream.astm.link import Link
from skyslot_stream.astm.metrics import SharingMetrics
from skyslot_stream.astm.protocol import Constraint
from skyslot_stream.kafka.topics import Topics
from tests.astm.driver import SharingDriver, flight, told
from tests.astm.dss import Dss
from tests.astm.servers import SECRET, Authority, Provider, Refusal, Server
from tests.astm.shapes import prism
from tests.builders import EPOCH, cancel, linear, report
from tests.service_fixtures import wait_until


class Sky(SharingDriver):
    """Stands in for Kafka: what a worker produces goes straight to the engine."""

    def __init__(self, authority, dss, own_url):
        urls = {"dss_url": dss.url, "base_url": own_url, "token_url": f"{authority.url}/token"}
        super().__init__(urls | {"allow_http": True, "allowed_networks": ["127.0.0.0/8"]})
        self.dss, self.workers, self.decisions = dss, [], []

    def worker(self):
        link = Link(self.airspace, Producer(self), Topics("t"), SharingMetrics(), has_neighbours=0)
        self.workers.append(link)
        link.foreign = ForeignTraffic(link)
        link.courier = Courier(link, link.foreign)
        self.update(link)
        return link

    def update(self, link):
        before, after = getattr(link, "records", {}), self.save()
        for key in before.keys() | after.keys():
            if key.startswith(link.ledger.prefixes) and before.get(key) != after.get(key):
                link.ledger.apply(key, after.get(key))
        link.records = after

    async def work(self, link):
        """Lets one worker carry out every command, and returns the decisions that follow."""
        self.decisions, running = [], asyncio.create_task(link.courier.run())
        try:
            async with asyncio.timeout(60):
                while self.update(link) or link.ledger.outbox:
                    await asyncio.sleep(0.01)
        finally:
            running.cancel()
            with suppress(asyncio.CancelledError):
                await running
        return told(self.decisions)


class Producer:
    def __init__(self, sky):
        self._sky = sky

    async def send(self, topic, value, key):
        self._sky.decisions += self._sky.send(parse_request(value))
        return asyncio.sleep(0)

    async def send_and_wait(self, topic, value, key):
        assert SECRET not in value.decode()


@pytest.fixture(scope="module")
def authority():
    with Authority() as running:
        yield running


@pytest.fixture
async def sky(authority, monkeypatch):
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)
    with Dss(authority.key) as dss, Server() as own:
        yield (sky := Sky(authority, dss, own.url))
        for link in sky.workers:
            await link.close()


@pytest.fixture
def other(authority, sky):
    with Provider("other", authority, sky.dss) as running:
        yield running


def refuse(request):
    raise Refusal(503, "away")


@pytest.mark.parametrize(
    ("x_m", "is_silent", "outcome"),
    [
        (900, False, ("rejected", "foreign_conflict")),
        (900, True, ("rejected", "coordination_unavailable")),
        (1200, False, ("approved", 0)),
    ],
)
async def test_a_late_flight_is_not_diverted_into_an_intent_that_we_have_not_heard_of(
    sky, other, x_m, is_silent, outcome
):
    """The DSS asks for no key when an intent is off-nominal."""
    link = sky.worker()
    sky.send(flight("a"), now_s=-20)
    await sky.work(link)
    sky.send(report("a", "departed"), now_s=1)
    sky.send(report("a", "late", late_s=100))
    await sky.work(link)
    other.publish([prism(x_m, 500, EPOCH, EPOCH + 300)], notify=False)
    if is_silent:
        other.before = refuse
    way_out = linear((500, 500, 40), (900, 500, 40))
    sky.send(flight("a", operation=way_out, revision=2, in_flight=True, takeoff=None), now_s=10)
    assert await sky.work(link) == [("a", *outcome)]
    (listed,) = sky.dss.intents("skyslot")
    assert (listed["state"], listed["ovn"]) == ("Nonconforming", sky.intent("a").reference.ovn)


async def test_a_slow_worker_cannot_delete_the_intent_of_a_plan_that_was_filed_again(sky):
    link = sky.worker()
    sky.send(flight("a"))
    await sky.work(link)
    sky.send(cancel("a"))
    sky.answer("a", "unavailable")
    slow = sky.worker()
    sky.send(flight("a", revision=2))
    assert await sky.work(link) == [("a", "approved", 0)]
    calls, running = len(sky.dss.requests), asyncio.create_task(slow.courier.run())
    await asyncio.to_thread(wait_for_calls, sky.dss, calls + 2)
    await asyncio.sleep(0.2)
    running.cancel()
    assert [each["id"] for each in sky.dss.intents()] == [sky.intent("a").intent_id]


def wait_for_calls(server, count):
    wait_until(lambda: len(server.requests) >= count, "the calls")


@pytest.mark.parametrize("stale", ["version", "removal"])
async def test_stale_news_of_a_constraint_gets_no_flight_into_its_present_version(
    sky, other, stale
):
    """Any worker may take a notification, so an older one can reach the engine last."""
    first, slow = sky.worker(), sky.worker()
    name = other.constrain([prism(3000, 500, EPOCH, EPOCH + 200)], notify=False)
    old = Constraint.model_validate(other.entities[name])
    await first.foreign.hear("other", name, old)
    known = first.foreign.known(name)
    other.constrain([prism(500, 500, EPOCH, EPOCH + 200)], name, notify=False)
    await first.foreign.hear("other", name, Constraint.model_validate(other.entities[name]))
    if stale == "version":
        await slow.foreign.hear("other", name, old)
    else:
        await slow.foreign.forget(known, known.version)
    sky.send(flight("a"))
    assert (await sky.work(sky.worker()))[-1] == ("a", "approved", 200)
