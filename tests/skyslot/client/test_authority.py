"""`zones` and `history` against a running service."""

import json
from datetime import UTC, datetime, timedelta

from skyslot.zones.difference import compare
from skyslot.zones.feed import place_feed
from skyslot.zones.sync import apply
from skyslot_stream.gateway.gateway import Gateway
from tests import builders
from tests.skyslot.client.support import json_lines
from tests.skyslot.formats.zone_files import ed269, polygon


def square(desk, row):
    """Over the desk's own cells, of which its flights use row 5."""
    x, y = 50 * desk.plan().operation.cells[0][0] + 10, 50 * row + 10
    return [(x, y), (x + 30, y), (x + 30, y + 30), (x, y + 30)]


def zone(desk, name, rows, restriction="PROHIBITED"):
    parts = [ed269(polygon(square(desk, row)), restriction)["features"][0] for row in rows]
    return parts[0] | {"identifier": name, "geometry": [each["geometry"][0] for each in parts]}


def test_a_sync_adopts_then_opens_what_the_next_file_leaves_out(client, desk, tmp_path):
    first, second, name = tmp_path / "1.json", tmp_path / "2.json", desk.operator
    kept, deleted, opened = f"{name}-a", f"{name}-b", f"{name}-c"
    zones = [zone(desk, kept, [10, 5]), zone(desk, deleted, [15]), zone(desk, opened, [20])]
    first.write_text(json.dumps({"features": zones}))
    zones = [zone(desk, kept, [10]), zone(desk, opened, [20], "NO_RESTRICTION")]
    second.write_text(json.dumps({"features": zones}))
    client.submit(builders.geofence(kept, airspace="town", polygon=builders.ring(*square(desk, 9))))

    def sync(file, *options):
        options = "--source", name, "--exempt-plan", f"{name}/in/side", *options
        return desk.run("zones", "sync", file, *options, stdin="")

    refused = sync(first)
    assert refused.returncode == 2
    assert f"{kept} in town (no source). --adopt" in refused.stderr
    assert f"Source {name}: 1 to adopt, 3 to add." in sync(first, "--adopt").stdout
    assert client.probe(desk.plan()).reason.code == "geofence"
    assert client.probe(desk.plan("in/side")).status == "quoted"

    unconfirmed = sync(second)
    assert unconfirmed.returncode == 2
    assert "lifts 3 of the 4 geofences" in unconfirmed.stderr
    assert sync(second, "--yes", "--dry-run").returncode == 0
    assert client.probe(desk.plan()).status == "rejected"
    assert "3 to lift, 1 unchanged." in sync(second, "--yes").stdout
    assert client.probe(desk.plan()).status == "quoted"
    listed = json_lines(desk.run("zones", "list", "--source", name).stdout)
    assert [each["geofence_id"] for each in listed] == [kept]


async def test_no_ground_is_open_at_any_step_and_a_failure_lifts_nothing(desk):
    def fence(name, row, **fields):
        outline = builders.ring(*square(desk, row))
        return builders.geofence(f"{desk.operator}-{name}", polygon=outline, **fields)

    async with Gateway(desk.connection) as gateway:
        in_force, closed, send = {}, [], gateway.send

        async def watched(request):
            """The service keeps the order of the geofences topic."""
            in_force[request.geofence_id] = getattr(request, "polygon", None)
            if getattr(request, "altitude_ref", None) == "AMSL":
                del in_force[request.geofence_id]
            closed.append({each[0].lat for each in in_force.values() if each})
            return await send(request)

        async def listed():
            return [e async for e in gateway.listing.geofences() if e.source == desk.operator]

        async def sync(*geofences):
            now, airspaces = datetime.now(UTC), await gateway.listing.airspaces()
            feed = place_feed(geofences, desk.operator, airspaces, now)
            return await apply(gateway, compare(feed, await listed(), now))

        gateway.send = watched
        await sync(fence("a", 10), fence("b", 15), fence("c", 20))
        del closed[:-1]
        wanted = [fence("a", 15), fence("b", 10), fence("d", 20)]
        failed = await sync(*wanted, fence("e", 25, ceiling_m=500, altitude_ref="AMSL"))
        assert "ground_amsl_m" in failed.failures[0]
        assert f"{desk.operator}-c" in {each.geofence_id for each in await listed()}
        assert (await sync(*wanted)).failures == []
        assert closed == [closed[0]] * len(closed)
        assert [(e.geofence_id, e.polygon) for e in await listed()] == [
            (e.geofence_id, e.polygon) for e in wanted
        ]
        count = len(closed)
        await sync(*wanted)
        assert len(closed) == count


def test_history_names_who_will_be_there_and_why_they_wait(client, desk):
    client.submit(desk.plan("A"))
    waited = client.submit(desk.plan("B"))
    place = "{lat},{lng}".format(**builders.point(*square(desk, 5)[0]))
    time = (waited.approved_takeoff + timedelta(seconds=5)).isoformat()
    options = "history", "--at", time, "--near", place, "--radius-m", 20
    (flight,) = json_lines(desk.run(*options).stdout)
    assert flight["decision"] == waited.model_dump(mode="json")
    assert (flight["position"], flight["state_now"]) == ("near", "approved")
    text = desk.run(*options, "--format", "text").stdout
    assert f"Waited {waited.delay_s} s for A of {desk.operator}" in text
