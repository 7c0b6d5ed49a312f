from itertools import combinations

import pytest
import shapely

from skyslot_resolver.engine import Engine
from skyslot_resolver.routing import RoutePlanner, with_alternatives
from skyslot_schemas.parsing import parse_request
from tests.builders import EPOCH, airspace, geofence, linear, plan, rectangle

CITY = airspace(size_m=[2000, 1000, 150], cell_m=[20, 20, 10], time_step_s=1)
WANTED = plan("P", 100, linear((110, 510, 0), (1890, 510, 0)))


def offered(count, geofences=(), wanted=WANTED, heights_m=(30, 150), where=CITY):
    planner = RoutePlanner(where, geofences)
    found = with_alternatives(planner, planner.route(wanted, *heights_m), count, *heights_m)
    return parse_request(found.to_json().encode())


def quote(operation, *before):
    engine = Engine(CITY)
    for each in before:
        engine.handle(each, EPOCH, EPOCH)
    asked = WANTED.model_copy(update={"operation": operation})
    [decision] = engine.handle(asked, EPOCH, EPOCH)
    return decision


def test_levels_and_routes_come_in_turn_and_cost_their_extra_flying_time():
    found = offered(4)
    assert sorted(each.waypoints[0].alt_m for each in found.operations) == [35, 35, 35, 65, 95]
    costs_s = [each.cost_s for each in found.alternatives]
    assert costs_s == sorted(costs_s)
    assert costs_s[2:] == [20, 40]
    own = quote(found.operation).standing.ends_at
    for each in found.alternatives:
        extra_s = (quote(each.operation).standing.ends_at - own).total_seconds()
        assert 0 < each.cost_s == pytest.approx(extra_s, abs=1)


def test_no_two_meet_between_the_ends():
    grid, middle = RoutePlanner(CITY).grid, shapely.box(300, 0, 1700, 1000)
    for one, other in combinations(offered(8).operations, 2):
        tracks = [shapely.LineString(grid.project_all(e.waypoints)) & middle for e in (one, other)]
        above_m = abs(one.waypoints[0].alt_m - other.waypoints[0].alt_m)
        assert above_m >= 30 or shapely.distance(*tracks) > 59


def test_each_is_clear_of_the_geofences():
    fences = [
        geofence("wall", polygon=rectangle(900, 300, 1000, 1100)),
        geofence("roof", 0, 900, polygon=rectangle(400, 0, 500, 1000), floor_m=90),
    ]
    found = offered(8, fences)
    # The wall leaves a gap for five routes, and the roof leaves one other level.
    assert len(found.alternatives) == 5
    assert max(w.alt_m for each in found.operations for w in each.waypoints) == 65
    assert [quote(each, *fences).delay_s for each in found.operations] == [0] * 6


def test_a_plan_takes_one_instead_of_waiting():
    across = plan("across", 100, linear((1010, 110, 35), (1010, 990, 35)), operator_id="other")
    found, engine = offered(2), Engine(CITY)
    assert quote(found.operation, across).delay_s > 0
    engine.handle(across, EPOCH, EPOCH)
    [decision] = engine.handle(found, EPOCH, EPOCH)
    assert decision.standing.alternative > 0


def test_there_are_fewer_where_there_is_no_room():
    hop = plan("P", 100, linear((110, 510, 0), (210, 510, 0)))
    assert len(offered(8, wanted=hop).alternatives) == 3
    assert offered(8, wanted=hop, heights_m=(30, 50)).alternatives == []
