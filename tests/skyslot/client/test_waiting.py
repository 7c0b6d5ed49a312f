"""Waiting for answers: through silences, through changes, and with many at once."""

import asyncio
import signal

from skyslot import AsyncClient
from skyslot.submission import Submission, SubmissionTotals
from skyslot_resolver.engine import Engine
from skyslot_stream.gateway import gateway
from skyslot_stream.gateway.approvals import Approvals
from skyslot_stream.gateway.feed import DecisionFeed
from skyslot_stream.kafka.log import Log
from tests import builders
from tests.builders import EPOCH


class Observer:
    def __init__(self):
        self.answers, self.gave_up = [], asyncio.Event()

    def queued(self, decision):
        self.answers.append(decision.state)

    def answered(self, answer):
        self.answers.append(answer.plan_id)

    def unanswered(self, _):
        self.gave_up.set()


async def test_after_one_silence_later_requests_are_still_waited_for(live, desk, monkeypatch):
    observer = Observer()

    async def requests():
        live.signal_all(signal.SIGSTOP)
        try:
            with monkeypatch.context() as patch:
                patch.setattr(gateway, "SILENCE_S", 0.1)
                yield desk.plan("A")
                await observer.gave_up.wait()
        finally:
            live.signal_all(signal.SIGCONT)
        yield desk.plan("B")

    async with gateway.Gateway(live.connection) as opened:
        submission = Submission(opened, observer, wait=True)
        await submission.run(requests())
    assert observer.answers == ["B"]
    assert submission.totals == SubmissionTotals(published=2, granted=1, unanswered=1)


def test_only_the_last_change_to_our_own_approval_is_news():
    engine, changes = Engine(builders.airspace()), []
    approvals = Approvals(changes.append)

    def serve(request, is_ours=False):
        decisions = engine.handle(request, EPOCH - 600, EPOCH - 600)
        for decision in decisions:
            approvals.overheard(decision)
        if is_ours:
            approvals.answered(decisions[-1])

    serve(builders.plan("ours"), is_ours=True)
    serve(builders.plan("theirs"))
    serve(builders.geofence(end_s=300))
    serve(builders.geofence(end_s=900))
    assert [(each.plan_id, approvals.take_if_news(each)) for each in changes] == [
        ("ours", False),
        ("ours", True),
    ]
    serve(builders.geofence())
    serve(builders.plan("ours", operation=builders.hover(x=15), revision=2), is_ours=True)
    assert (changes[-1].status, approvals.take_if_news(changes[-1])) == ("revoked", False)


async def test_many_followers_share_one_poll_and_each_hears_its_own(live, desk):
    class CountingLog(Log):
        polls = 0

        async def spans(self, topic):
            self.polls += 1
            return await super().spans(topic)

    operators = [f"{desk.operator}-{number}" for number in range(40)]
    async with CountingLog(live.connection) as log, AsyncClient(live.connection) as client:
        feed = DecisionFeed(log, f"{live.connection.prefix}.decisions")
        cursor = await feed.cursor_at()
        await asyncio.gather(*(feed.page(each, cursor, wait_s=1) for each in operators))
        assert log.polls <= 1 + len(operators) + 5
        pages = asyncio.gather(*(feed.page(each, cursor, wait_s=120) for each in operators))
        await asyncio.gather(*(client.probe(desk.plan(operator_id=each)) for each in operators))
        heard = [[each.operator_id for each in page.decisions] for page in await pages]
    assert heard == [[each] for each in operators]
