import asyncio
import itertools
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from skyslot import AsyncClient, Client, Connection, NoAnswer, SkyslotError
from skyslot.broker.ports import free_port
from skyslot_schemas.errors import InvalidRequest
from skyslot_stream.kafka.log import Log
from tests import builders
from tests.skyslot.client.support import ahead


def test_a_second_flight_waits_for_the_first(client, desk):
    first, second = client.submit(desk.plan("A")), client.submit(desk.plan("B"))
    assert first.standing.approved_takeoff == desk.takeoff
    assert (second.status, second.delay_s) == ("approved", 100)


def test_a_probe_holds_nothing_and_is_no_status(client, desk):
    assert client.probe(desk.plan("A")).status == "quoted"
    assert client.status(desk.operator, "A") is None
    assert client.submit(desk.plan("B")).delay_s == 0


def test_a_queued_plan_is_waited_for(client, desk):
    decision = client.submit(desk.plan(airspace="window"), timeout_s=200)
    assert (decision.status, decision.standing.revision) == ("approved", 1)


def test_a_time_out_says_that_the_plan_is_queued(client, desk):
    plan = desk.plan(airspace="never")
    with pytest.raises(NoAnswer, match="still queued") as late:
        client.submit(plan, timeout_s=3)
    assert late.value.queued.status == "queued"
    status = client.status(desk.operator, "A")
    assert (status.status, status.standing) == ("queued", None)


@pytest.mark.parametrize("ending", ["cancel", "amendment"])
async def test_a_queued_plan_and_its_resend_end_with_what_withdraws_them(live, desk, ending):
    plan = desk.plan(airspace="never")
    async with AsyncClient(live.connection) as client:
        decisions = client.follow(desk.operator, since=ahead(-5))
        waits = [asyncio.create_task(client.submit(plan)) for _ in range(2)]
        assert [(await anext(decisions)).repeat for _ in waits] == [False, True]
        other_content = await client.submit(desk.plan(later_s=10, airspace="never"))
        assert other_content.reason.code == "stale_revision"
        assert not any(wait.done() for wait in waits)
        if ending == "cancel":
            await client.publish(desk.cancel(airspace="never"))
        else:
            await client.publish(desk.plan(airspace="never", revision=2))
        ends = await asyncio.gather(*waits)
    assert [(each.status, each.revision) for each in ends] == [("cancelled", 1)] * 2


def test_status_keeps_the_approval_through_all_that_changes_nothing(client, desk):
    client.submit(desk.plan())
    approved = client.amend(desk.plan(later_s=600))
    refused = client.amend(desk.plan(operation=builders.hover(x=30_000)))
    assert (refused.status, refused.revision) == ("rejected", 3)
    client.probe(desk.plan(later_s=1200, revision=9))
    client.submit(desk.plan())
    client.cancel(desk.operator, "A", airspace="town", revision=7)
    status = client.status(desk.operator, "A")
    assert (status.status, status.sequence) == ("approved", approved.sequence)
    assert status.standing.approved_takeoff == desk.takeoff + timedelta(seconds=600)
    assert (status.amendment.status, status.highest_revision) == ("rejected", 3)


def test_status_shows_a_move_and_then_a_revocation(client, desk):
    client.submit(desk.plan())
    client.amend(desk.plan(priority=101))
    client.submit(desk.geofence(for_s=300))
    moved = client.status(desk.operator, "A")
    assert (moved.previous_takeoff, moved.reason.code) == (desk.takeoff, "geofence")
    assert moved.standing.approved_takeoff >= desk.takeoff + timedelta(seconds=300)
    assert moved.highest_revision == 2
    client.submit(desk.geofence())
    revoked = client.status(desk.operator, "A")
    assert (revoked.status, revoked.standing) == ("revoked", None)


def test_one_id_in_two_airspaces_is_two_plans(client, desk):
    for airspace in ("town", "taped", "town"):
        client.submit(desk.plan(airspace=airspace, operation=builders.hover(x=30_000)))
    client.submit(desk.plan(revision=2))
    assert client.status(desk.operator, "A").airspace == "town"
    client.submit(desk.plan(airspace="taped", revision=2, priority=101))
    assert client.status(desk.operator, "A").airspace == "taped"
    assert client.status(desk.operator, "A", airspace="town").status == "approved"


def test_follow_gives_only_the_operators_own_decisions(client, desk):
    since = ahead(-5)
    client.submit(desk.plan("A"))
    client.submit(desk.plan("B", operator_id=f"{desk.operator}-rival"))
    client.cancel(desk.operator, "A", airspace="town")
    heard = itertools.islice(client.follow(desk.operator, since=since), 2)
    assert [(d.plan_id, d.status) for d in heard] == [("A", "approved"), ("A", "cancelled")]


def test_a_hundred_plans_for_one_place_from_several_clients(live, desk):
    def submit_all(number):
        with Client(live.connection) as client:
            plans = [desk.plan(f"{number}-{each}") for each in range(25)]
            with ThreadPoolExecutor(25) as pool:
                return [(p, d) for p, d in zip(plans, pool.map(client.submit, plans), strict=True)]

    with ThreadPoolExecutor(4) as pool:
        answers = [pair for pairs in pool.map(submit_all, range(4)) for pair in pairs]
    assert all(plan.plan_id == decision.plan_id for plan, decision in answers)
    delays = sorted(d.delay_s for _, d in answers if d.standing)
    assert delays == list(range(0, 7201, 100))
    assert sum(d.status == "rejected" for _, d in answers) == 100 - len(delays)


def test_bad_requests_raise_with_the_field(client, desk):
    fields = desk.plan().model_dump(exclude_none=True)
    with pytest.raises(InvalidRequest, match="max_dealy_s: unknown field"):
        client.submit(fields | {"max_dealy_s": 5})
    with pytest.raises(InvalidRequest, match="there is no airspace 'nowhere'"):
        client.submit(fields | {"airspace": "nowhere"})
    with pytest.raises(InvalidRequest, match="over 768 KiB"):
        client.submit(desk.plan(metadata={"notes": "x" * 800_000}))
    with pytest.raises(InvalidRequest, match="no such plan"):
        client.amend(fields)
    assert client.submit(fields).status == "approved"


def test_a_request_within_the_limit_is_not_pushed_over_it_on_the_way(client, desk):
    operation = builders.cells(*[(399, 1, 1, 10, 20)] * 42_000)
    fields = desk.plan().model_dump(exclude_none=True) | {"operation": operation}
    assert len(desk.plan(operation=operation).to_json()) > 768 * 1024
    assert client.probe(fields).status == "quoted"


async def test_an_operator_with_a_topic_of_its_own_uses_it(live, desk):
    async with AsyncClient(live.connection) as client, Log(live.connection) as log:
        assert (await client.submit(desk.plan(operator_id="own"))).status == "approved"
        [span] = await log.spans(f"{live.connection.prefix}.plans.own")
    assert span.stop == 1


def test_a_missing_broker_or_service_is_named(connection, desk):
    with pytest.raises(SkyslotError, match="nothing listens there"):
        Client(Connection(f"127.0.0.1:{free_port()}"))
    with Client(connection) as client, pytest.raises(SkyslotError, match="start `skyslot serve`"):
        client.submit(desk.plan())
    with pytest.raises(SkyslotError, match="closed"):
        client.submit(desk.plan())
