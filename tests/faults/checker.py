"""The service's guarantees, judged from the input, decisions and dead-letters topics alone."""

import json
from collections import defaultdict
from datetime import datetime
from itertools import pairwise

from skyslot.audit import audit
from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import Migration
from tests.faults.history import ends_a_wait
from tests.faults.requests import OWN_TOPIC_OPERATOR

# Kafka's and Java's clocks count whole milliseconds.
_ROUNDING_S = 0.002
_OF_THE_PRESENT = {"standing", "state", "has_reported"}
_MAY_DIFFER_IN_A_REPEAT = {"repeat", "request_id", "request_type", *_OF_THE_PRESENT}
_SLOTS = "approved", "moved", "restored"
# A service that answers within a second is neither down nor behind. It may take so many seconds
# in which it does to work off the approvals that an outage left.
_PROMPT_S, _CATCH_UP_S = 1, 5


def check(history, airspaces):
    """Every violation, as a line that starts with its kind. Each request has its own request_id."""
    yield from _answers(history)
    yield from _own_topics(history)
    migrated_at = {rfc3339(to_time(each["until"])) for each in history.past_geometries}
    for decisions in _by("airspace", history.decisions).values():
        yield from _sequence(decisions)
        fresh = [each for each in decisions if not each["repeat"]]
        yield from _standings(fresh, migrated_at)
        yield from forgotten_lifts(fresh, migrated_at)
        for rule in (_waits, _times, _estimates, _notices):
            yield from rule(fresh)
    yield from _conflicts(history, airspaces)


def variety(history):
    """How much of each kind there was to check."""
    fresh = [each for each in history.decisions if not each["repeat"]]
    standings = [each["standing"] for each in fresh if each["kind"] in _SLOTS]
    slots = [(each["kind"], each["state"]) for each in fresh]
    codes = [each["reason"]["code"] for each in fresh if each["reason"] and each["standing"]]
    return {
        "estimates that the optimiser moved": sum(
            bool(each["estimate"]) and each["method"] == "batch" for each in fresh
        ),
        "approvals of an estimate": sum(
            bool(each["first_estimate"] and each["standing"]) for each in fresh
        ),
        "approvals of an alternative": sum(bool(e and e["alternative"]) for e in standings),
        "approvals in a site": sum(bool(e and e["self_separation"]) for e in standings),
        "diversions": slots.count(("approved", "airborne")),
        "approvals restored": slots.count(("restored", "approved")),
        "alerts cleared": sum(kind == "cleared" for kind, _ in slots),
        "flights whose protection ended": slots.count(("alerted", "ended")),
        **{
            f"moves and alerts for {code}": codes.count(code)
            for code in (
                "previous_leg",
                "late_flight",
                "contingency",
                "emergency",
                "geofence",
                "overdue",
                "migration",
            )
        },
    }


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
    """A plan may first be queued or estimated, and a cancellation may withdraw two revisions."""
    if len(answers) < 2:
        return True
    if any(each["repeat"] for each in answers):
        return False
    if request["type"] in ("cancel", "end_holds"):
        withdrawn = {each["revision"] for each in answers if each["status"] == "cancelled"}
        return len(withdrawn) == len(answers) == 2
    return all(
        first["status"] == "queued"
        and (second["status"] != "queued" or first["estimate"] not in (None, second["estimate"]))
        for first, second in pairwise(answers)
        if not (_is_for_migration(second) and first["status"] == "queued")
    )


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
        if decision["status"] == "queued":
            queued[_revision(decision)] = decision
        elif ends_a_wait(decision):
            queued.pop(_revision(decision), None)
    return [f"unanswered: {_name(each)} is still queued" for each in queued.values()]


def _times(decisions):
    now = 0
    for decision in decisions:
        if (decided_at := _seconds(decision["decided_at"])) < now:
            yield f"past: the clock ran back at {_name(decision)}"
        now, takeoff = decided_at, decision["approved_takeoff"]
        if decision["kind"] in _SLOTS and not _is_given_again(decision) and _seconds(takeoff) < now:
            yield f"past: {_name(decision)} gives a take-off that had gone by"


