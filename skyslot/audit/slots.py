"""Reading the decisions about a flight on the ground: its estimates, approvals and moves."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from skyslot.audit.findings import PlanKey
from skyslot.audit.history import NEVER, Alert, Margins, Moment, Reservation, margins_of
from skyslot.audit.lives import Life, Lives
from skyslot.audit.matching import Requests, code_of, key_of
from skyslot.audit.promises import (
    acceptance_faults,
    advance_faults,
    estimate_faults,
    notice,
    restoration_faults,
    slot_faults,
)
from skyslot_schemas.decisions import Decision, Estimate, Standing
from skyslot_schemas.requests import Plan


class SlotReader:
    """Adds a reservation for each slot, ends the one that it replaces, and checks its promises."""

    def __init__(self, lives: Lives, requests: Requests, decisions: Sequence[Decision]) -> None:
        self._lives, self._requests, self._airspace = lives, requests, lives.airspace
        self._first_standings: dict[tuple[PlanKey, int], Standing] = {}
        for decision in decisions:
            if standing := decision.standing:
                self._first_standings.setdefault((key_of(decision), standing.revision), standing)
        # Before version 0.3.0 no approval stated its margins, and both were 0 unless they were set.
        unset = {"takeoff_window_s", "speed_tolerance"} - self._airspace.model_fields_set
        self._as_before = self._airspace.model_copy(update=dict.fromkeys(unset, 0))
        stated = [each.margins for each in self._first_standings.values()]
        self._is_all_old = bool(stated) and not any(stated)

    def gives_slot(self, decision: Decision, life: Life) -> bool:
        """Whether it gives a slot. A migration may only state the last one again."""
        if decision.coordinating:
            # Beside an amendment, the approval is what counts, even while it is being moved.
            is_moving = life.is_coordinating and life.outcome is None
            is_beside_move = is_moving and life.slots[-1].plan.revision != decision.revision
            return decision.standing is None and not is_beside_move
        if decision.kind not in ("estimated", "approved", "moved", "restored"):
            return False
        given = decision.estimate or decision.standing
        if not (given and life.slots) or (decision.method, code_of(decision)) != _RESTATED:
            return True
        last = life.slots[-1]
        is_same = (_takeoff(given), given.alternative) == (last.takeoff, last.alternative)
        return not (is_same and decision.revision == last.plan.revision)

    def read(self, decision: Decision, life: Life, now: Moment) -> None:
        new = self._slot(decision, life, now)
        last = life.slots[-1] if life.slots else None
        if new is not None and new.plan.on_ground and (last is None or last.plan is not new.plan):
            self._free(life, now)
        elif last is not None and not last.may_have_left(now.time):
            last.until = min(last.until, now)
        if new is None:
            return
        if last is None or last.plan is not new.plan:
            last = life.estimate = None
            life.advanced_at = -inf
        self._check(decision, life, new, last)
        estimate, life.estimate, life.outcome = life.estimate, decision.estimate, None
        life.ends_at, life.is_coordinating = new.takeoff, decision.coordinating
        life.alerts.append(Alert(now))
        if last and estimate and not decision.estimate and _place(last) == _place(new):
            # One reservation serves for the estimate and its approval.
            last.until, last.approved, last.sites = NEVER, now, new.sites
            last.told_end = new.told_end
            return
        life.slots.append(new)
        self._lives.history.reservations.append(new)

    def follow_amendment(self, decision: Decision, life: Life, now: Moment) -> None:
        """An amendment that waits for the DSS becomes the plan's slot if the approval goes."""
        held = life.held_amendment
        if decision.coordinating and not self.gives_slot(decision, life) and not life.airborne:
            life.held_amendment = decision
        elif held is None or code_of(decision) == "stale_revision":
            return
        elif decision.revision == held.revision or life.airborne:
            life.held_amendment = None
        elif life.outcome is not None:
            self.read(held.model_copy(update={"standing": None}), life, now)
            life.held_amendment = None

    def read_withdrawal(self, decision: Decision, life: Life, now: Moment) -> None:
        """A flight that may have left keeps its reservation, unless it says that it is down."""
        if not life.slots:
            return
        last, code = life.slots[-1], code_of(decision)
        if decision.kind == "queued" and life.outcome == "cancelled":
            plan = self._requests.plan(decision, decision.revision)
            if plan and plan.on_ground:
                self._free(life, now)
        if decision.kind == "landed" and life.outcome == "released":
            # It holds nothing any more, but its next leg may now leave.
            life.remainder = replace(
                last, cut=0, has_landed=True, approved=now, since=now, until=NEVER
            )
            self._lives.history.reservations.append(life.remainder)
            return
        if decision.revision != last.plan.revision or not _withdraws(decision, life):
            return
        life.estimate = None
        life.outcome = "cancelled" if decision.status == "cancelled" else "revoked"
        if code == "ended_by_authority":
            life.outcome, last.until = "released", min(last.until, now)
        elif code == "on_ground" and self._requests.declares_on_ground(last.plan):
            self._free(life, now)
        elif last.until != NEVER:
            return
        elif not last.may_have_left(now.time) and decision.kind != "landed":
            last.until = now
        elif life.outcome == "cancelled":
            life.remainder = replace(last, cut=now.time, has_landed=True, since=now)
            last.until, life.ends_at = now, min(life.ends_at, now.time)
            self._lives.history.reservations.append(life.remainder)

    def _free(self, life: Life, now: Moment) -> None:
        """Its operator has declared that it left on none of its slots."""
        for each in filter(None, (*life.slots, life.remainder)):
            each.until = min(each.until, now)
        life.freed, life.slots = life.freed + life.slots, []

    def _slot(self, decision: Decision, life: Life, now: Moment) -> Reservation | None:
        given = decision.estimate or decision.standing
        if given is None:
            self._lives.fault(decision, "is approved with no standing")
            return None
        revision = decision.revision if isinstance(given, Estimate) else given.revision
        plan = self._requests.plan(decision, revision)
        if plan is None or plan.in_flight or not 0 <= given.alternative <= len(plan.alternatives):
            self._lives.fault(decision, "is not among the requests")
            return None
        takeoff, (window_s, margins) = _takeoff(given), self._margins(plan)
        slot = Reservation(plan, takeoff, takeoff + window_s, given.alternative, margins, since=now)
        slot.alerts = life.alerts
        held = decision if decision.coordinating else life.held_amendment
        if held and held.revision == revision and _takeoff(held.estimate or given) == takeoff:
            slot.held_at = held.decided_at.timestamp()
        if isinstance(given, Standing):
            if given.approved_takeoff != decision.approved_takeoff:
                self._lives.fault(decision, "has two different approved take-offs")
            slot.leaves_by = max(slot.leaves_by, given.latest_takeoff.timestamp())
            slot.approved, slot.sites = now, given.self_separation
            slot.told_end = given.ends_at.timestamp()
            if told := given.margins:
                slot.margins = Margins(max(margins[0], told.speed_tolerance), told.buffer_m)
        return slot

    def _margins(self, plan: Plan) -> tuple[float, Margins]:
        first = self._first_standings.get(((plan.operator_id, plan.plan_id), plan.revision))
        is_old = self._is_all_old if first is None else first.margins is None
        return margins_of(self._as_before if is_old else self._airspace, plan)

    def _check(
        self, decision: Decision, life: Life, new: Reservation, last: Reservation | None
    ) -> None:
        """`last` is the same revision's slot before this one."""
        airspace, old = self._airspace, last if last and last.approved != NEVER else None
        faults = list(slot_faults(decision, new, None if decision.coordinating else old))
        if decision.coordinating:
            if life.estimate is not None and not life.is_coordinating:
                self._check_promise(decision, new, life.estimate)
        elif life.is_coordinating and last and life.estimate and not decision.estimate:
            faults = list(acceptance_faults(new, last))
        elif decision.estimate is not None:
            faults += estimate_faults(airspace, decision, new.plan, life.estimate)
        elif decision.kind == "restored":
            was_revoked = old is not None and life.outcome == "revoked"
            faults += restoration_faults(airspace, decision, new, was_revoked)
        elif old is not None and decision.kind == "moved" and new.takeoff < old.takeoff:
            faults += advance_faults(airspace, decision, new, old, life.advanced_at)
            life.advanced_at = new.since.time
        elif life.estimate is not None:
            self._check_promise(decision, new, life.estimate)
        self._lives.fault(decision, *faults)

    def _check_promise(self, approval: Decision, new: Reservation, estimate: Estimate) -> None:
        """For the approval that ends a plan's estimates."""
        previous = self._lives[new.previous_leg].slots[-1:] if new.previous_leg else []
        # In an outage its slot may pass, or that of the leg that is approved along with it.
        may_slip = estimate.takeoff < approval.decided_at
        may_slip |= any(each.since.time == new.since.time for each in previous)
        if new.takeoff > estimate.not_after.timestamp() and not (may_slip or approval.reason):
            self._lives.fault(approval, "is approved past its not_after")
        late = approval.decided_at - (estimate.takeoff - notice(self._airspace, new.plan))
        if (late_s := late.total_seconds()) > 0:
            self._lives.find("notice", new.key, f"is approved {late_s:g} s into its notice")


_RESTATED = "none", "migration"


def _takeoff(given: Estimate | Standing) -> float:
    return (given.takeoff if isinstance(given, Estimate) else given.approved_takeoff).timestamp()


def _withdraws(decision: Decision, life: Life) -> bool:
    """A rejection does so only where it ends a plan's estimates, and refuses no other request."""
    if decision.status != "rejected":
        return decision.status in ("cancelled", "revoked")
    is_own = decision.request_type == "plan" and code_of(decision) != "stale_revision"
    return life.estimate is not None and is_own


def _place(slot: Reservation) -> tuple[float, float, int, float]:
    return slot.takeoff, round(slot.leaves_by, 3), slot.alternative, slot.margins.speed_tolerance
