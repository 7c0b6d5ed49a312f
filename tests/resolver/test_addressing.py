import pytest

import skyslot
from skyslot_resolver.addressing import Addresser
from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.requests import BarOperator, EndHolds, LiftGeofence
from tests.builders import EPOCH, airspace, cancel, geofence, linear, plan, point, rectangle, report

AIRSPACES = [airspace(name="west"), airspace(name="east", origin=point(1200, 0))]
BORDER, WEST, EAST = (rectangle(x, 100, x + w, 200) for x, w in [(900, 500), (100, 50), (1900, 50)])
BOTH = ["west", "east"]


def lift(**fields):
    return LiftGeofence(geofence_id="zone", **fields)


def deliveries(*requests, now=EPOCH):
    """Where the last request goes, at `now`."""
    addresser = Addresser(AirspaceRegistry(AIRSPACES))
    for request in requests[:-1]:
        addresser.address(request, EPOCH)
    return addresser.address(requests[-1], now)


IN_EAST, IN_WEST = plan("a", airspace="east"), plan("a", airspace="west")
UNRELATED = [geofence(polygon=WEST, airspace="west"), geofence(polygon=EAST, airspace="east")]


@pytest.mark.parametrize(
    ("requests", "names"),
    [
        ([geofence(polygon=BORDER)], BOTH),
        ([geofence(polygon=BORDER, airspace="east")], BOTH),
        ([geofence(polygon=WEST, airspace="east")], ["west"]),
        ([geofence(polygon=WEST, airspace="misspelt")], ["west"]),
        ([geofence(polygon=BORDER, airspace="east", only_here=True)], ["east"]),
        ([geofence(polygon=BORDER), lift()], BOTH),
        ([geofence(polygon=BORDER), lift(airspace="east")], BOTH),
        ([geofence(polygon=BORDER), lift(airspace="east", only_here=True)], ["east"]),
        ([geofence(polygon=WEST, airspace="east"), lift(airspace="east")], ["west"]),
        ([geofence(polygon=EAST), lift()], ["east"]),
        ([*UNRELATED, lift(airspace="east")], ["east"]),
        ([*UNRELATED, lift(airspace="east"), lift(airspace="east")], ["east"]),
        ([IN_EAST, cancel("a")], ["east"]),
        ([IN_EAST, plan("a", airspace="west", type="probe"), cancel("a")], ["east"]),
        ([IN_EAST, plan("a", airspace="west", operator_id="other"), cancel("a")], ["east"]),
        ([IN_EAST, IN_WEST, report("a", "departed")], BOTH),
        ([cancel("a")], BOTH),
        ([IN_EAST, EndHolds(operator_id="op", plan_id="a")], ["east"]),
        ([BarOperator(operator_id="op")], BOTH),
    ],
)
def test_where_a_request_goes(requests, names):
    assert [each.airspace for each in deliveries(*requests)] == names


@pytest.mark.parametrize(
    "requests",
    [
        [IN_EAST, IN_WEST, cancel("a")],
        [IN_EAST, IN_WEST, report("a", "landed")],
        [*UNRELATED, lift()],
        [geofence(polygon=BORDER, only_here=True)],
    ],
)
def test_an_ambiguous_request_frees_nothing(requests):
    with pytest.raises(InvalidRequest, match="several airspaces"):
        deliveries(*requests)


def test_a_replacement_is_lifted_where_it_no_longer_reaches():
    sent = deliveries(geofence(polygon=BORDER), geofence(polygon=WEST))
    assert [(each.airspace, each.request.type) for each in sent] == [
        ("west", "geofence"),
        ("east", "lift_geofence"),
    ]


def test_a_closure_on_the_border_revokes_on_both_sides():
    flights = [plan(f"at {x}", 600, linear((x, 50, 20), (x, 300, 20))) for x in (950, 1300)]
    decisions = skyslot.resolve([*flights, geofence(polygon=BORDER)], AIRSPACES).decisions
    assert [(each.airspace, each.status, each.sent_to) for each in decisions[2:]] == [
        ("west", "revoked", None),
        ("west", "approved", BOTH),
        ("east", "revoked", None),
        ("east", "approved", BOTH),
    ]