def _standings(decisions, migrated_at):
    """An approval changes only by a decision that says so. A lost table would show here."""
    standing, flying = {}, set()
    for decision in (each for each in decisions if each["type"] == "plan"):
        plan, kind = (decision["operator_id"], decision["plan_id"]), decision["kind"]
        before, standing[plan] = standing.get(plan), decision["standing"]
        code, now = decision["reason"] and decision["reason"]["code"], decision["decided_at"]
        if before and standing[plan] and kind in ("alerted", "cleared"):
            # A migration gives an alert again if the flight's sites or its end have changed.
            changed = ["ends_at"] * (code == "overdue")
            changed += ["self_separation", "ends_at"] * (now in migrated_at)
            before = before | {name: standing[plan][name] for name in changed}
            if standing[plan] == before | {"latest_takeoff": now}:
                before["latest_takeoff"] = min(now, before["latest_takeoff"], key=_seconds)
        has_ended = before and _seconds(before["ends_at"]) < _seconds(now) and plan not in flying
        has_ended = has_ended or code == "protection_ended"
        if kind == "reported" or not standing[plan]:
            (flying.add if standing[plan] else flying.discard)(plan)
        if kind in (*_SLOTS, "reported", "landed", "cancelled", "revoked"):
            continue
        if before != standing[plan] and (standing[plan] or not has_ended):
            yield f"forgotten: {_name(decision)} has {standing[plan]} where {before} stood"


def _estimates(decisions):
    """A plan keeps its first estimate, and is approved in its last unless that was lost in time."""
    last = {}
    for before, decision in pairwise([None, *decisions]):
        if decision["status"] != "queued" and not ends_a_wait(decision):
            continue
        old = last.pop(_revision(decision), None)
        if decision["estimate"]:
            last[_revision(decision)] = decision
        if old is None or decision["kind"] in ("rejected", "cancelled", "reported"):
            continue
        if decision["first_estimate"] != old["first_estimate"]:
            yield f"forgotten: {_name(decision)} has lost its first estimate"
        is_past = _seconds(old["estimate"]["takeoff"]) < _seconds(decision["decided_at"])
        # The leg before it may have lost its slot, and be approved in the same step.
        follows = all(before[k] == decision[k] for k in ("decided_at", "operator_id"))
        is_elsewhere = any(old[k] != decision[k] for k in ("delay_s", "alternative"))
        if decision["status"] == "approved" and is_elsewhere and not (is_past or follows):
            yield f"forgotten: {_name(decision)} is not in the slot of {_name(old)}"


def _notices(decisions):
    """Only an outage holds a plan past its notice, and prompt answers show that there is none."""
    deadlines, prompt = {}, []
    for decision in decisions:
        now = _seconds(decision["decided_at"])
        if estimate := decision["estimate"]:
            notice_s = _seconds(estimate["not_after"]) - _seconds(decision["decide_at"])
            deadlines[_revision(decision)] = _seconds(estimate["takeoff"]) - notice_s
        elif ends_a_wait(decision):
            deadline = deadlines.pop(_revision(decision), now)
            if len(prompt) >= _CATCH_UP_S and prompt[-_CATCH_UP_S] > deadline:
                yield f"late: {_name(decision)} came {now - deadline:.0f} s into its notice"
        is_prompt = decision["request_id"] and now - _seconds(decision["submitted_at"]) < _PROMPT_S
        if is_prompt and (not prompt or now >= prompt[-1] + 1):
            prompt.append(now)


