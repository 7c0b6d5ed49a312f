"""The audit's own reading of decisions: what each put in force, and what it ended."""

from collections.abc import Iterable, Sequence
from math import inf

from skyslot.audit.closures import ClosureReader
from skyslot.audit.history import NEVER, Alert, Closure, History, Moment
from skyslot.audit.lives import Life, Lives
from skyslot.audit.matching import Requests, code_of, key_of
from skyslot.audit.protection import Protection
from skyslot.audit.slots import SlotReader
from skyslot_schemas.decisions import BlockingGeofence, Decision
from skyslot_schemas.requests import Request
from skyslot_schemas.settings import Airspace


def as_decided(
    airspace: Airspace, requests: Iterable[Request], decisions: Sequence[Decision]
) -> History:
    """The reservations and geofences that the decisions put in force."""
    asked = Requests(requests, decisions)
    reader = _Reader(airspace, asked, decisions)
    for decision in _in_order(decisions):
        reader.read(decision)
    reader.protection.finish()
    # A geofence that got no decision cannot be shown to have been refused or lifted.
    reader.lives.history.closures += map(Closure, asked.unanswered_geofences())
    return reader.lives.history


def _in_order(decisions: Sequence[Decision]) -> list[Decision]:
    """By number. A repeat has an old number, and stays behind the decision that it followed."""
    places, last = [], 0
    for decision in decisions:
        last = last if decision.repeat else decision.sequence
        places.append((last, decision.repeat))
    return [decisions[at] for at in sorted(range(len(places)), key=places.__getitem__)]


def _last_served(decisions: Sequence[Decision]) -> float:
    """When the last request had its first answer."""
    answers = (each for each in decisions if each.request_type and not each.repeat)
    last = max(answers, key=lambda each: each.submitted_at, default=None)
    return last.decided_at.timestamp() if last else -inf


class _Reader:
    def __init__(
        self, airspace: Airspace, requests: Requests, decisions: Sequence[Decision]
    ) -> None:
        self.lives = Lives(airspace)
        self.protection = Protection(self.lives, requests, _last_served(decisions))
        self._slots = SlotReader(self.lives, requests, decisions)
        self._closures = ClosureReader(self.lives.history, requests)
        self._trade_since = NEVER

    def read(self, decision: Decision) -> None:
        if decision.repeat:
            self.protection.note_unchanged(decision)
            return
        now = self._takes_effect(decision)
        self.protection.advance(now.time)
        self._closures.read(decision, now)
        if decision.type == "operator":
            self.protection.read_bar(decision)
        elif decision.type == "plan" and decision.kind != "quoted":
            self._read_plan(decision, self.lives[key_of(decision)], now)

    def _read_plan(self, decision: Decision, life: Life, now: Moment) -> None:
        was_open = life.latest_takeoff
        gives_slot = self._slots.gives_slot(decision, life)
        if decision.kind == "reported" and decision.request_type == "report":
            self.protection.read_report(decision, life, now)
        elif life.airborne is not None:
            self.protection.read_in_flight(decision, life, now, gives_slot)
        elif gives_slot:
            self.protection.note_slot()
            self._slots.read(decision, life, now)
        else:
            self.protection.note_unchanged(decision)
            self._slots.read_withdrawal(decision, life, now)
        self._slots.follow_amendment(decision, life, now)
        if decision.kind in ("alerted", "cleared"):
            self._read_alert(decision, life, now)
        if standing := decision.standing:
            life.latest_takeoff = standing.latest_takeoff.timestamp()
            life.ends_at = standing.ends_at.timestamp()
            if not gives_slot and life.latest_takeoff > max(was_open, now.time):
                self.lives.fault(decision, "has its latest take-off raised without a new slot")
        elif not gives_slot:
            life.latest_takeoff = -inf

    def _takes_effect(self, decision: Decision) -> Moment:
        """The optimiser's new estimates take effect together, as flights may trade places."""
        now = Moment.of(decision)
        if decision.estimate is None or decision.method != "batch":
            self._trade_since = NEVER
            return now
        if self._trade_since.time != now.time:
            self._trade_since = now
        return self._trade_since

    def _read_alert(self, decision: Decision, life: Life, now: Moment) -> None:
        standing = decision.standing
        if life.slots and (standing is None or standing.latest_takeoff <= decision.decided_at):
            life.slots[-1].closed = min(life.slots[-1].closed, now)
        named = frozenset(
            e.geofence_id if isinstance(e, BlockingGeofence) else (e.operator_id, e.plan_id)
            for e in decision.blocked_by
        )
        if decision.kind == "cleared":
            life.alerts.append(Alert(now))
        elif named or not (decision.authority or code_of(decision) == "no_position"):
            # Before version 0.3.0 a full list was cut short with no count of the rest.
            is_cut = len(named) >= 20 and (standing is None or standing.margins is None)
            life.alerts.append(Alert(now, named, is_cut or decision.more_blockers > 0))
