"""What a partition's decisions had put in force by some moment."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from skyslot_schemas.decisions import Decision
from skyslot_schemas.lifecycle import Effect, Identity, Life, LivePlans, effect_of
from skyslot_schemas.limits import MAX_FLIGHT_S
from skyslot_schemas.settings import Airspace


@dataclass(frozen=True)
class Entry:
    """A request to repeat, and where among the others it goes.

    An approval has its `takeoff` and `alternative`.
    """

    source: str
    submitted_at: datetime
    sequence: int
    placed_at: datetime
    revision: int | None = None
    takeoff: datetime | None = None
    alternative: int = 0
    is_provisional: bool = False

    def placed_by(self, decision: Decision) -> "Entry":
        """The entry where that decision was made: its slot may not have been free before."""
        return replace(self, sequence=decision.sequence, placed_at=decision.decided_at)


@dataclass
class _Flight:
    """A plan's life, and the requests behind it that a replay must repeat."""

    airspace: Airspace | None
    is_kept: bool
    life: Life = field(default_factory=Life)
    waiting: Entry | None = None
    approved: Entry | None = None
    # Its reports, and its cancellation if that came after take-off.
    reports: list[Entry] = field(default_factory=list)
    # The approvals that it was moved or revoked from, on one of which it may report having left.
    withdrawn: dict[datetime | None, Entry] = field(default_factory=dict)
    last_end_s: float = 0

    def add(self, decision: Decision, source: str | None) -> None:
        before, self.life = self.life, self.life.after(decision)
        if self.life is before:
            return
        self.last_end_s = max(self.last_end_s, self.life.ends_s)
        effect = effect_of(decision)
        # A revision that has waited was filed by an earlier request than this decision's.
        asked = _entry(decision, source) if source else None
        filed = self.waiting if decision.revision == before.waiting else asked
        if effect is Effect.QUEUED:
            self.waiting = filed and replace(filed, is_provisional=decision.estimate is not None)
        elif self.life.waiting is None:
            self.waiting = None
        if effect is Effect.APPROVED and filed:
            self.withdrawn = {}
            self._approve(filed.placed_by(decision) if filed.is_provisional else filed, decision)
        elif effect is Effect.MOVED and self.approved:
            # A migration may only state an approval again.
            if decision.approved_takeoff != self.approved.takeoff:
                self.withdrawn[self.approved.takeoff] = self.approved
                self._approve(self.approved.placed_by(decision), decision)
        elif effect is Effect.REPORTED and asked:
            if self.approved is None or self.approved.takeoff != decision.approved_takeoff:
                self.approved = self.withdrawn.get(decision.approved_takeoff, self.approved)
            self.reports.append(asked.placed_by(decision))
        elif before.approved is not None and self.life.approved is None:
            self._withdraw(asked, decision)

    def entries(self) -> list[Entry]:
        flown = [self.approved, *self.reports] if self.approved else []
        return [*flown, self.waiting] if self.waiting else flown

    def has_cleared(self, now: datetime) -> bool:
        """Whether it holds no airspace any more, separation and a site's take-off gap included."""
        if self.approved is None or self.approved.takeoff is None:
            return True
        airspace = self.airspace
        separation_s = airspace.separation_s if airspace else MAX_FLIGHT_S
        gap_s = max((each.takeoff_gap_s for each in airspace.sites), default=0) if airspace else 0
        clear_s = max(self.life.ends_s + separation_s, self.approved.takeoff.timestamp() + gap_s)
        return clear_s < now.timestamp()

    def is_finished(self, now: datetime) -> bool:
        """Whether nothing needs it any more: a report can still come for a while after its end."""
        late_s = self.airspace.max_late_s if self.airspace else MAX_FLIGHT_S
        is_over = self.has_cleared(now) and self.last_end_s + late_s < now.timestamp()
        return is_over and self.waiting is None and not self.is_kept

    def _approve(self, entry: Entry, decision: Decision) -> None:
        takeoff, alternative = decision.approved_takeoff, decision.alternative or 0
        self.approved = replace(
            entry, takeoff=takeoff, alternative=alternative, is_provisional=False
        )
        self.reports = []

    def _withdraw(self, request: Entry | None, decision: Decision) -> None:
        """Separation still follows a flight that has landed, or is cancelled after take-off."""
        if (approved := self.approved) is None or approved.takeoff is None:
            return
        has_departed = self.reports or approved.takeoff <= decision.decided_at
        if request and has_departed and decision.request_type in ("cancel", "report"):
            self.reports.append(request.placed_by(decision))
        else:
            self.withdrawn[approved.takeoff], self.approved = approved, None


class InForce:
    """The live flights and geofences that decisions, taken in order, add up to.

    The plans in `kept` stay when they are over, as a later request may name them.
    """

    def __init__(self, airspaces: Mapping[str, Airspace], kept: Container[Identity] = ()) -> None:
        self._airspaces = airspaces
        self._kept = kept
        self._flights = LivePlans(_Flight.is_finished)
        self._geofences: dict[tuple[str, str | None], Entry] = {}
        self.sequences: dict[str, int] = {}

    def add(self, decision: Decision, source: str | None) -> None:
        """Takes a decision, and the request on whose arrival it was made, if any."""
        if decision.repeat or decision.request_type == "probe":
            return
        self.sequences[decision.airspace] = decision.sequence
        if decision.type == "geofence":
            self._add_geofence(decision, source)
            return
        identity, airspace = Identity.of(decision), self._airspaces.get(decision.airspace)
        flight = self._flights.get(identity) or _Flight(airspace, identity in self._kept)
        flight.add(decision, source)
        self._flights.put(identity, flight, decision.decided_at)

    def forget_finished(self, now: datetime, unless: Container[Identity] = ()) -> None:
        """Drops the approvals that hold no airspace any more, but for those named."""
        for identity, flight in self._flights.items():
            if flight.has_cleared(now) and identity not in unless:
                flight.approved = None

    def is_live(self, identity: Identity, now: datetime) -> bool:
        """Whether the plan waits, or holds airspace."""
        flight = self._flights.get(identity)
        return flight is not None and not (flight.waiting is None and flight.has_cleared(now))

    def entries(self) -> list[Entry]:
        """The requests behind all that is in force, in no order."""
        flights = [entry for flight in self._flights.values() for entry in flight.entries()]
        return [*self._geofences.values(), *flights]

    def has_revision(self, decision: Decision) -> bool:
        """Whether the revision that a decision names is one of the entries."""
        flight = self._flights.get(Identity.of(decision))
        entries = flight.entries() if flight else []
        return any(entry.revision == decision.revision for entry in entries)

    def _add_geofence(self, decision: Decision, source: str | None) -> None:
        key = decision.airspace, decision.geofence_id
        if decision.status == "cancelled":
            self._geofences.pop(key, None)
        elif decision.status == "approved" and source is not None:
            self._geofences[key] = _entry(decision, source)


def _entry(decision: Decision, source: str) -> Entry:
    at = decision.submitted_at
    return Entry(source, at, decision.sequence, at, decision.revision)