def _own_topics(history):
    """An operator's own topic has its part of the shared one, in each airspace's order.

    Each plan of another operator has one reference there, in place of its id.
    """
    shared = _by("operator_id", history.decisions)
    for operator_id, own in ({OWN_TOPIC_OPERATOR: []} | history.own_decisions).items():
        (copies, references), (originals, ids) = (
            _without_others_ids(operator_id, each) for each in (own, shared.get(operator_id, []))
        )
        if copies != originals:
            yield f"copy: the topic of {operator_id} is not its part of the decisions"
        elif set(references) & set(ids):
            yield f"copy: the topic of {operator_id} has another operator's plan id"
        elif (
            not len(set(zip(references, ids, strict=True))) == len(set(ids)) == len(set(references))
        ):
            yield f"copy: the references on the topic of {operator_id} are not one for each plan"


def _without_others_ids(operator_id, decisions):
    """The decisions by airspace with other operators' plan ids taken out, and those ids."""
    bare, ids = [], []
    for decision in sorted(decisions, key=lambda each: each["airspace"]):
        blockers = [dict(each) for each in decision["blocked_by"]]
        others = (each for each in blockers if each.get("operator_id", operator_id) != operator_id)
        ids += [(each["operator_id"], each.pop("plan_id")) for each in others]
        bare.append(decision | {"blocked_by": blockers})
    return bare, ids


def forgotten_lifts(decisions, migrated_at):
    """A lost tombstone would bring a lifted geofence back.

    A migration gives a decision again word for word, with what was in the way when it was made.
    The decision after an estimate may keep that estimate's causes of delay.
    """
    lifted, named, estimated = set(), defaultdict(list), {}
    for decision in decisions:
        if decision["type"] == "geofence" and decision["status"] == "cancelled":
            lifted.add(decision["geofence_id"])
        elif decision["type"] == "geofence":
            lifted.discard(decision["geofence_id"])
        blockers, earlier = decision["blocked_by"], named[_revision(decision)]
        is_copy = decision["method"] == "none" and blockers in earlier
        earlier.append(blockers)
        is_kept = estimated.pop(_revision(decision), None) == blockers
        if decision["kind"] == "estimated":
            estimated[_revision(decision)] = blockers
        if is_kept or (is_copy and decision["decided_at"] in migrated_at):
            continue
        if lifted & {blocker.get("geofence_id") for blocker in blockers}:
            yield f"forgotten: {_name(decision)} is blocked by a geofence that was lifted"


def _conflicts(history, airspaces):
    requests = [*_migrations(history, airspaces), *filter(None, map(_parsed, history.requests))]
    in_order = sorted(requests, key=lambda request: request.submitted_at)
    decisions = [Decision.model_validate_json(json.dumps(each)) for each in history.decisions]
    report = audit(airspaces, in_order, decisions)
    return [f"{each.kind}: in {each.airspace}, {each.message}" for each in report.findings]


def _migrations(history, airspaces):
    """Each geometry from its start, as in a recording. Only the occupancy topic has these."""
    for name, past in _by("name", history.past_geometries).items():
        starts = [0, *(each["until"] for each in past)]
        geometries = [*(each["geometry"] for each in past), airspaces[name].geometry()]
        for start, geometry in zip(starts, geometries, strict=True):
            yield Migration(airspace=name, submitted_at=to_time(start), geometry=geometry)


def _is_for_migration(decision):
    return bool(decision["reason"]) and decision["reason"]["code"] == "migration"


def _is_given_again(decision):
    """By a migration, for a flight that keeps its take-off."""
    is_kept = decision["status"] == "approved" and not decision["previous_takeoff"]
    return is_kept and _is_for_migration(decision)


def _parsed(request):
    try:
        return parse_request(
            json.dumps(
                request | {"submitted_at": rfc3339(to_time(request["submitted_at"]))}
            ).encode()
        )
    except InvalidRequest:
        return None


def _by(field, answers):
    groups = defaultdict(list)
    for answer in answers:
        groups[answer[field]].append(answer)
    return dict(groups)


def _revision(decision):
    return decision["operator_id"], decision["plan_id"], decision["revision"]


def _name(decision):
    return f"{decision['airspace']} #{decision['sequence']} ({decision['status']})"


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()
