"""An operator's day against the service: estimates, alternatives, reports and the commands."""

import asyncio
import json
import subprocess
import sys

import pytest
from aiokafka.admin import NewTopic

from skyslot import AsyncClient, NoAnswer, PreviousLeg
from skyslot.submission import Submission, SubmissionTotals
from skyslot_stream.gateway.gateway import Gateway
from skyslot_stream.kafka.admin import open_admin
from skyslot_stream.kafka.log import Log
from tests import builders
from tests.service_fixtures import wait_until
from tests.skyslot.client.support import ROOT, ahead, json_lines, skyslot, token_of, write_lines


def firm_up(client, desk, plan_id="A"):
    """A leg that needs a firm answer now approves the one before it."""
    after = PreviousLeg(plan_id=plan_id)
    client.submit(desk.plan(f"after {plan_id}", airspace="rolling", after=after, notice_s=1e6))


def test_the_client_gives_the_estimate_and_a_departure_on_it_is_believed(live, client, desk):
    plan = desk.plan(airspace="rolling")
    first = client.submit(plan, final=False)
    assert (first.state, first.estimate.takeoff) == ("provisional", desk.takeoff)
    with pytest.raises(NoAnswer, match="not yet approved; its estimated take-off is"):
        client.submit(plan, timeout_s=5)
    client.submit(desk.plan(airspace="rolling", later_s=-7200, revision=2))
    [status] = client.plans(desk.operator)
    assert status == client.status(desk.operator, "A")
    assert (status.estimate, status.amendment.status) == (first.estimate, "rejected")
    assert live.metric("skyslot_provisional_plans", airspace="rolling") >= 1
    left = client.report(desk.operator, "A", "departed", airspace="rolling", timeout_s=60)
    assert (left.kind, left.state) == ("reported", "airborne")


def test_submit_shows_each_estimate_and_then_the_alternative_to_fly(client, desk, tmp_path):
    higher = {"operation": builders.hover(x=desk.x, z=4), "cost_s": 10}
    path = write_lines(tmp_path / "a.jsonl", desk.plan(airspace="rolling", alternatives=[higher]))
    command = [sys.executable, "-m", "skyslot", "submit", path, "--wait", "--format=text"]
    command += ["--broker", desk.connection.broker, "--prefix", desk.connection.prefix]
    remarks = tmp_path / "remarks"
    with (
        remarks.open("w") as file,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=file, text=True) as submit,
    ):
        try:
            wait_until(lambda: "estimated to take off at" in remarks.read_text(), "the estimate")
            client.submit(desk.plan("urgent", airspace="rolling", priority=100))
            wait_until(lambda: "now estimated on alternative 1" in remarks.read_text(), "a change")
            firm_up(client, desk)
            printed, _ = submit.communicate(timeout=120)
        finally:
            submit.kill()
    assert submit.returncode == 0
    assert "Fly only alternative 1, NOT the plan's own operation." in printed
    status = desk.run("status", "A", "--operator", desk.operator, "--format", "text")
    assert "Fly only alternative 1, NOT" in status.stdout


async def test_an_estimate_holds_up_no_later_answer_and_is_waited_for(client, desk, monkeypatch):
    heard = asyncio.Queue()

    class Observer:
        queued = answered = unanswered = heard.put_nowait

    async def requests():
        yield desk.plan("A", later_s=20 * 86_400, airspace="rolling")
        yield desk.plan("B")

    async with Gateway(desk.connection) as gateway:
        submission = Submission(gateway, Observer, wait=True)
        running = asyncio.create_task(submission.run(requests()))
        first = {(each.plan_id, each.state) for each in (await heard.get(), await heard.get())}
        assert first == {("A", "provisional"), ("B", "approved")}
        monkeypatch.setattr("skyslot_stream.gateway.gateway.SILENCE_S", 0)
        [ticket] = submission._provisional
        assert gateway._patience_s(ticket) > 20 * 86_400
        after = desk.plan("C", 20 * 86_400, "rolling", after={"plan_id": "A"}, notice_s=1e7)
        await asyncio.to_thread(client.publish, after)
        await running
    assert (heard.get_nowait().state, heard.empty()) == ("approved", True)
    assert submission.totals == SubmissionTotals(published=2, granted=2)


