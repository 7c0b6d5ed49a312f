"""The service's guarantees, judged from the input, decisions and dead-letters topics alone."""

import json
from collections import defaultdict
from datetime import datetime

from skyslot.audit import audit
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_request
from tests.faults.history import ends_a_wait

# Kafka's and Java's clocks count whole milliseconds.
_ROUNDING_S = 0.002
_MAY_DIFFER_IN_A_REPEAT = {"repeat", "request_id", "request_type", "standing", "state"}


def check(history, airspaces):
    """Every violation, as a line that starts with its kind. Each request has its own request_id."""
    violations = [*_answers(history), *_conflicts(history, airspaces)]
    for decisions in _by("airspace", history.decisions).values():
        violations += _sequence(decisions)
        fresh = [each for each in decisions if not each["repeat"]]
        for rule in (_waits, _times, _standings, _geofences):
            violations += rule(fresh)
    return violations


def _answers(history):
    decided, dead = _by("request_id", history.decisions), _by("request_id", history.dead_letters)
    decided.pop(None, None)  # Nobody asks for a move, an alert or a revocation.
    for request in history.requests:
        request_id = request["request_id"]
        answers = decided.pop(request_id, [])
        if not answers and request_id not in dead:
            yield f"unanswered: {request_id}"
        elif not answers and _parsed(request):
            yield f"unanswered: {request_id} is valid, and became a dead letter"
        elif not _is_one_answer(request, answers) or (answers and request_id in dead):
            yield f"twice: {request_id} got {', '.join(map(_name, answers))}"
        for answer in answers:
            if _seconds(answer["decided_at"]) < request["submitted_at"] - _ROUNDING_S:
                if not answer["repeat"]:
                    yield f"past: {_name(answer)} was decided before its request arrived"
            elif answer["reason"] and answer["reason"]["code"] == "internal_error":
                yield f"failed: {_name(answer)} is an internal error"
    for request_id in decided:
        yield f"unasked: {request_id} is answered, and in no input topic"


def _is_one_answer(request, answers):
    """A plan may first be queued, and a cancellation may withdraw two revisions."""
    if len(answers) < 2:
        return True
    if len(answers) > 2 or any(each["repeat"] for each in answers):
        return False
    first, second = answers
    if request["type"] == "cancel":
        both_cancelled = first["status"] == second["status"] == "cancelled"
        return both_cancelled and first["revision"] != second["revision"]
    return first["status"] == "queued" != second["status"]


def _sequence(decisions):
    issued, last = {}, 0
    for decision in decisions:
        number = decision["sequence"]
        content = {k: v for k, v in decision.items() if k not in _MAY_DIFFER_IN_A_REPEAT}
        if decision["repeat"]:
            if issued.get(number) != content:
                yield f"twice: the repeat of {_name(decision)} differs from the original"
            continue
        if number in issued:
            yield f"twice: {_name(decision)} reuses its number"
        elif number != last + 1:
            yield f"gap: {_name(decision)} follows {last}"
        issued[number], last = content, number


def _waits(decisions):
    queued = {}
    for decision in decisions:
        revision = decision["operator_id"], decision["plan_id"], decision["revision"]
        if decision["status"] == "queued":
            queued[revision] = decision
        elif ends_a_wait(decision):
            queued.pop(revision, None)
    return [f"unanswered: {_name(each)} is still queued" for each in queued.values()]


def _times(decisions):
    now = 0
    for decision in decisions:
        if (decided_at := _seconds(decision["decided_at"])) < now:
            yield f"past: the clock ran back at {_name(decision)}"
        now, takeoff = decided_at, decision["approved_takeoff"]
        if takeoff and decision["status"] != "alert" and _seconds(takeoff) < now:
            yield f"past: {_name(decision)} gives a take-off that had gone by"


def _standings(decisions):
    """An approval changes only by a decision that says so. A lost table would show here."""
    standing = {}
    for decision in decisions:
        plan = decision["operator_id"], decision["plan_id"]
        before, standing[plan] = standing.get(plan), decision["standing"]
        if decision["status"] in ("approved", "cancelled", "revoked") or before == standing[plan]:
            continue
        has_ended = before and _seconds(before["ends_at"]) < _seconds(decision["decided_at"])
        if standing[plan] or not has_ended:
            yield f"forgotten: {_name(decision)} has {standing[plan]} where {before} stood"


def _geofences(decisions):
    """A lost tombstone would bring a lifted geofence back."""
    lifted = set()
    for decision in decisions:
        if decision["type"] == "geofence" and decision["status"] == "cancelled":
            lifted.add(decision["geofence_id"])
        elif decision["type"] == "geofence":
            lifted.discard(decision["geofence_id"])
        if lifted & {blocker.get("geofence_id") for blocker in decision["blocked_by"]}:
            yield f"forgotten: {_name(decision)} is blocked by a geofence that was lifted"


def _conflicts(history, airspaces):
    in_order = sorted(history.requests, key=lambda request: request["submitted_at"])
    decisions = [Decision.model_validate_json(json.dumps(each)) for each in history.decisions]
    report = audit(airspaces, filter(None, map(_parsed, in_order)), decisions)
    return [f"{each.kind}: in {each.airspace}, {each.message}" for each in report.findings]


def _parsed(request):
    try:
        return parse_request(json.dumps(request | {"submitted_at": None}).encode())
    except InvalidRequest:
        return None


def _by(field, answers):
    groups = defaultdict(list)
    for answer in answers:
        groups[answer[field]].append(answer)
    return dict(groups)


def _name(decision):
    return f"{decision['airspace']} #{decision['sequence']} ({decision['status']})"


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()
