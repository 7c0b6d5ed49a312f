"""One service of two workers, with a real Kafka, against the test DSS and other providers."""

import json
import subprocess
import sys
import time
import uuid
from base64 import b64decode
from datetime import UTC, datetime

import httpx
import pytest
from joserfc import jwt
from joserfc.jwk import OctKey, RSAKey

from tests.astm.deployment import Deployment, Skyslot, seconds
from tests.astm.faults import FAULTS
from tests.astm.servers import COORDINATION, seconds_of
from tests.astm.shapes import prism
from tests.builders import point
from tests.faults.history import read_all
from tests.service_fixtures import wait_until


@pytest.fixture(scope="module")
def deployment(broker, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("astm"), broker) as running:
        yield running


@pytest.fixture(scope="module")
def service(deployment):
    options = ["--test-interface"]
    return Skyslot(deployment, "skyslot", 2, options, sweep_s=1).wait_ready()


@pytest.fixture(scope="module")
def other(deployment):
    return deployment.provider("other")


@pytest.fixture(scope="module")
def http(service):
    with httpx.Client(base_url=service.workers[0].url, timeout=60, trust_env=False) as client:
        yield client


def skyslot(service, *arguments):
    place = [f"--broker={service.connection.broker}", f"--prefix={service.connection.prefix}"]
    command = [sys.executable, "-m", "skyslot", *map(str, arguments), *place]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def soon(seconds_from_now):
    return round(time.time()) + seconds_from_now


def test_a_flight_is_published_before_it_is_approved_and_removed_when_cancelled(
    service, deployment
):
    service.file_plan("first", soon(3000))
    service.wait_for("first", "approved")
    waiting, approval = service.decisions("first")
    assert (waiting["status"], waiting["coordinating"], waiting["standing"]) == (
        "queued",
        True,
        None,
    )
    assert "coordinating" not in approval
    reference = service.reference("first")
    assert (reference["state"], uuid.UUID(reference["id"]).version) == ("Accepted", 4)
    service.verify()
    service.cancel("first")
    heard = deployment.watcher.notifications
    wait_until(lambda: len(heard) == 2, "both notifications")
    assert ["operational_intent" in each for each in heard] == [True, False]
    assert deployment.dss.intents("skyslot") == []


def test_a_flight_that_leaves_at_once_is_activated_before_it_is_approved(service, deployment):
    service.file_plan("now", soon(20), 2000, 500)
    approval = service.wait_for("now", "approved")
    activation = next(each for each in deployment.dss.writes if each["state"] == "Activated")
    assert activation["at"] <= seconds(approval["decided_at"])
    service.cancel("now")
    service.verify()


def test_a_flight_waits_for_a_foreign_one_and_gives_way_to_a_higher_priority(service, other):
    takeoff = soon(4000)
    first = other.publish([prism(500, 500, takeoff - 50, takeoff + 100)])
    service.file_plan("waits", takeoff)
    approval = service.wait_for("waits", "approved")
    assert approval["delay_s"] == 110
    assert approval["blocked_by"] == [{"operator_id": "other", "plan_id": first, "foreign": True}]
    second = other.publish([prism(500, 500, takeoff + 100, takeoff + 300)], priority=100)
    move = service.wait_for("waits", "moved")
    assert (move["delay_s"], move["reason"]["code"]) == (310, "foreign_priority")
    service.verify()
    assert seconds_of(service.reference("waits")["time_start"]) == takeoff + 310
    other.remove(first)
    other.remove(second)


def test_a_constraint_is_a_geofence_until_it_is_removed(service, other):
    takeoff = soon(5000)
    constraint = other.constrain([prism(3000, 500, takeoff, takeoff + 200)], notify=False)
    service.file_plan("fenced", takeoff, 3000, 500)
    approval = service.wait_for("fenced", "approved")
    assert approval["blocked_by"] == [{"geofence_id": f"astm:{constraint}:0"}]
    assert approval["delay_s"] == 200
    assert [each.source for each in service.client.geofences()] == ["astm"]
    other.remove(constraint, notify=False)
    wait_until(lambda: not service.client.geofences(), "the sweep to lift it")


