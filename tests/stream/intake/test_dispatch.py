"""What intake tells the decider of a request."""

import json

import pytest
from aiokafka import ConsumerRecord

from skyslot_resolver.addressing import Directory
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.stored_plan import plan_in
from skyslot_stream.intake.dispatch import LOG_APPEND_TIME, Dispatcher
from skyslot_stream.kafka.envelope import Origin
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.state.catalogue import Catalogue, Placement
from tests.builders import airspace

PLAN = {
    "operator_id": "op",
    "plan_id": "a",
    "takeoff": "2030-06-03T08:00:00Z",
    "operation": {"kind": "cells", "cells": [[1, 1, 0, 0, 10]]},
}
# As format 2 stored it, so that a resend is still known after an upgrade.
DIGEST = "ca5f07bcdd4137d6fc886dd8e2b05b9a"


async def route(request):
    topics, value = Topics("skyslot"), json.dumps(request).encode()
    catalogue = Catalogue(placements={"test": Placement(airspace=airspace(), partition=0)})
    record = ConsumerRecord(topics.plans, 0, 0, 0, LOG_APPEND_TIME, None, value, None, 0, 0, [])
    (routed,) = await Dispatcher(topics, catalogue, Directory()).route(record, None)
    return routed.envelope


async def test_a_small_plan_comes_with_the_digest_that_the_decider_would_work_out():
    respelt = PLAN | {"takeoff": "2030-06-03T10:00:00+02:00", "priority": 0, "request_id": "r"}
    for envelope in (await route(PLAN), await route(respelt)):
        origin = Origin.load(envelope.headers[0][1])
        assert origin.content_digest == envelope.request().digest() == DIGEST


@pytest.mark.parametrize(
    "sent",
    [
        PLAN,
        PLAN | {"takeoff": "2030-06-03T10:00+02:00[Europe/Vienna]", "priority": 2.0},
        PLAN | {"revision": None, "metadata": {"é\n": [None, 1e22, 2**70]}},
        {"schema": {"type": "struct"}, "payload": PLAN},
    ],
)
async def test_a_small_plan_comes_as_the_text_that_the_decider_would_store(sent):
    envelope, meant = await route(sent), parse_request(json.dumps(sent).encode())
    assert envelope.raw.decode() == meant.to_json() == envelope.request().to_json()
    assert plan_in(envelope.raw.decode()) == meant


async def test_a_large_plan_is_passed_on_without_its_digest():
    cells = [[1, 1, 0, second, second + 1] for second in range(5000)]
    envelope = await route(PLAN | {"operation": {"kind": "cells", "cells": cells}})
    assert envelope.origin.content_digest is None
