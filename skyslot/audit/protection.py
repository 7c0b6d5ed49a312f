"""The second invariant: an aircraft that has reported flying is protected until it lands.

Its protection may end sooner only once the authority has been told, or has ended it.
"""

import heapq
from math import inf

from skyslot.audit.findings import PlanKey, when
from skyslot.audit.flying import Airborne
from skyslot.audit.history import NEVER, Margins, Moment, Reservation, margins_of
from skyslot.audit.lives import Life, Lives
from skyslot.audit.matching import Requests, code_of, key_of
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Report

_RELEASES = "ended_by_authority", "protection_ended"


class Protection:
    """Reads the decisions about flights in the air, and finds any that is left unprotected."""

    def __init__(self, lives: Lives, requests: Requests, last_served: float) -> None:
        self._last_served = last_served
        self._lives, self._requests, self._airspace = lives, requests, lives.airspace
        self._barred: set[str | None] = set()
        self._ends: list[tuple[float, PlanKey]] = []
        # Reports that were not accepted, with the time until which they had to be.
        self._refused: list[tuple[PlanKey, Report, float]] = []
        self._time, self._has_slot = -inf, False

    def advance(self, time: float) -> None:
        """Moves on to the time of the next decision, which is also the latest of a repeat."""
        self._check_refused(time)
        if time > self._time:
            if self._has_slot:
                self._check_overdue(self._time)
            self._time, self._has_slot = time, False

    def finish(self) -> None:
        self._check_refused(None)
        self._check_overdue(self._time - (0 if self._has_slot else self._airspace.separation_s))

    def note_slot(self) -> None:
        """Airspace is being given away, so no flight may be overdue without being held."""
        self._has_slot = True

    def note_unchanged(self, decision: Decision) -> None:
        """For a decision that accepts no report, though it may answer one."""
        report, life = self._requests.report(decision), self._lives.get(key_of(decision))
        if report is None or life is None or not life.slots or life.outcome == "released":
            return
        is_known = report.event == "departed" and (life.airborne or report.at in life.departures)
        if not (is_known or report.event == "landed" or report.operator_id in self._barred):
            self._refused.append((key_of(decision), report, life.ends_at))

    def read_bar(self, decision: Decision) -> None:
        is_barred = decision.kind == "operator_barred"
        (self._barred.add if is_barred else self._barred.discard)(decision.operator_id)

    def read_report(self, decision: Decision, life: Life, now: Moment) -> None:
        report = self._requests.report(decision)
        if report is None or report.event == "landed":
            fault = "has an answer to a report that is not among the requests"
            return self._lives.fault(decision, fault)
        life.slots = life.slots or list(life.freed)
        if not life.slots:
            return self._lives.fault(decision, "has a report accepted, though it never had a slot")
        if life.airborne is None:
            for each in filter(None, (life.slots[-1], life.remainder)):
                each.until = min(each.until, now)
            held, max_late_s = self._lives.history.reservations, self._airspace.max_late_s
            if life.flown is None or life.flown.slots[-1] is not life.slots[-1]:
                life.slots = _likeliest_last(life)
                life.flown = Airborne(list(life.slots), life.freed, held, max_late_s)
            life.airborne = life.flown
            life.airborne.resume(now)
            life.estimate = life.outcome = None
        if report.at is not None:
            life.departures.add(report.at)
        ends_at = decision.standing.ends_at.timestamp() if decision.standing else -inf
        life.airborne.report(report, decision.submitted_at.timestamp(), now, ends_at)
        return self._watch(decision, life.airborne)

    def read_in_flight(self, decision: Decision, life: Life, now: Moment, gives_slot: bool) -> None:
        """Any other decision about a flight that has reported."""
        airborne, standing, code = life.airborne, decision.standing, code_of(decision)
        assert airborne is not None
        if decision.kind == "landed":
            airborne.land(now)
            life.airborne, life.ends_at = None, min(life.ends_at, now.time)
        elif code in _RELEASES and (decision.authority or code == "ended_by_authority"):
            airborne.release(now)
            life.airborne, life.outcome = None, "released"
        elif standing is None:
            what = f"is {decision.kind} and holds nothing at {when(now.time)}, with no landing"
            self._lives.find("unprotected", key_of(decision), what)
            airborne.land(now)
            life.airborne = None
        elif gives_slot:
            self._divert(decision, life, now)
        else:
            self.note_unchanged(decision)
            if code == "overdue":
                airborne.extend(now, standing.ends_at.timestamp())
            airborne.ends_at = standing.ends_at.timestamp()
            self._watch(decision, airborne)

    def _divert(self, decision: Decision, life: Life, now: Moment) -> None:
        standing, plan = decision.standing, self._requests.plan(decision, decision.revision)
        assert standing is not None
        assert life.airborne is not None
        if plan is None or not plan.in_flight:
            return self._lives.fault(decision, "is given a slot while it is in the air")
        margins = margins_of(self._airspace, plan)[1]
        if standing.margins is not None:
            margins = Margins(margins.speed_tolerance, standing.margins.buffer_m)
        slot = Reservation(plan, now.time, now.time, standing.alternative, margins, now, since=now)
        slot.basis, slot.alerts, slot.told_end = (
            "diversion",
            life.alerts,
            standing.ends_at.timestamp(),
        )
        life.airborne.divert(slot)
        life.slots = [slot]
        self.note_slot()
        return self._watch(decision, life.airborne)

    def _watch(self, decision: Decision, airborne: Airborne) -> None:
        heapq.heappush(self._ends, (airborne.ends_at, key_of(decision)))
        if decision.standing and decision.standing.latest_takeoff > decision.decided_at:
            self._lives.fault(decision, "may take off while it is in the air")

    def _check_overdue(self, time: float) -> None:
        """A replay makes no flight overdue after its last request, so that time is left out."""
        while self._ends and self._ends[0][0] < min(time, self._last_served):
            ends_at, key = heapq.heappop(self._ends)
            life = self._lives[key]
            if life.airborne and life.airborne.ends_at == ends_at and key[0] not in self._barred:
                if ends_at > -inf:
                    what = f"has not landed by {when(ends_at)}, and is neither held nor alerted"
                    self._lives.find("unprotected", key, what)
                life.airborne = None

    def _check_refused(self, time: float | None) -> None:
        for key, report, ends_at in self._refused:
            sent = report.submitted_at.timestamp() if report.submitted_at else inf
            if (sent if time is None else time) <= ends_at + self._airspace.max_late_s:
                what = f"has reported `{report.event}`, and is not believed"
                self._lives.find("unprotected", key, what)
        self._refused.clear()


def _likeliest_last(life: Life) -> list[Reservation]:
    """The plan's slots, ending with its last approved revision's, unless an estimate stands."""
    approved = [each for each in life.freed + life.slots if each.approved != NEVER]
    if not approved or (life.estimate and not life.is_coordinating):
        return life.slots
    slots = life.slots if approved[-1] in life.slots else [approved[-1], *life.slots]
    return sorted(slots, key=lambda each: each.plan is approved[-1].plan)