def test_only_a_valid_token_is_served(deployment, http):
    authority, path = deployment.authority, f"/uss/v1/operational_intents/{uuid.uuid4()}"
    claims = {"sub": "other", "aud": "127.0.0.1", "exp": soon(60), "scope": COORDINATION}
    shared_secret = OctKey.import_key(authority.key.as_dict()["n"])
    refused = {
        "none": "",
        "no JWT": "a.b.c",
        "another signer": jwt.encode({"alg": "RS256"}, claims, RSAKey.generate_key(2048)),
        "another algorithm": jwt.encode({"alg": "HS256"}, claims, shared_secret),
        "unsigned": "eyJhbGciOiJub25lIn0." + authority.token("other").split(".")[1] + ".",
        "another audience": authority.token("other", aud="example.org"),
        "expired": authority.token("other", exp=soon(-60)),
        "no expiry": authority.token("other", exp=None),
        "no subject": authority.token(None),
    }
    for name, token in refused.items():
        headers = {"Authorization": f"Bearer {token}".strip()}
        assert http.get(path, headers=headers).status_code == 401, name
    wrong_scope = authority.headers("other", "utm.constraint_processing")
    assert http.get(path, headers=wrong_scope).status_code == 403
    assert http.get(path, headers=authority.headers("other")).status_code == 404


def test_only_its_manager_can_change_or_remove_a_foreign_flight(service, deployment, other, http):
    takeoff = soon(6000)
    intent_id = other.publish([prism(500, 500, takeoff, takeoff + 100)])
    wait_until(lambda: service.workers[0].metric("skyslot_astm_foreign_intents") == 1, "the flight")
    intent = other.entities[intent_id]
    claimed = intent | {"reference": intent["reference"] | {"manager": "thief", "version": 9}}

    def notify(sender, given):
        body = {"operational_intent_id": intent_id, "operational_intent": given}
        headers = deployment.authority.headers(sender)
        return http.post("/uss/v1/operational_intents", json=body, headers=headers).status_code

    assert [notify("thief", each) for each in (None, intent, claimed)] == [403, 403, 403]
    assert notify("other", intent | {"details": {"volumes": []}}) == 400
    service.file_plan("behind", takeoff)
    assert service.wait_for("behind", "approved")["delay_s"] == 110
    other.remove(intent_id)


def test_an_operator_cannot_send_what_only_the_service_may(service):
    from confluent_kafka import Producer

    producer = Producer({"bootstrap.servers": service.connection.broker})
    removal = {"type": "foreign_intent", "manager": "x", "version": 1, "volumes": []}
    value = json.dumps(removal | {"intent_id": str(uuid.uuid4())})
    producer.produce(f"{service.connection.prefix}.plans", value)
    producer.flush()
    (letter,) = wait_until(lambda: list(read_all(service.connection, "dead-letters")), "a letter")
    assert json.loads(letter.value())["reason"]["code"] == "wrong_topic"


def test_a_test_harness_plans_activates_and_closes_flights(service, deployment, http):
    headers = deployment.authority.headers("harness", "interuss.flight_planning.plan")

    def upsert(plan_id, usage_state, x_m):
        basics = {"usage_state": usage_state, "area": [prism(x_m, 4000, soon(-10), soon(600))]}
        body = {"flight_plan": {"basic_information": basics}}
        url = f"/flight_planning/v1/flight_plans/{plan_id}"
        answer = http.put(url, json=body, headers=headers).json()
        return answer["planning_result"], answer["flight_plan_status"]

    assert upsert("a", "Planned", 500) == ("Completed", "Planned")
    assert upsert("b", "Planned", 550) == ("Rejected", "NotPlanned")
    assert upsert("a", "InUse", 900) == ("Completed", "OkToFly")
    recording = skyslot(service, "record", "--out=-", "--from", datetime.now(UTC).isoformat())
    lines = [json.loads(line) for line in recording.stdout.splitlines()]
    assert "injection" in {each["request"]["type"] for each in lines if each.get("request")}
    closed = http.delete("/flight_planning/v1/flight_plans/a", headers=headers).json()
    assert closed["flight_plan_status"] == "Closed"
    service.verify()


