"""The parts of intake and the decider that need no broker."""

import asyncio
import struct
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED
from aiokafka.record.memory_records import MemoryRecords

from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace
from skyslot_stream import reading
from skyslot_stream.decider.backlog import Backlog
from skyslot_stream.envelope import Marks, Origin
from skyslot_stream.intake.pacing import ALLOWANCE, Pacer
from skyslot_stream.intake.source import Lane
from skyslot_stream.intake.work import estimate_work
from tests.stream.outside import plan


@pytest.mark.parametrize(
    ("records", "admitted"),
    [
        pytest.param([(0, 5), (1, 5), (0, 5), (1, 5), (2, 5)], [0, 1, 4], id="resent"),
        pytest.param([(7, 5), (0, 9), (1, 9), (0, 9)], [0, 1, 2], id="topic recreated"),
        pytest.param([(0, 9), (1, 4), (0, 9), (1, 4)], [0, 1], id="clock stepped back"),
    ],
)
def test_only_new_records_are_admitted(records, admitted):
    marks, place = Marks(), {"type": "plan", "topic": "t", "partition": 0, "submitted_at": 0}
    origins = [Origin(offset=offset, timestamp_ms=ms, **place) for offset, ms in records]
    assert [index for index, each in enumerate(origins) if marks.admit(each)] == admitted


def test_a_transaction_marker_that_compaction_has_emptied_is_passed_over():
    control_and_transactional, producer_id, no_records = 0x30, 7, 0
    # A version 2 batch's header, which is all that is left of it.
    fields = (5, 49, 0, 2, 0, control_and_transactional, 0, 0, 0, producer_id, 0, -1, no_records)
    batches = MemoryRecords(struct.pack(">qiibIhiqqqhii", *fields))
    place = TopicPartition("occupancy", 0)
    records = reading.PartitionRecords(place, batches, [], 5, None, None, False, READ_COMMITTED)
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
    airspace = Airspace(name="north", origin={"lat": 0, "lng": 0}, size_m=(20_000, 20_000, 120))
    circle = {"lat": 0.09, "lng": 0.09, "radius_m": 9000}
    giant = {"kind": "area", "circle": circle, "ceiling_m": 120, "duration_s": 60}
    assert estimate_work(Plan(**plan("small", 0)), 200, airspace) < 1.1
    assert estimate_work(Plan(**plan("giant", 0, operation=giant)), 200, airspace) > 100


async def test_giant_plans_wait_for_the_decider_while_another_input_passes():
    checkpoint = 0

    async def read_checkpoint(_):
        return checkpoint

    pacer, sent = Pacer(read_checkpoint), asyncio.Future()
    giants, quiet = Lane(TopicPartition("giants", 0)), Lane(TopicPartition("quiet", 0))
    sent.set_result(SimpleNamespace(offset=0))
    pacer.add(giants, 0, sent, ALLOWANCE)
    turn = asyncio.ensure_future(pacer.wait_turn(giants, 0, may_overtake=False))
    await pacer.wait_turn(quiet, 0, may_overtake=False)
    assert not (await asyncio.wait([turn], timeout=0.2))[0]
    checkpoint = 1
    await turn
