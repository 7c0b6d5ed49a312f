import pytest
import yaml

from tests.builders import T0, at, point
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


def test_volumes_under_any_key_belong_to_one_flight(one, read):
    expected = one([volume(), volume(60, 90)]).operation
    assert one({"out": [volume()], "back": volume(60, 90)}).operation == expected
    assert one({"request": {"body": {"legs": [volume(), volume(60, 90)]}}}).operation == expected
    conversion = read({"volumes": [volume()], "spare": [volume(60, 90)]})
    assert conversion.requests[0].operation == expected
    assert "the volumes under spare are held for the flight" in conversion.assumptions


def test_yaml_reads_as_its_json(one):
    shared = volume()
    content = {"extents": [shared, shared | {"time_end": volume(0, 90)["time_end"]}], "key": None}
    assert one(yaml.safe_dump(content)) == one(content)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda constraint: {"constraint": constraint},
        lambda constraint: {"constraints": [constraint]},
        lambda constraint: constraint,
    ],
)
def test_a_constraint_is_a_geofence_for_each_volume(read, wrap):
    circle = {"center": point(0, 0), "radius": {"value": 70, "units": "M"}}
    details = {"volumes": [volume(), {"volume": {"outline_circle": circle}}], "type": "NON_UTM"}
    first, second = read(wrap({"reference": {"id": "c1"}, "details": details})).requests
    assert (first.geofence_id, first.start, first.end) == ("c1", T0, at(60))
    assert (first.floor_m, first.ceiling_m, first.altitude_ref) == (10, 40, "W84")
    assert (second.geofence_id, second.circle.radius_m) == ("c1-2", 70)
    assert (second.floor_m, second.ceiling_m, second.start, second.end) == (0, None, None, None)


def test_intents_and_constraints_may_share_a_file(read, one):
    member = {"details": {"volumes": [volume()]}}
    both = read({"operational_intents": [member], "constraints": [member]}).requests
    assert [each.type for each in both] == ["plan", "geofence"]
    for constraints in ([member], [volume()]):
        both = read({"operational_intent": member, "constraints": constraints}).requests
        assert sorted(each.type for each in both) == ["geofence", "plan"]
    assert one({"extents": [volume()]}, as_geofence=True).type == "geofence"


def template(**times):
    prism = volume()["volume"]
    return {"area": [prism | times]}


NOW = {"time_during_test": "StartOfTestRun"}
IN_A_MINUTE = {"offset_from": {"starting_from": NOW, "offset": "1m"}}


@pytest.mark.parametrize(
    ("times", "takeoff", "span_s"),
    [
        ({"start_time": NOW, "duration": "5m"}, T0, (0, 300)),
        ({"start_time": NOW, "end_time": IN_A_MINUTE}, at(7), (7, 67)),
        (
            {"end_time": {"absolute_time": at(5400).isoformat()}, "duration": "1h30m"},
            None,
            (0, 5400),
        ),
        ({"start_time": T0.isoformat(), "end_time": at(9).isoformat()}, None, (0, 9)),
    ],
)
def test_interuss_templates_give_their_times_in_several_ways(one, times, takeoff, span_s):
    (held,) = one(yaml.safe_dump(template(**times)), takeoff=takeoff).operation.volumes
    assert (held.time_start.value, held.time_end.value) == tuple(map(at, span_s))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"start_time": NOW, "duration": "5m"}, "give --takeoff"),
        ({"start_time": T0.isoformat(), "duration": "soon"}, "'soon' is not a duration"),
        ({"start_time": {"next_day": {"time_zone": "Z"}}}, "next_day: is not worked out"),
        ({"duration": "5m"}, "needs a start_time"),
        (volume() | {"duration": "5m"}, "is not the time from the start to the end"),
    ],
)
def test_a_template_whose_times_are_not_clear_is_refused(refusal, fields, cause):
    assert cause in refusal(template(**fields), takeoff=None)


def test_a_template_that_is_moved_elsewhere_is_refused(refusal):
    moves = {"transformations": [{"relative_translation": {"degrees_east": 1}}]}
    timed = {"start_time": NOW, "duration": "5m"}
    for document in template(**timed, **moves), template(**timed) | moves:
        assert "transformations: moves the volumes" in refusal(document)