def test_a_test_harness_is_told_the_volumes_that_were_planned(service, deployment, http):
    headers = deployment.authority.headers("harness", "interuss.flight_planning.plan")
    square, crossed = (prism(x_m, 5000, soon(100), soon(600)) for x_m in (500, 900))
    corners = crossed["volume"]["outline_polygon"]["vertices"]
    corners[:2] = corners[1::-1]
    basics = {"usage_state": "Planned", "area": [square, crossed]}
    body = {"flight_plan": {"basic_information": basics, "astm_f3548_21": {"priority": 0}}}
    url = "/flight_planning/v1/flight_plans/told"
    planned = http.put(url, json=body, headers=headers).json()["as_planned"]
    first, second = planned["basic_information"]["area"]
    assert (first, planned["astm_f3548_21"]) == (square, {"priority": 0})
    assert len(second["volume"]["outline_polygon"]["vertices"]) > 4
    assert "as_planned" not in http.put(f"{url}-too", json=body, headers=headers).json()
    http.delete(url, headers=headers).raise_for_status()


def test_the_page_and_history_know_a_foreign_flight(service, other, http):
    start = soon(20_000)
    intent_id = other.publish([prism(4000, 4000, start, start + 100)])

    def drawn():
        overlays = http.get("/view/updates", params={"airspace": "city"}).json().get("overlays", [])
        return [each for each in overlays if intent_id in each["detail"]]

    assert wait_until(drawn, "the page to draw it")[0]["name"] == "other"
    at = datetime.fromtimestamp(start + 50, UTC).isoformat()
    place = point(4000, 4100)
    near = "--near", f"{place['lat']},{place['lng']}", "--radius-m", 100
    (line,) = skyslot(service, "history", "--at", at, *near).stdout.splitlines()
    assert (json.loads(line)["plan_id"], json.loads(line)["foreign"]) == (intent_id, True)
    later = skyslot(service, "record", "--out=-", "--from", datetime.now(UTC).isoformat())
    assert intent_id in later.stdout


def test_a_recording_replays_to_the_same_approvals_with_no_network(service, deployment, tmp_path):
    skyslot(service, "record", "--out", tmp_path / "day.jsonl")
    replay = ["replay", tmp_path / "day.jsonl", "--airspaces", service.file]
    out = ["--out", tmp_path / "decisions.jsonl", "--report", tmp_path / "day.html"]
    subprocess.run([sys.executable, "-m", "skyslot", *replay, *out], check=True)
    replayed = map(json.loads, (tmp_path / "decisions.jsonl").read_text().splitlines())

    def approvals(decisions):
        firm = (each for each in decisions if each.get("kind") in ("approved", "moved"))
        return [(each["plan_id"], each["kind"], each["approved_takeoff"]) for each in firm]

    assert approvals(replayed) == approvals(service.witness.decisions) != []
    assert "Other providers" in (tmp_path / "day.html").read_text()


def test_exchanges_are_exported_without_their_tokens(service, deployment, http, tmp_path):
    report = {"exchange": {"url": "https://example.org", "problem": "too slow"}}
    answer = http.post(
        "/uss/v1/reports", json=report, headers=deployment.authority.headers("other")
    )
    assert (answer.status_code, bool(answer.json()["report_id"])) == (201, True)
    skyslot(service, "exchanges", "--out", tmp_path / "log.json")
    text = (tmp_path / "log.json").read_text()
    messages = json.loads(text)["messages"]
    assert {each["recorder_role"] for each in messages} == {"Client", "Server"}
    (logged,) = (each for each in messages if each["url"].endswith("/uss/v1/reports"))
    assert json.loads(b64decode(logged["request_body"])) == report
    assert "Bearer" not in text


@pytest.mark.parametrize("fault", FAULTS)
def test_the_dss_and_kafka_agree_after(service, fault):
    fault(service)
    service.verify()


def test_overlapping_airspaces_of_one_service_see_each_other_as_foreign(broker, tmp_path):
    with Deployment(tmp_path, broker) as own:
        airspaces = {"city": {}, "district": {"size_m": [2000, 2000, 150]}}
        both, takeoff = Skyslot(own, "both", airspaces=airspaces).wait_ready(), soon(3000)
        both.file_plan("inner", takeoff)
        assert both.wait_for("inner", "approved")["airspace"] == "district"
        both.file_plan("outer", takeoff, airspace="city")
        approval = both.wait_for("outer", "approved")
        assert (approval["delay_s"] >= 100, approval["blocked_by"][0]["foreign"]) == (True, True)
