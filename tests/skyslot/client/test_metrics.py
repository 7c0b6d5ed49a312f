import asyncio
from collections import Counter

from skyslot import AsyncClient
from skyslot_stream.kafka.log import Log, read_decision
from tests import builders
from tests.service_fixtures import wait_until


async def test_the_metrics_agree_with_the_decisions_topic(live, desk):
    plans = [
        desk.plan(name, airspace="window", operation=builders.hover(duration_s, x=395))
        for name, duration_s in [("long", 900), ("short", 10), ("brief", 10), ("short", 10)]
    ]
    async with AsyncClient(live.connection) as client, Log(live.connection) as log:
        await asyncio.gather(*(client.submit(plan, timeout_s=200) for plan in plans))
        spans = await log.spans(f"{live.connection.prefix}.decisions")
        every = [read_decision(each.value) for span in spans async for each in log.read(span)]
    decisions = [each for each in every if each.airspace == "window"]
    approved = [each for each in decisions if each.kind == "approved" and not each.repeat]
    both = [each for each in approved if each.method == "batch" and each.fcfs_delay_s is not None]
    totals = {
        "delay_seconds_count": len(approved),
        "delay_seconds_sum": sum(each.delay_s for each in approved),
        "batch_delay_seconds_total": sum(each.delay_s for each in both),
        "batch_fcfs_delay_seconds_total": sum(each.fcfs_delay_s for each in both),
        "fcfs_deviation_seconds_total": sum(abs(each.delay_s - each.fcfs_delay_s) for each in both),
    }
    assert totals["batch_delay_seconds_total"] > 0

    def metric(name, **labels):
        return live.metric(f"skyslot_{name}", airspace="window", **labels)

    wait_until(lambda: metric("decisions_total") == len(decisions), "the last commit's count")
    assert {name: metric(name) for name in totals} == totals
    for (status, method), count in Counter((d.status, d.method) for d in decisions).items():
        assert metric("decisions_total", status=status, method=method) == count
