import asyncio
from types import SimpleNamespace

from aiokafka import TopicPartition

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
