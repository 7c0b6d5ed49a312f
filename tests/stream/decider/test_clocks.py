import asyncio
import json
import time

import pytest

from skyslot_stream.decider.clocks import WallClock
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.kafka.envelope import Envelope
from skyslot_stream.state.catalogue import Placement
from tests.stream.outside import plan
from tests.stream.samples import CIRCLE, GIANT, WIDE, origin


async def now(appended_at=0):
    return time.time()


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
    envelope = Envelope("north", json.dumps(sent).encode(), origin(type=sent.get("type", "plan")))
    asyncio.get_running_loop().call_soon(beats.append, "beat")
    await WallClock(state, None, None, now).serve(envelope)
    assert (len(state.outbox.decisions), bool(beats)) == (1, gives_way)
