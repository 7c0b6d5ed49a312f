"""What operators may rely on from one decision to the next."""

from datetime import timedelta

from skyslot_schemas.requests import Plan

MOVES = {"geofence", "preempted", "emergency", "late_flight", "contingency", "previous_leg"}


class Follower:
    """Keeps the requests and decisions, and checks each one against its plan's earlier ones."""

    def __init__(self):
        self.requests, self.decisions = [], []
        self.standing, self.estimates, self.waiting = {}, {}, set()
        self.takeoffs, self._sequence = {}, 0
        self._reported, self._on_ground = set(), set()

    def note(self, request):
        self.requests.append(request)
        if isinstance(request, Plan) and request.on_ground:
            self._on_ground.add((request.operator_id, request.plan_id, request.revision))

    def follow(self, decision, now):
        code = decision.reason and decision.reason.code
        assert code != "internal_error"
        self.decisions.append(decision)
        if not decision.repeat:
            self._sequence += 1
            assert (decision.sequence, decision.decided_at) == (self._sequence, now)
        if decision.type == "plan":
            key = decision.operator_id, decision.plan_id
            assert bool(decision.standing) == bool(decision.state and decision.state.has_approval)
            self._follow_standing(key, decision, None if decision.repeat else decision.status, now)
            if not decision.repeat:
                self._follow_wait(key, decision, code)

    def _follow_standing(self, key, decision, status, now):
        """What stands changes only by a decision that says so, and never once it may have left."""
        old, new = self.standing.get(key), decision.standing
        if status == "approved" and decision.request_type == "report":
            assert decision.approved_takeoff in self.takeoffs[key]
            assert not (old and new) or new.latest_takeoff <= old.latest_takeoff
            self._reported.add(key)
        elif status == "approved":
            assert new.approved_takeoff >= now
            assert key not in self._reported
            stayed = (*key, decision.revision) in self._on_ground and not decision.previous_takeoff
            assert old is None or old.approved_takeoff > now or stayed
            self.takeoffs.setdefault(key, []).append(new.approved_takeoff)
        elif status in ("cancelled", "revoked") and old and old.revision == decision.revision:
            assert new is None
        elif status == "alert":
            assert new.latest_takeoff in (old.latest_takeoff, min(old.latest_takeoff, now))
            assert new == old.model_copy(update={"latest_takeoff": new.latest_takeoff})
        else:
            assert new == (old if old and now <= old.ends_at else None)
        if status and decision.previous_takeoff:
            self._check_move(decision, old, now)
        if status in ("approved", "cancelled", "revoked", "alert"):
            self.standing[key] = new

    def _check_move(self, decision, old, now):
        assert decision.reason.code in MOVES
        margin_s = 0 if decision.reason.code in ("geofence", "previous_leg") else 30
        assert decision.previous_takeoff == old.approved_takeoff > now + timedelta(seconds=margin_s)
        assert not decision.standing or decision.approved_takeoff > old.approved_takeoff

    def _follow_wait(self, key, decision, code):
        """Each estimate, and the decision that ends them, answers the plan's own request."""
        revision = key, decision.revision
        ends_wait = decision.status in ("approved", "cancelled") or (
            (decision.status, decision.request_type) == ("rejected", "plan")
            and code != "stale_revision"
        )
        if decision.status != "queued" and not ends_wait:
            return
        if (last := self.estimates.pop(revision, None)) and decision.status != "cancelled":
            assert _request_of(decision) == _request_of(last)
            if decision.status != "rejected":
                assert decision.first_estimate == last.first_estimate
            if decision.estimate:
                assert decision.estimate != last.estimate
        if decision.estimate:
            self.estimates[revision] = decision
        (self.waiting.discard if ends_wait else self.waiting.add)(revision)


def _request_of(decision):
    return decision.request_type, decision.request_id, decision.submitted_at
