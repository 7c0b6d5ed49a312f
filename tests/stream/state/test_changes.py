"""What a new airspace file may not do to stored geofences."""

import time

import pytest

from skyslot_resolver.engine import Engine
from skyslot_schemas.errors import HasLivePlans, SkyslotError
from skyslot_schemas.requests import Geofence, Plan
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.admin import delete_topics, prepare_topics
from skyslot_stream.kafka.topics import TopicOptions
from skyslot_stream.state.catalogue import read_catalogue
from skyslot_stream.state.registration import register
from skyslot_stream.state.writer import take_over
from tests.stream.outside import plan

CITY = Airspace(name="city", origin={"lat": 0, "lng": 0}, size_m=(4000, 1000, 120), mode="fcfs")
RENAMED = CITY.with_settings(name="town")
WEST = CITY.with_settings(size_m=(2000, 1000, 120))
EAST = CITY.with_settings(name="east", origin={"lat": 0, "lng": 0.02})
ELSEWHERE = CITY.with_settings(name="far", origin={"lat": 5, "lng": 5})


def zone(lng=0.03, radius_m=100, **more):
    circle = {"lat": 0.004, "lng": lng, "radius_m": radius_m}
    return Geofence(geofence_id="prison", circle=circle, **more)


@pytest.fixture
async def start(connection):
    """`start(*airspaces, after=request)` registers them, once CITY has served the request."""

    async def start(*airspaces, after=None, at=None):
        if after:
            await start(CITY)
            engine, at = Engine(CITY), at or time.time()
            assert engine.handle(after, at, at)[0].status != "rejected"
            records = [(key, value, ()) for key, value in engine.drain_changes().items()]
            async with take_over(connection, 1) as writer:
                await writer.commit({writer.table: records})
                await writer.read_table()
        await register(connection, {each.name: each for each in airspaces}, 1)

    await prepare_topics(connection, TopicOptions(partitions=1), {})
    yield start
    await delete_topics(connection)


@pytest.mark.parametrize(
    ("geofence", "airspaces", "cause"),
    [
        (zone(), [RENAMED], "geofence prison of the airspace city would not apply in town"),
        (zone(), [WEST], "stored geofence prison does not fit"),
        (zone(0.019, 400), [WEST, EAST], "would not apply in east"),
    ],
    ids=["renamed", "shrunk", "split"],
)
async def test_a_file_that_loses_a_geofence_is_refused_with_nothing_committed(
    start, connection, geofence, airspaces, cause
):
    with pytest.raises(SkyslotError, match=cause) as refusal:
        await start(*airspaces, after=geofence)
    assert str(refusal.value).count(cause) == 1
    assert (await read_catalogue(connection)).airspaces == {"city": CITY}


async def test_an_airspace_can_be_dropped_with_its_geofence_but_not_renamed_in_two_steps(start):
    await start(ELSEWHERE, after=zone())
    with pytest.raises(SkyslotError, match="would not apply in town"):
        await start(ELSEWHERE, RENAMED)


async def test_a_geofence_that_has_ended_prevents_nothing(start, connection):
    await start(WEST, EAST, after=zone(end="2020-01-02T00:00:00Z"), at=1_577_836_800)
    assert list((await read_catalogue(connection)).airspaces) == ["city", "east"]


async def test_a_newcomer_whose_clock_is_ahead_still_sees_live_plans(start, monkeypatch):
    await start(CITY, after=Plan(**plan("p", 0, airspace="city")))
    right = time.time
    monkeypatch.setattr(time, "time", lambda: right() + 10**8)
    with pytest.raises(HasLivePlans, match="has 1 live plan"):
        await start(ELSEWHERE)
