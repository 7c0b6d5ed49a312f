import asyncio
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition

from skyslot_stream.intake import pacing
from skyslot_stream.intake.input_reader import InputPartition
from skyslot_stream.intake.pacing import ALLOWANCE, Pacer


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


@pytest.mark.parametrize(
    ("may_overtake", "step", "overtakes"),
    [
        pytest.param(True, 0, True, id="stalled, with airspaces on other partitions"),
        pytest.param(False, 0, False, id="stalled, with no other partition"),
        pytest.param(True, 1, False, id="slow but moving"),
    ],
)
async def test_only_a_stalled_partition_stops_holding_its_input_back(
    monkeypatch, may_overtake, step, overtakes
):
    """Each look at the checkpoint takes a second on the pacer's clock."""
    looks, enough = 0, asyncio.Future()

    async def read_checkpoint(_):
        nonlocal looks
        looks += 1
        if looks == 10:
            enough.set_result(None)
        return step * looks

    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: looks))
    pacer, flood = Pacer(read_checkpoint), InputPartition(TopicPartition("flood", 0))
    sent = asyncio.Future()
    sent.set_result(SimpleNamespace(offset=1000))
    pacer.add(flood, 0, sent, ALLOWANCE)
    turn = asyncio.ensure_future(pacer.wait_turn(flood, 0, may_overtake=may_overtake))
    await asyncio.wait([turn, enough], return_when=asyncio.FIRST_COMPLETED)
    # The fifth look is the first that comes over 3 s after the first.
    assert (turn.done(), looks) == ((True, 5) if overtakes else (False, 10))
    turn.cancel()