def test_report_plans_and_cancel_find_the_airspace_and_tell_of_an_alert(client, desk):
    def run(*arguments):
        return desk.run(*arguments, "--operator", desk.operator)

    client.submit(desk.plan("A"))
    client.submit(desk.plan("B", airspace="rolling"), final=False)
    assert client.report(desk.operator, "A", "departed", airspace="town").state == "airborne"
    client.submit(desk.geofence())
    late = run("report", "A", "late", "--late-s", 60)
    answers = [(each["status"], each["state"]) for each in json_lines(late.stdout)]
    assert (late.returncode, answers) == (1, [("approved", "late"), ("alert", "late")])
    listed = run("plans", "--format", "text").stdout
    assert all(
        each in listed for each in ("late, ALERT", "estimated", "leave the geofence or land")
    )
    cancelled = run("cancel", "B")
    assert (cancelled.returncode, json.loads(cancelled.stdout)["state"]) == (0, "cancelled")
    assert [each.plan_id for each in client.plans(desk.operator)] == ["A"]
    wrong = run("report", "A", "landed", "--late-s", 60)
    assert (wrong.returncode, "belongs to the event late" in wrong.stderr) == (2, True)


def test_route_avoids_the_geofences_of_a_running_service(live, client, desk, monkeypatch):
    monkeypatch.setenv("SKYSLOT_TOKEN", token_of(desk.operator))
    monkeypatch.setenv("no_proxy", "*")
    wall = builders.rectangle(900, 1300, 1100, 1700)
    client.submit(builders.geofence("wall", airspace="town", polygon=wall))
    start, end = ("{lat},{lng}".format(**builders.point(x_m, 1500)) for x_m in (500, 1500))
    arguments = ["route", "--from", start, "--to", end, "--takeoff", ahead(7200).isoformat()]
    arguments += ["--operator", desk.operator]
    over_http, from_kafka = skyslot(*arguments, "--service", live.url), desk.run(*arguments)
    assert over_http.stdout == from_kafka.stdout, over_http.stderr
    routed = json.loads(over_http.stdout)
    assert len(routed["operation"]["waypoints"]) > 2
    assert client.probe(routed).delay_s == 0


async def test_an_operators_topic_that_is_made_later_gets_all_its_decisions(live, desk):
    prefix, name = live.connection.prefix, f"late-{desk.operator}"
    settings = {"message.timestamp.type": "LogAppendTime"}
    async with open_admin(live.connection) as admin:
        await admin.create_topics(
            [NewTopic(f"{prefix}.plans.{name}", 1, 1, topic_configs=settings)]
        )
    async with AsyncClient(live.connection) as client, Log(live.connection) as log:
        await client.submit(desk.plan(operator_id=name))
        await client.submit(desk.plan("theirs"))
        await client.submit(desk.geofence())

        async def values(topic):
            spans = await log.spans(f"{prefix}.{topic}")
            return [each.value for span in spans async for each in log.read(span)]

        # The markers of one transaction reach its partitions one after another.
        while len(own := await values(f"decisions.{name}")) < 2:
            await asyncio.sleep(0.05)
        shared = await values("decisions")
        assert own == [each for each in shared if json.loads(each)["operator_id"] == name]
        assert [json.loads(each)["status"] for each in own] == ["approved", "revoked"]


def test_the_example_flies_a_fleets_day(live):
    command = [sys.executable, ROOT / "examples/fleet_day.py"]
    command += [live.connection.broker, live.connection.prefix]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    lines = done.stdout.splitlines()
    assert {
        "north-out: still on the ground, and asks for a new time",
        "east-out: reported late, and is late",
        "south-out: reported contingent, and is contingent",
        "survey: gave way for the reason contingency",
        "Live plans at the end of the day: 0",
    } <= set(lines)
    for name in ("north", "east", "south"):
        landed = lines.index(f"{name}-out: reported landed, and is landed")
        assert f"{name}-back: reported departed, and is airborne" in lines[landed:]
