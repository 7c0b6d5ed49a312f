from tests.builders import T0, at
from tests.skyslot.formats.feature_files import volume


def test_astm_volumes_are_found_in_each_of_the_standards_messages(one):
    both = [volume(), volume(50, 90)]
    bare = one(both, takeoff=None)
    assert (bare.requested_takeoff, len(bare.operation.volumes)) == (T0, 2)
    assert one({"extents": both, "state": "Accepted"}, takeoff=None) == bare
    details = {"volumes": both[:1], "off_nominal_volumes": both[1:], "priority": 7}
    intent = one({"operational_intent": {"reference": {"id": "oi-1"}, "details": details}})
    assert (intent.operation, intent.plan_id, intent.priority) == (bare.operation, "oi-1", 7)
    moved = one(both, takeoff=at(1000)).operation.volumes
    assert [each.time_end.value for each in moved] == [at(1060), at(1090)]
