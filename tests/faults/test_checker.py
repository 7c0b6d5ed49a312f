"""The checker must be able to fail: each test spoils a sound history in one way."""

import copy
import json

import pytest

from skyslot.files import load_airspaces
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_request
from tests.faults.checker import check
from tests.faults.history import History
from tests.faults.traffic import Requests, airspace_file


@pytest.fixture(scope="module")
def airspaces(tmp_path_factory):
    file = tmp_path_factory.mktemp("checker") / "airspaces.toml"
    file.write_text(airspace_file(1))
    return load_airspaces(file, [])


@pytest.fixture(scope="module")
def sound(airspaces):
    now = 1_900_000_000
    history, requests, events = History(), Requests(seed=3, clock=lambda: now), []
    timeline = Timeline(Engine(airspaces["a0"]), solve=lambda batch: None)
    for number in range(200):
        now += 0.25
        request = requests.any(1) | {"request_id": f"r{number}"}
        history.requests.append(request | {"submitted_at": now})
        try:
            events += timeline.feed(parse_request(json.dumps(request).encode()), now)
        except InvalidRequest:
            history.dead_letters.append({"request_id": request["request_id"]})
    events += timeline.finish()
    history.decisions = [e.model_dump(mode="json") for e in events if isinstance(e, Decision)]
    return history


def last(history, **fields):
    fields = {"type": "plan", "repeat": False} | fields
    return next(each for each in reversed(history.decisions) if fields.items() <= each.items())


def add_a_request(history):
    history.requests.append(history.requests[0] | {"request_id": "new"})


def dead_letter_a_valid_request(history):
    add_a_request(history)
    history.dead_letters.append({"request_id": "new"})


def lose_the_last_batch_result(history):
    history.decisions.pop()


def lose_a_request(history):
    probe = last(history, status="quoted")["request_id"]
    history.requests = [each for each in history.requests if each["request_id"] != probe]


def skip_a_number(history):
    history.decisions[-1]["sequence"] += 1


def publish_again(history):
    history.decisions.append(history.decisions[-1])


def serve_a_request_again(history):
    history.decisions.append(last(history, status="approved") | {"repeat": True})


def alter_a_repeat(history):
    last(history, repeat=True)["delay_s"] = 12345


def approve_for_the_past(history):
    last(history, status="approved")["decided_at"] = "2999-01-01T00:00:00Z"


def decide_by_a_stale_clock(history):
    for request in history.requests:
        request["submitted_at"] += 1


def ignore_the_flights_in_the_way(history):
    for decision in history.decisions:
        if decision["status"] == "approved" and decision["delay_s"]:
            decision["approved_takeoff"] = takeoff = decision["requested_takeoff"]
            decision["standing"] |= {"approved_takeoff": takeoff, "latest_takeoff": takeoff}


def forget_an_approval(history):
    next(d for d in history.decisions if d["status"] == "queued" and d["standing"])["standing"] = (
        None
    )


def revive_a_geofence(history):
    lifted = last(history, type="geofence", status="cancelled")["geofence_id"]
    history.decisions[-1]["blocked_by"] = [{"geofence_id": lifted}]


def fail_inside(history):
    last(history, status="rejected")["reason"]["code"] = "internal_error"


def test_a_sound_history_passes(sound, airspaces):
    assert check(sound, airspaces) == []


@pytest.mark.parametrize(
    ("spoil", "kind"),
    [
        (add_a_request, "unanswered"),
        (dead_letter_a_valid_request, "unanswered"),
        (lose_the_last_batch_result, "unanswered"),
        (lose_a_request, "unasked"),
        (skip_a_number, "gap"),
        (publish_again, "twice"),
        (serve_a_request_again, "twice"),
        (alter_a_repeat, "twice"),
        (approve_for_the_past, "past"),
        (decide_by_a_stale_clock, "past"),
        (ignore_the_flights_in_the_way, "conflict"),
        (forget_an_approval, "forgotten"),
        (revive_a_geofence, "forgotten"),
        (fail_inside, "failed"),
    ],
)
def test_a_spoilt_history_fails(sound, airspaces, spoil, kind):
    history = copy.deepcopy(sound)
    spoil(history)
    assert kind in {violation.split(":")[0] for violation in check(history, airspaces)}
