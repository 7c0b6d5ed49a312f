import asyncio
import json
import time

import pytest

from skyslot_schemas.parsing import parse_request
from skyslot_stream.decider.clocks import WallClock
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.intake.work import estimate_work
from skyslot_stream.kafka.envelope import Envelope
from skyslot_stream.state.catalogue import Placement
from tests.stream.outside import plan
from tests.stream.samples import CIRCLE, GIANT, WIDE, origin


async def now(appended_at=0):
    return time.time()


def envelope_of(sent, airspace="north"):
    request = parse_request(json.dumps(sent).encode())
    raw = request.to_json().encode()
    work = estimate_work(request, len(raw), WIDE)
    digest = request.digest() if request.type == "plan" else None
    return Envelope(airspace, raw, origin(type=request.type, work=work, content_digest=digest))


@pytest.mark.parametrize(
    ("sent", "gives_way"),
    [
        pytest.param(plan("p", 0), False, id="small plan"),
        pytest.param(plan("p", 0, priority=100), True, id="pre-empting plan"),
        pytest.param(plan("p", 0, operation=GIANT), True, id="giant plan"),
        pytest.param(
            {"type": "geofence", "geofence_id": "g", "circle": CIRCLE}, True, id="geofence"
        ),
    ],
)
async def test_heartbeats_go_on_during_a_request_that_may_take_long(sent, gives_way):
    state, beats = PartitionState({"north": Placement(airspace=WIDE, partition=0)}, {}, 0), []
    envelope = envelope_of(sent)
    asyncio.get_running_loop().call_soon(beats.append, "beat")
    await WallClock(state, None, None, now).serve(envelope)
    assert (len(state.outbox.decisions), bool(beats)) == (1, gives_way)


async def test_a_request_that_is_prepared_gets_the_answer_that_it_would_get_alone():
    async def answers(is_prepared):
        placement = Placement(airspace=WIDE.with_settings(mode="fcfs"), partition=0)
        state = PartitionState({"north": placement}, {}, 0)
        clock, envelopes = WallClock(state, None, None, now), [*map(envelope_of, sent)]
        if is_prepared:
            unreadable = Envelope("north", b"{", origin(type="plan", content_digest="0"))
            clock.prepare([unreadable, envelope_of(sent[0], "gone"), *envelopes])
        for each in envelopes:
            await clock.serve(each)
        times = {"submitted_at", "decided_at", "decide_at"}
        return [each.model_dump(exclude=times) for each in state.outbox.decisions]

    first = plan("p", 0)
    outside = {"kind": "cells", "cells": [[-5, 0, 0, 0, 1]]}
    sent = [first, first, first | {"plan_id": "q"}, first | {"type": "probe", "plan_id": "r"}]
    sent += [first | {"plan_id": "s", "operation": outside}, first | {"revision": 2}]
    prepared = await answers(is_prepared=True)
    assert prepared == await answers(is_prepared=False)
    assert {each["status"] for each in prepared} == {"approved", "quoted", "rejected"}
