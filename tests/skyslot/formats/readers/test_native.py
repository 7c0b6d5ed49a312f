import json
from datetime import timedelta

from tests.builders import T0, plan
from tests.skyslot.formats.feature_files import OWN


def test_our_own_requests_pass_through_in_any_layout(read, refusal):
    plans = [plan("A"), plan("B", 30)]
    objects = [json.loads(each.to_json()) for each in plans]
    for text in ("\n".join(map(json.dumps, objects)), json.dumps(objects, indent=2)):
        assert read(text, **OWN).requests == plans
    later = read(objects, takeoff=T0 + timedelta(hours=1), operator="me", priority=3).requests
    assert later == [plan(n, s, None, "me", priority=3) for n, s in (("A", 3600), ("B", 3630))]
    misspelt = json.dumps(objects[0]) + "\n\n" + json.dumps(objects[1] | {"max_delay": 5})
    assert "line 3: max_delay: unknown field" in refusal(misspelt)
