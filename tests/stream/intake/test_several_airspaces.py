"""Requests that name no airspace, or concern several, through a real service."""

import skyslot
from tests.service_fixtures import wait_until
from tests.stream.outside import NORTH, plan, write_airspaces

# It ends about 2 km south of north. Both lie on one partition, and so share each source's mark.
SOUTH = NORTH.replace("north", "south").replace("49.0", "48.8")
BORDER = {"lat": 48.99, "lng": 16.1, "radius_m": 3000}


def test_requests_find_their_airspaces_even_after_a_restart(serve, connection, outside, tmp_path):
    service = serve(write_airspaces(tmp_path, NORTH, SOUTH), "--partitions=1")
    with skyslot.Client(connection) as client:
        client.submit(plan("kept", 1, airspace="south"))
        for name in ("north", "south"):
            client.submit(plan("twin", 9, airspace=name))
        closure = client.submit(
            skyslot.Geofence(geofence_id="fire", airspace="north", circle=BORDER)
        )
        assert (closure.status, closure.sent_to) == ("approved", ["north", "south"])
        wait_until(
            lambda: sum(e["kind"] == "geofence_added" for e in outside.read("decisions")) == 2
        )
        assert not any(each["renamed_from"] for each in outside.read("decisions"))
        assert [each.airspace for each in client.geofences()] == ["north", "south"]

        service.stop()
        service.start()
        cancelled = client.cancel("op-1", "kept")
        assert (cancelled.airspace, cancelled.status, cancelled.sent_to) == (
            "south",
            "cancelled",
            None,
        )
        assert client.cancel("op-1", "nobody's").reason.code == "unknown_plan"
        outside.send({"type": "cancel", "operator_id": "op-1", "plan_id": "twin"})
        assert "several airspaces" in outside.dead_letters(1)[0]["reason"]["message"]
        lifted = client.submit(skyslot.LiftGeofence(geofence_id="fire", airspace="south"))
        assert (lifted.airspace, lifted.sent_to) == ("south", ["north", "south"])
        assert client.geofences() == []


def test_a_new_airspace_gets_the_geofences_that_reach_it(serve, connection, tmp_path):
    first = serve(write_airspaces(tmp_path, NORTH))
    with skyslot.Client(connection) as client:
        client.submit(skyslot.Geofence(geofence_id="fire", circle=BORDER))
        client.submit(skyslot.Geofence(geofence_id="local", circle=BORDER, only_here=True))
        first.stop()
        serve(write_airspaces(tmp_path, NORTH, SOUTH))
        assert [e.geofence_id for e in wait_until(lambda: client.geofences(airspace="south"))] == [
            "fire"
        ]
