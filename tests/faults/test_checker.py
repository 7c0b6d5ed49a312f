"""The checker must be able to fail: each test spoils a sound history in one way."""

import json

import pytest

from skyslot.files import load_airspaces
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_request
from tests.faults.checker import check, forgotten_lifts, variety
from tests.faults.history import History
from tests.faults.requests import OWN_TOPIC_OPERATOR, Requests, airspace_file


@pytest.fixture(scope="module")
def airspaces(tmp_path_factory):
    file = tmp_path_factory.mktemp("checker") / "airspaces.toml"
    file.write_text(airspace_file(2))
    return load_airspaces(file, [])


@pytest.fixture(scope="module")
def sound(airspaces):
    now = 1_900_000_000
    history, requests, events = History(), Requests(seed=4, clock=lambda: now), []
    timelines = {name: Timeline(Engine(e), lambda batch: None) for name, e in airspaces.items()}
    for number in range(500):
        now += 0.125
        request = requests.any(2) | {"request_id": f"r{number}"}
        timeline = timelines[request["airspace"]]
        history.requests.append(request | {"submitted_at": now})
        try:
            events += timeline.feed(parse_request(json.dumps(request).encode()), now)
        except InvalidRequest:
            history.dead_letters.append({"request_id": request["request_id"]})
    events += [*timelines["a1"].finish(), *timelines["a0"].finish()]
    history.decisions = [e.model_dump(mode="json") for e in events if isinstance(e, Decision)]
    own = [each for each in history.decisions if each["operator_id"] == OWN_TOPIC_OPERATOR]
    history.own_decisions[OWN_TOPIC_OPERATOR] = own = json.loads(json.dumps(own))
    for blocker in others_plans(own):
        blocker["plan_id"] = f"ref-{blocker['plan_id']}"
    return history


def others_plans(decisions):
    blockers = (each for decision in decisions for each in decision["blocked_by"])
    return [e for e in blockers if e.get("operator_id") not in (None, OWN_TOPIC_OPERATOR)]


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
    lifted = last(history, type="geofence", status="cancelled", airspace="a0")["geofence_id"]
    last(history, airspace="a0")["blocked_by"] = [{"geofence_id": lifted}]


def fail_inside(history):
    last(history, status="rejected")["reason"]["code"] = "internal_error"


def of_estimates(history, status):
    return [
        each
        for each in history.decisions
        if each["first_estimate"] and each["request_type"] == "plan" and not each["repeat"]
        if each["status"] == status
    ]


def estimate_again(history):
    estimate = of_estimates(history, "queued")[0]
    again = estimate | {"sequence": 10_000}
    history.decisions.insert(history.decisions.index(estimate), again)


def never_approve_an_estimate(history):
    history.decisions.remove(of_estimates(history, "approved")[-1])


def forget_a_first_estimate(history):
    of_estimates(history, "approved")[0]["first_estimate"] = None


def approve_in_another_slot(history):
    for decision in of_estimates(history, "approved"):
        decision["delay_s"] += 1


def miss_a_notice(history):
    for decision in of_estimates(history, "queued"):
        decision["decide_at"] = decision["submitted_at"]


def tell_nobody_of_an_overlap(history):
    for decision in history.decisions:
        if decision["status"] == "alert":
            decision["blocked_by"] = [e for e in decision["blocked_by"] if "geofence_id" in e]


def widen_a_window_in_an_alert(history):
    last(history, status="alert")["standing"]["latest_takeoff"] = "2999-01-01T00:00:00Z"


def fly_the_plans_own_operation(history):
    for decision in history.decisions:
        if decision["standing"]:
            decision["alternative"] = decision["standing"]["alternative"] = 0


def ignore_turnarounds(history):
    for request in history.requests:
        if "after" in request:
            request["after"]["turnaround_s"] += 30


def lose_an_operators_copy(history):
    history.own_decisions[OWN_TOPIC_OPERATOR].pop()


def copy_another_operators_decision(history):
    history.own_decisions[OWN_TOPIC_OPERATOR].append(last(history, operator_id="op-1"))


def leak_a_plan_id(history):
    blocker = others_plans(history.own_decisions[OWN_TOPIC_OPERATOR])[0]
    blocker["plan_id"] = blocker["plan_id"].removeprefix("ref-")


def test_a_sound_history_passes(sound, airspaces):
    assert list(check(sound, airspaces)) == []
    missing = [what for what, count in variety(sound).items() if not count]
    # This history has no optimiser and one geometry.
    assert missing == ["estimates that the optimiser moved", "moves and alerts for migration"]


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
        (estimate_again, "twice: r"),
        (never_approve_an_estimate, "unanswered"),
        (forget_a_first_estimate, "forgotten"),
        (approve_in_another_slot, "forgotten"),
        (miss_a_notice, "late"),
        (tell_nobody_of_an_overlap, "conflict"),
        (widen_a_window_in_an_alert, "forgotten"),
        (fly_the_plans_own_operation, "conflict"),
        (ignore_turnarounds, "conflict"),
        (lose_an_operators_copy, "copy"),
        (leak_a_plan_id, "copy"),
        (copy_another_operators_decision, "copy"),
    ],
)
def test_a_spoilt_history_fails(sound, airspaces, spoil, kind):
    history = History(**json.loads(json.dumps(vars(sound))))
    spoil(history)
    assert any(violation.startswith(kind) for violation in check(history, airspaces))


@pytest.mark.parametrize("status", ["approved", "queued", "alert"])
def test_only_a_migrations_copy_may_name_a_lifted_geofence(sound, status):
    lift = last(sound, type="geofence", status="cancelled")
    blocked = {"status": status, "blocked_by": [{"geofence_id": lift["geofence_id"]}]}
    first = last(sound, status="approved") | blocked
    copy, at = first | {"method": "none"}, {first["decided_at"]}
    assert not list(forgotten_lifts([first, lift, copy], at))
    assert list(forgotten_lifts([first, lift, copy], set()))
    assert list(forgotten_lifts([first, lift, copy | {"method": "fcfs"}], at))
    assert list(forgotten_lifts([first | {"blocked_by": []}, lift, copy], at))
