from datetime import timedelta, timezone

from skyslot import Connection
from skyslot.broker.ports import free_port
from skyslot.cli.sentences import describe
from skyslot_resolver.engine import Engine
from skyslot_schemas.base import rfc3339
from tests import builders
from tests.skyslot.client.support import ahead, json_lines, skyslot, write_lines


def test_wait_prints_final_decisions_in_order(desk, tmp_path):
    plans = [desk.plan("A", airspace="window"), desk.plan("B"), desk.plan("C"), desk.cancel("B")]
    done = desk.run("submit", write_lines(tmp_path / "day.jsonl", *plans), "--wait")
    assert done.returncode == 0, done.stderr
    assert [(d["plan_id"], d["status"], d["delay_s"]) for d in json_lines(done.stdout)] == [
        ("A", "approved", 0),
        ("B", "approved", 0),
        ("C", "approved", 100),
        ("B", "cancelled", None),
    ]
    assert "Published 4 requests: 4 granted" in done.stderr


def test_bad_records_are_reported_and_the_next_is_served(desk, tmp_path):
    requests = ["{oops", desk.plan("A", airspace="nowhere"), desk.geofence(300), desk.plan("B")]
    done = desk.run("submit", write_lines(tmp_path / "day.jsonl", *requests), "--wait")
    broken, lost, _, served = json_lines(done.stdout)
    assert done.returncode == 1
    assert (broken["type"], broken["source"]["line"]) == ("dead_letter", 1)
    assert (lost["type"], lost["plan_id"], lost["field"]) == ("dead_letter", "A", "airspace")
    assert served["delay_s"] >= 300  # The geofence, though on another topic, came first.


def test_an_approval_that_a_later_request_revokes_is_not_the_last_word(desk, tmp_path):
    requests = [desk.plan("A"), desk.plan("B", later_s=600, max_delay_s=0), desk.geofence(900)]
    done = desk.run("submit", write_lines(tmp_path / "day.jsonl", *requests), "--wait")
    last = {each["plan_id"]: each for each in json_lines(done.stdout)}
    assert (done.returncode, last["B"]["status"], last["B"]["standing"]) == (1, "revoked", None)
    assert last["A"]["delay_s"] >= 900
    assert "1 then moved, and 1 were revoked" in done.stderr


def test_without_wait_it_publishes_and_status_finds_every_namesake(desk, client):
    name = f"{desk.operator}\x1b[2J\u009b[bold]"
    lines = [desk.plan(name).to_json(), "[]", desk.plan(name, operator_id="other").to_json()]
    done = desk.run("submit", "-", stdin="\n".join(lines))
    assert (done.returncode, done.stdout) == (1, "")
    assert "line 2: not accepted: a request is one JSON object" in done.stderr
    client.probe(desk.plan("after the others"))
    found = desk.run("status", name)
    assert {d["operator_id"] for d in json_lines(found.stdout)} == {desk.operator, "other"}
    text = desk.run("status", name, "--operator", desk.operator, "--format", "text")
    assert f"Take off at {rfc3339(desk.takeoff).replace('T', ' ')}" in text.stdout
    assert (found.stdout + text.stdout).replace("\n", "").isprintable()


def test_a_refused_amendment_exits_1_and_names_what_stands(desk, client, tmp_path):
    client.submit(desk.plan())
    path = tmp_path / "amendment.json"
    path.write_text(desk.plan(revision=2, priority=101).to_json())
    local = desk.takeoff.astimezone(timezone(timedelta(hours=2)))
    later = str(local + timedelta(hours=1))
    done = desk.run("submit", path, "--takeoff", later, "--wait", "--format", "text")
    assert done.returncode == 1
    assert "priority_not_allowed" in done.stdout
    assert f"Revision 1 still stands, unchanged: it takes off at {local}" in done.stdout


def test_nobody_is_told_to_take_off_once_the_time_has_passed():
    takeoff = ahead(-120)
    plan = builders.plan("A", operation=builders.hover(3600), takeoff=takeoff)
    [decision] = Engine(builders.airspace()).handle(plan, *[takeoff.timestamp()] * 2)
    assert describe(decision)[-1].startswith("  Too late to leave now")


def test_a_time_out_exits_1(desk, tmp_path):
    path = write_lines(tmp_path / "plan.jsonl", desk.plan(airspace="never"))
    done = desk.run("submit", path, "--wait", "--timeout", 1)
    assert (done.returncode, done.stdout) == (1, "")
    assert "1 unanswered" in done.stderr


def test_one_bad_file_stops_all_before_any_is_published(desk, client, tmp_path):
    good = write_lines(tmp_path / "good.jsonl", desk.plan(desk.operator))
    done = desk.run("submit", good, tmp_path / "missing.jsonl")
    assert done.returncode == 2
    assert "missing.jsonl: No such file" in done.stderr
    client.probe(desk.plan())
    unknown = desk.run("status", desk.operator)
    assert (unknown.returncode, unknown.stdout) == (1, "")


def test_an_unreachable_broker_gets_one_message(desk, tmp_path):
    path = write_lines(tmp_path / "plan.jsonl", desk.plan())
    done = skyslot("submit", path, connection=Connection(f"127.0.0.1:{free_port()}"))
    assert done.returncode == 2
    [message] = done.stderr.splitlines()
    # Not `skyslot broker`, which would answer no plan and take the port that `serve` needs.
    assert "nothing listens there (`skyslot serve` without --broker starts" in message


def test_a_file_that_is_submitted_again_warns_of_its_booking(desk, client, tmp_path):
    path = tmp_path / "survey.json"
    path.write_text(desk.plan().model_dump_json(exclude={"plan_id", "takeoff"}, exclude_none=True))
    first = desk.run("submit", path, "--takeoff", "now", "--wait")
    (booked,) = json_lines(first.stdout)
    assert booked["status"] == "approved"
    assert "in this machine's zone, UTC" in first.stderr
    assert "Warning" not in first.stderr
    second = desk.run("submit", path, "--takeoff", "tomorrow 10:00", "--wait")
    assert f"Warning: {booked['plan_id']} is already approved" in second.stderr
    assert f"--plan-id {booked['plan_id']} --revision 2" in second.stderr
    later = json_lines(second.stdout)[0]["plan_id"]
    client.cancel(desk.operator, booked["plan_id"], airspace="town")
    moved = desk.run("submit", path, "--takeoff", "+2h", "--plan-id", later, "--revision", 2)
    assert (moved.returncode, "Warning" in moved.stderr) == (0, False)
