"""The audit's own reading of decisions: what each put in force, and what it ended."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from skyslot.audit.findings import Finding, PlanKey, names
from skyslot.audit.history import (
    NEVER,
    Alert,
    Closure,
    History,
    Moment,
    Reservation,
    margins_of,
    takeoff_window_s,
)
from skyslot.audit.matching import Requests, key_of
from skyslot.audit.progress import as_reported
from skyslot.audit.promises import estimate_faults, notice, slot_faults
from skyslot_schemas.decisions import BlockingGeofence, Decision, Estimate
from skyslot_schemas.requests import Request
from skyslot_schemas.settings import Airspace


def as_decided(
    airspace: Airspace, requests: Iterable[Request], decisions: Sequence[Decision]
) -> History:
    """The reservations and geofences that the decisions put in force."""
    asked = Requests(requests, decisions)
    reader = _Reader(airspace, asked)
    for decision in sorted((d for d in decisions if not d.repeat), key=lambda d: d.sequence):
        reader.read(decision)
    # A geofence that got no decision cannot be shown to have been refused or lifted.
    reader.history.closures += map(Closure, asked.unanswered_geofences())
    return reader.history


@dataclass(slots=True)
class _Life:
    """The revision of a plan that last had a slot. `takeoffs` are all that it was approved for."""

    last: Reservation
    estimate: Estimate | None = None
    latest_takeoff: datetime | None = None
    takeoffs: list[datetime] = field(default_factory=list)
    is_cancelled: bool = False


class _Reader:
    def __init__(self, airspace: Airspace, requests: Requests) -> None:
        self.history = History()
        self._airspace, self._requests = airspace, requests
        self._lives: dict[PlanKey, _Life] = {}
        self._closed: dict[str | None, Closure] = {}
        self._giving_way_since = NEVER
        self._trade_since = NEVER

    def read(self, decision: Decision) -> None:
        now = self._takes_effect(decision)
        life = self._lives.get(key_of(decision))
        own = life if life and life.last.plan.revision == decision.revision else None
        is_for_geofence = own and decision.reason and decision.reason.code == "geofence"
        if is_for_geofence and self._giving_way_since.time != now.time:
            self._giving_way_since = now
        if decision.type == "geofence":
            self._read_geofence(decision, now)
        elif own and _is_restated(decision, own):
            pass
        elif decision.status == "approved" and decision.request_type == "report":
            self._read_report(decision, own)
        elif decision.status == "approved" or decision.estimate is not None:
            self._read_slot(decision, life, now)
        elif own and decision.status == "alert":
            self._read_alert(decision, own, now)
        elif own and _withdraws(decision, own):
            self._withdraw(decision, own, now)
        elif life and life.is_cancelled and decision.status == "queued":
            plan = self._requests.plan(decision, decision.revision)
            if plan and plan.on_ground and not life.last.progress:
                life.last.until = min(life.last.until, now)

    def _takes_effect(self, decision: Decision) -> Moment:
        """The optimiser's new estimates take effect together, as flights may trade places."""
        now = Moment.of(decision)
        if decision.estimate is None or decision.method != "batch":
            self._trade_since = NEVER
            return now
        if self._trade_since.time != now.time:
            self._trade_since = now
        return self._trade_since

    def _read_geofence(self, decision: Decision, now: Moment) -> None:
        name = decision.geofence_id
        began, self._giving_way_since = self._giving_way_since, NEVER
        is_lift = decision.status == "cancelled" or decision.request_type == "lift_geofence"
        sent = None if is_lift else self._requests.take_geofence(decision)
        if decision.status == "rejected":
            return
        if name in self._closed:
            # The flights that a new version moves are answered first, and may enter the old one.
            self._closed.pop(name).until = began if began.time == now.time else now
        if sent is not None:
            self._closed[name] = Closure(sent, since=now)
            self.history.closures.append(self._closed[name])
        elif not is_lift:
            message = f"geofence {name} is not among the requests"
            self.history.findings.append(Finding("invalid", self._airspace.name, (), message))

    def _read_slot(self, decision: Decision, life: _Life | None, now: Moment) -> None:
        """An estimate, an approval or a move."""
        new = self._slot(decision, now)
        if life is not None:
            is_freed = new is not None and new.plan.on_ground and not life.last.progress
            if is_freed or not life.last.has_left(now.time):
                life.last.until = min(life.last.until, now)
        if new is None:
            return
        if life is None or life.last.plan is not new.plan:
            life = self._lives[new.key] = _Life(new)
        self._fault(decision, *slot_faults(decision, new, life.last if life.takeoffs else None))
        last, estimate = life.last, life.estimate
        life.estimate = decision.estimate
        if decision.estimate is not None:
            self._fault(decision, *estimate_faults(self._airspace, decision, new.plan, estimate))
        elif standing := decision.standing:
            life.takeoffs.append(standing.approved_takeoff)
            life.latest_takeoff = standing.latest_takeoff
            if estimate is not None:
                self._check_promise(decision, new, estimate)
                if _place(last) == _place(new):  # One reservation then serves for both.
                    last.until, last.approved, last.sites = NEVER, now, new.sites
                    return
        life.last = new
        self.history.reservations.append(new)

    def _slot(self, decision: Decision, now: Moment) -> Reservation | None:
        given = decision.estimate or decision.standing
        if given is None:
            self._fault(decision, "is approved with no standing")
            return None
        revision = decision.revision if isinstance(given, Estimate) else given.revision
        plan = self._requests.plan(decision, revision)
        if plan is None or not 0 <= given.alternative <= len(plan.alternatives):
            self._fault(decision, "is not among the requests")
            return None
        window_s = takeoff_window_s(self._airspace, plan)
        margins = margins_of(self._airspace, plan)
        if isinstance(given, Estimate):
            takeoff = given.takeoff
            return Reservation(
                plan, takeoff.timestamp(), given.alternative, window_s, margins=margins, since=now
            )
        takeoff = given.approved_takeoff
        if takeoff != decision.approved_takeoff:
            self._fault(decision, "has two different approved take-offs")
        window_s = max(window_s, (given.latest_takeoff - takeoff).total_seconds())
        slot = plan, takeoff.timestamp(), given.alternative, window_s
        return Reservation(
            *slot, approved=now, margins=margins, sites=given.self_separation, since=now
        )

    def _check_promise(self, approval: Decision, new: Reservation, estimate: Estimate) -> None:
        """For the approval that ends a plan's estimates."""
        previous = self._lives.get(new.previous_leg) if new.previous_leg else None
        # In an outage its slot may pass, or that of the leg that is approved along with it.
        may_slip = estimate.takeoff < approval.decided_at or (
            previous is not None and previous.last.since.time == new.since.time
        )
        if new.takeoff > estimate.not_after.timestamp() and not (may_slip or approval.reason):
            self._fault(approval, "is approved past its not_after")
        late = approval.decided_at - (estimate.takeoff - notice(self._airspace, new.plan))
        if late.total_seconds() > 0:
            message = f"{names(new.key)} is approved {late.total_seconds():g} s into its notice"
            self.history.findings.append(Finding("notice", approval.airspace, (new.key,), message))

    def _read_report(self, decision: Decision, life: _Life | None) -> None:
        report = self._requests.report(decision)
        if report is None or report.event == "landed":
            return self._fault(decision, "has an answer to a report that is not among the requests")
        takeoff = decision.approved_takeoff
        if life is None or life.is_cancelled or takeoff not in life.takeoffs:
            return self._fault(decision, "has a report accepted for a take-off that is not its own")
        if (standing := decision.standing) and life.latest_takeoff:
            if standing.latest_takeoff > life.latest_takeoff:
                self._fault(decision, "has its latest take-off raised by a report")
            life.latest_takeoff = standing.latest_takeoff
        old, life.last = life.last, as_reported(self._airspace, life.last, report, decision)
        old.until = min(old.until, life.last.since)
        return self.history.reservations.append(life.last)

    def _read_alert(self, decision: Decision, life: _Life, now: Moment) -> None:
        named = frozenset(
            e.geofence_id if isinstance(e, BlockingGeofence) else (e.operator_id, e.plan_id)
            for e in decision.blocked_by
        )
        standing = decision.standing
        bars_takeoff = standing is None or standing.latest_takeoff <= decision.decided_at
        life.last.alerts.append(Alert(now, named, bars_takeoff))
        life.latest_takeoff = standing.latest_takeoff if standing else life.latest_takeoff

    def _withdraw(self, decision: Decision, life: _Life, now: Moment) -> None:
        """A flight that may have left keeps its reservation, unless it says that it is down."""
        old, life.estimate = life.last, None
        if old.until != NEVER or life.is_cancelled:
            return
        life.is_cancelled = decision.status == "cancelled"
        stayed = decision.reason and decision.reason.code == "on_ground" and not old.progress
        if not old.has_left(now.time) or (stayed and self._requests.declares_on_ground(old.plan)):
            old.until = now
        elif life.is_cancelled:
            life.last, old.until = replace(old, grounded_at=now.time, since=now), now
            self.history.reservations.append(life.last)

    def _fault(self, decision: Decision, *faults: str) -> None:
        key = key_of(decision)
        self.history.findings += (
            Finding("invalid", decision.airspace, (key,), f"{names(key)} {each}") for each in faults
        )


def _is_restated(decision: Decision, life: _Life) -> bool:
    """Whether a migration only gives a slot's decision again."""
    given, last = decision.estimate or decision.standing, life.last
    if given is None or decision.status == "alert" or decision.method != "none":
        return False
    takeoff = given.takeoff if isinstance(given, Estimate) else given.approved_takeoff
    is_same = (takeoff.timestamp(), given.alternative) == (last.takeoff, last.alternative)
    return is_same and decision.reason is not None and decision.reason.code == "migration"


def _withdraws(decision: Decision, life: _Life) -> bool:
    """A rejection does so only where it ends a plan's estimates, and refuses no other request."""
    if decision.status != "rejected":
        return decision.status in ("cancelled", "revoked")
    is_stale = decision.reason and decision.reason.code == "stale_revision"
    return life.estimate is not None and decision.request_type == "plan" and not is_stale


def _place(reservation: Reservation) -> tuple[float, int, float]:
    return reservation.takeoff, reservation.alternative, reservation.takeoff_window_s
