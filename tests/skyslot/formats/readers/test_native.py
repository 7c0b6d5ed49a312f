import json
from datetime import timedelta

import pytest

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


@pytest.mark.parametrize("schema_id", [7, ord("\n"), 100_200])
def test_schema_registrys_prefix_is_read_on_any_line(read, schema_id):
    plans = [plan("A"), plan("B", 30), plan("C", 60)]
    prefix = schema_id.to_bytes(5)
    first, second, third = (each.to_json().encode() for each in plans)
    assert read(b"\n".join([prefix + first, second, prefix + third]), **OWN).requests == plans


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-be"])
def test_the_zero_bytes_of_wide_text_are_no_prefix(read, encoding):
    text = json.dumps([json.loads(plan("A").to_json())], indent=2)
    assert read(text.encode(encoding), **OWN).requests == [plan("A")]


def test_kafka_connects_envelope_is_read(read):
    envelope = {"schema": {"type": "struct"}, "payload": json.loads(plan("A").to_json())}
    assert read(envelope, **OWN).requests == read([envelope], **OWN).requests == [plan("A")]
