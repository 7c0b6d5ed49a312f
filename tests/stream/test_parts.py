"""The parts of intake and the decider that need no broker."""

import asyncio
import json
import struct
import time
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.record.memory_records import MemoryRecords

from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace
from skyslot_stream.decider.backlog import Backlog
from skyslot_stream.decider.clocks import WallClock
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.intake.continuity import Continuity
from skyslot_stream.intake.input_reader import InputPartition
from skyslot_stream.intake.pacing import ALLOWANCE, Pacer
from skyslot_stream.intake.work import estimate_work
from skyslot_stream.kafka.envelope import Envelope, Origin
from skyslot_stream.state.catalogue import Placement
from tests.stream.outside import plan

WIDE = Airspace(name="north", origin={"lat": 0, "lng": 0}, size_m=(20_000, 20_000, 120))
CIRCLE = {"lat": 0.09, "lng": 0.09, "radius_m": 9000}
GIANT = {"kind": "area", "circle": CIRCLE, "ceiling_m": 120, "duration_s": 60}


@pytest.mark.parametrize(
    ("records", "admitted"),
    [
        pytest.param([(0, 5), (1, 5), (0, 5), (1, 5), (2, 5)], [0, 1, 4], id="resent"),
        pytest.param([(7, 5), (0, 9), (1, 9), (0, 9)], [0, 1, 2], id="topic recreated"),
        pytest.param([(0, 9), (1, 4), (0, 9), (1, 4)], [0, 1], id="clock stepped back"),
        pytest.param([(7, 5), (0, 9), (7, 5), (1, 9)], [0, 1, 3], id="resent from a deleted topic"),
    ],
)
def test_only_new_records_are_admitted_with_a_recovery_after_each(records, admitted):
    table = {}

    def admit(offset, timestamp_ms):
        ledger = PartitionState({}, table, 0)
        is_new = ledger.admit(origin(offset=offset, timestamp_ms=timestamp_ms))
        table.update((key, value) for key, value, _ in ledger.take().table)
        return is_new

    assert [index for index, each in enumerate(records) if admit(*each)] == admitted


def origin(**fields):
    place = {"type": "plan", "topic": "t", "partition": 0, "offset": 0, "timestamp_ms": 0}
    return Origin(**place | {"submitted_at": time.time()} | fields)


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
    ledger, beats = PartitionState({"north": Placement(airspace=WIDE, partition=0)}, {}, 0), []
    envelope = Envelope("north", json.dumps(sent).encode(), origin(type=sent.get("type", "plan")))
    asyncio.get_running_loop().call_soon(beats.append, "beat")
    await WallClock(ledger, None, None).serve(envelope)
    assert (len(ledger.outbox.decisions), bool(beats)) == (1, gives_way)


async def test_intake_goes_back_only_once_on_a_recreated_topic_that_starts_with_an_abort():
    async def first_after(*_):
        return 0

    def run(offset, timestamp):
        return [SimpleNamespace(offset=offset, timestamp=timestamp, timestamp_type=1)]

    continuity = Continuity(SimpleNamespace(first_after=first_after))
    fetched = [run(4, 1000), run(5, 9000), run(2, 9000)]
    assert [await continuity.skipped_from("t", each) for each in fetched] == [None, 0, None]


def test_a_transaction_marker_that_compaction_has_emptied_is_passed_over():
    control_and_transactional, producer_id, no_records = 0x30, 7, 0
    # A version 2 batch's header, which is all that is left of it.
    fields = (5, 49, 0, 2, 0, control_and_transactional, 0, 0, 0, producer_id, 0, -1, no_records)
    batches = MemoryRecords(struct.pack(">qiibIhiqqqhii", *fields))
    place = TopicPartition("occupancy", 0)
    records = PartitionRecords(place, batches, [], 5, None, None, False, READ_COMMITTED)
    assert (list(records), records.next_fetch_offset) == ([], 6)


def test_a_window_is_held_only_while_its_own_requests_keep_coming():
    backlog = Backlog(60, 0, has_queue=False)
    backlog.note(59.99, 60)
    assert not backlog.holds(60, 60.1)
    backlog.note(30, 500)
    assert backlog.holds(60, 500.5)
    backlog.note(90, 500.9)
    assert not backlog.holds(60, 501.1)
    assert backlog.holds(120, 501.1)


def test_an_endless_backlog_cannot_hold_a_window_for_ever():
    backlog, held = Backlog(60, 0, has_queue=False), []
    for now in range(500, 521):
        backlog.note(30, now)
        held.append(backlog.holds(60, now))
    assert held == [True] * 20 + [False]


def test_work_goes_by_cells_and_not_only_by_bytes():
    assert estimate_work(Plan(**plan("small", 0)), 200, WIDE) < 1.1
    assert estimate_work(Plan(**plan("giant", 0, operation=GIANT)), 200, WIDE) > 100


async def test_giant_plans_wait_for_the_decider_while_another_input_passes():
    checkpoint = 0

    async def read_checkpoint(_):
        return checkpoint

    pacer, sent = Pacer(read_checkpoint), asyncio.Future()
    giants, quiet = (
        InputPartition(TopicPartition("giants", 0)),
        InputPartition(TopicPartition("quiet", 0)),
    )
    sent.set_result(SimpleNamespace(offset=0))
    pacer.add(giants, 0, sent, ALLOWANCE)
    turn = asyncio.ensure_future(pacer.wait_turn(giants, 0, may_overtake=False))
    await pacer.wait_turn(quiet, 0, may_overtake=False)
    assert not (await asyncio.wait([turn], timeout=0.2))[0]
    checkpoint = 1
    await turn
