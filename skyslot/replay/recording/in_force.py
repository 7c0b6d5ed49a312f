"""What a partition's decisions had put in force by some moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from skyslot_schemas.decisions import Decision
from skyslot_schemas.lifecycle import Effect, Identity, Life, LivePlans, effect_of
from skyslot_schemas.limits import MAX_FLIGHT_S
from skyslot_schemas.settings import Airspace


@dataclass(frozen=True)
class Entry:
    """A request to repeat, and where among the others it goes."""

    source: str
    submitted_at: datetime
    sequence: int
    placed_at: datetime
    revision: int | None = None
    takeoff: datetime | None = None


@dataclass
class _Flight:
    """A plan's life, and the requests behind it that a replay must repeat."""

    separation: timedelta
    life: Life = field(default_factory=Life)
    waiting: Entry | None = None
    approved: Entry | None = None
    # The cancellation of a departed flight, after which separation still follows it.
    grounding: Entry | None = None

    def add(self, decision: Decision, source: str | None) -> None:
        before, self.life = self.life, self.life.after(decision)
        if self.life is before:
            return
        effect = effect_of(decision)
        # A revision that has waited was filed by an earlier request than this decision's.
        filed = _entry(decision, source) if source else None
        entry = self.waiting if decision.revision == before.waiting else filed
        if effect is Effect.QUEUED:
            self.waiting = entry
        elif self.life.waiting is None:
            self.waiting = None
        if effect is Effect.MOVED and self.approved:
            # Perhaps into room that was not free when it was filed.
            entry = replace(
                self.approved, sequence=decision.sequence, placed_at=decision.decided_at
            )
            self._approve(entry, decision)
        elif effect is Effect.APPROVED and entry:
            self._approve(entry, decision)
        elif before.approved is not None and self.life.approved is None:
            self._withdraw(filed, decision)

    def entries(self) -> list[Entry]:
        return [each for each in (self.approved, self.grounding, self.waiting) if each]

    def has_cleared(self, now: datetime) -> bool:
        """Whether it holds no airspace any more, separation included."""
        return self.approved is None or self.life.ends_s < (now - self.separation).timestamp()

    def is_finished(self, now: datetime) -> bool:
        return self.waiting is None and self.has_cleared(now)

    def _approve(self, entry: Entry, decision: Decision) -> None:
        self.approved, self.grounding = replace(entry, takeoff=decision.approved_takeoff), None

    def _withdraw(self, request: Entry | None, decision: Decision) -> None:
        takeoff = self.approved.takeoff if self.approved else None
        has_departed = takeoff is not None and takeoff <= decision.decided_at
        if request and has_departed and decision.request_type == "cancel":
            self.grounding = replace(request, placed_at=decision.decided_at)
        else:
            self.approved = None


class InForce:
    """The live flights and geofences that decisions, taken in order, add up to."""

    def __init__(self, airspaces: Mapping[str, Airspace]) -> None:
        self._airspaces = airspaces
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
        identity = Identity.of(decision)
        flight = self._flights.get(identity) or _Flight(self._separation(decision.airspace))
        flight.add(decision, source)
        self._flights.put(identity, flight, decision.decided_at)

    def forget_finished(self, now: datetime) -> None:
        """Drops the flights that hold no airspace any more."""
        self._flights.sweep(now)
        for flight in self._flights.values():
            if flight.has_cleared(now):
                flight.approved = flight.grounding = None

    def entries(self) -> list[Entry]:
        """The requests behind all that is in force, in no order."""
        flights = [entry for flight in self._flights.values() for entry in flight.entries()]
        return [*self._geofences.values(), *flights]

    def has_revision(self, decision: Decision) -> bool:
        """Whether the revision that a decision names is one of the entries."""
        flight = self._flights.get(Identity.of(decision))
        entries = flight.entries() if flight else []
        return any(entry.revision == decision.revision for entry in entries)

    def _separation(self, name: str) -> timedelta:
        airspace = self._airspaces.get(name)
        return timedelta(seconds=airspace.separation_s if airspace else MAX_FLIGHT_S)

    def _add_geofence(self, decision: Decision, source: str | None) -> None:
        key = decision.airspace, decision.geofence_id
        if decision.status == "rejected" or source is None:
            return
        if decision.request_type == "geofence":
            self._geofences[key] = _entry(decision, source)
        else:
            self._geofences.pop(key, None)


def _entry(decision: Decision, source: str) -> Entry:
    at = decision.submitted_at
    return Entry(source, at, decision.sequence, at, decision.revision)
