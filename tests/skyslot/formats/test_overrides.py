import json

from tests.builders import T0, at
from tests.skyslot.formats.feature_files import volume


def test_takeoff_moves_a_plans_alternatives_and_deadline_with_it(one):
    operation = {"kind": "volumes", "volumes": [volume()]}
    plan = {"operation": operation, "alternatives": [{"operation": operation, "cost_s": 5}]}
    moved = one(plan | {"arrive_by": at(600).isoformat()}, takeoff=at(3600))
    assert [each.start for each in moved.operations] == [at(3600)] * 2
    assert (moved.arrive_by, moved.alternatives[0].cost_s) == (at(4200), 5)


def test_options_add_only_their_own_fields(one):
    plan = one([volume(60, 90)], takeoff=T0, priority=3)
    assert json.loads(plan.to_json()).keys() == {
        *("type", "operator_id", "plan_id", "priority", "takeoff", "operation")
    }
