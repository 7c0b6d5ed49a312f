"""What operators may rely on from one decision to the next."""

from datetime import timedelta

from skyslot_schemas.requests import Plan

GIVING_WAY = {"geofence", "preempted", "emergency", "late_flight", "contingency", "previous_leg"}
SLOTS = "approved", "moved", "restored"


class Follower:
    """Keeps the requests and decisions, and checks each one against its plan's earlier ones."""

    def __init__(self):
        self.requests, self.decisions = [], []
        self.standing, self.estimates, self.waiting = {}, {}, set()
        self.takeoffs, self._sequence = {}, 0
        self.flying, self._on_ground = set(), set()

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
            self._follow_standing(key, decision, None if decision.repeat else decision.kind, now)
            if not decision.repeat:
                self._follow_wait(key, decision, code)

    def _follow_standing(self, key, decision, kind, now):
        """What stands changes only by a decision that says so, and never once it may have left."""
        old, new = self.standing.get(key), decision.standing
        code = decision.reason and decision.reason.code
        if kind == "reported":
            assert decision.approved_takeoff in self.takeoffs[key]
            assert new.latest_takeoff <= now
            self.flying.add(key)
        elif kind in SLOTS and key in self.flying:
            assert new.approved_takeoff == new.latest_takeoff == now, "only a diversion"
        elif kind in SLOTS:
            assert new.approved_takeoff >= now
            stayed = (*key, decision.revision) in self._on_ground and not decision.previous_takeoff
            # A leg is moved even at the instant of its take-off, if the one before it still flies.
            assert old is None or old.approved_takeoff >= now or stayed
        elif kind == "landed" or code in ("protection_ended", "ended_by_authority"):
            assert new is None or new.revision != decision.revision
            self.flying.discard(key)
        elif kind in ("cancelled", "revoked") and old and old.revision == decision.revision:
            assert new is None
            assert key not in self.flying
        elif kind == "alerted":
            assert new.latest_takeoff in (old.latest_takeoff, min(old.latest_takeoff, now))
            ends_at = max(new.ends_at, old.ends_at) if code == "overdue" else old.ends_at
            changes = {"latest_takeoff": new.latest_takeoff, "ends_at": ends_at}
            assert new == old.model_copy(update=changes)
        else:
            assert new == (old if old and (now <= old.ends_at or key in self.flying) else None)
        if kind in ("moved", "revoked") and decision.previous_takeoff:
            self._check_move(decision, old, now)
        if kind and (kind in SLOTS or decision.estimate):
            takeoff = decision.approved_takeoff or decision.estimate.takeoff
            self.takeoffs.setdefault(key, []).append(takeoff)
        if kind:
            self.standing[key] = new

    def _check_move(self, decision, old, now):
        code, takeoff = decision.reason.code, decision.approved_takeoff
        if code == "already_departed":
            return  # The aircraft has left on another revision.
        assert decision.previous_takeoff == old.approved_takeoff
        margin_s = 0 if code in ("geofence", "previous_leg") else 30
        assert old.approved_takeoff >= now + timedelta(seconds=margin_s)
        if code == "freed":
            assert takeoff < old.approved_takeoff
        else:
            assert code in GIVING_WAY
            assert not decision.standing or takeoff > old.approved_takeoff

    def _follow_wait(self, key, decision, code):
        """Each estimate, and the decision that ends them, answers the plan's own request."""
        revision = key, decision.revision
        ends_wait = decision.kind in ("approved", "reported", "cancelled") or (
            (decision.kind, decision.request_type) == ("rejected", "plan")
            and code != "stale_revision"
        )
        if decision.status != "queued" and not ends_wait:
            return
        last = self.estimates.pop(revision, None)
        if last and decision.kind not in ("cancelled", "reported"):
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
