"""Listing what is in force in a running service."""

import pytest

from skyslot import InvalidRequest, LiftGeofence
from skyslot_stream.gateway.gateway import Gateway
from skyslot_stream.projection.access import ReadAccess


async def collect(items):
    return [each async for each in items]


async def test_live_plans_are_the_same_from_the_table_and_from_decisions(client, desk, monkeypatch):
    client.submit(desk.plan("gone"))
    client.cancel(desk.operator, "gone", airspace="town")
    client.submit(desk.plan("B"))
    client.submit(desk.plan("B", -7200, revision=2))
    async with Gateway(desk.connection) as gateway:
        listing = gateway.listing
        monkeypatch.setattr(
            gateway.statuses, "live", None
        )  # Not even a first call reads decisions.
        assert [each.plan_id for each in await collect(listing.plans(desk.operator))] == ["B"]
        client.submit(desk.plan("A"))
        await gateway.answer(await gateway.send(desk.plan("Q", airspace="never")), final=False)
        stored = await collect(listing.plans(desk.operator))
        assert [(each.plan_id, each.state) for each in stored] == [
            ("Q", "queued"),
            ("A", "approved"),
            ("B", "approved"),
        ]
        assert stored[2] == client.status(desk.operator, "B")
        assert stored[2].amendment.status == "rejected"
        assert await collect(listing.plans(desk.operator, "town", ("town", "A"))) == stored[2:]
        with pytest.raises(InvalidRequest, match=r"those served are: .*never, "):
            await collect(listing.plans(desk.operator, "nowhere"))

        async def only_decisions(_, topic, **__):
            return topic.endswith(".decisions")

        monkeypatch.undo()
        monkeypatch.setattr(ReadAccess, "may_read", only_decisions)
        assert await collect(listing.plans(desk.operator)) == stored
        assert await collect(listing.plans(desk.operator, "town", ("town", "A"))) == stored[2:]


async def test_a_geofence_is_listed_with_its_source_until_it_is_lifted(client, desk):
    zone = desk.geofence().model_copy(update={"source": desk.operator})
    async with Gateway(desk.connection) as gateway:

        async def listed():
            geofences = await collect(gateway.listing.geofences())
            return [each for each in geofences if each.source == desk.operator]

        assert (await gateway.listing.airspaces())["town"].mode == "fcfs"
        client.submit(zone)
        assert await listed() == [zone]
        client.submit(LiftGeofence(geofence_id=zone.geofence_id, airspace="town"))
        assert await listed() == []
