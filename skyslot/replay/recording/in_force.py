"""What a partition's decisions had put in force by some moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from skyslot_schemas.decisions import Decision
from skyslot_schemas.limits import MAX_FLIGHT_S
from skyslot_schemas.settings import Airspace

Identity = tuple[str, str | None, str | None]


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
    queued: dict[int | None, Entry] = field(default_factory=dict)
    approved: Entry | None = None
    # The cancellation of a departed flight, after which separation still follows it.
    grounding: Entry | None = None
    ends_at: datetime | None = None

    def entries(self) -> list[Entry]:
        return [each for each in (self.approved, self.grounding, *self.queued.values()) if each]


def identity(decision: Decision) -> Identity:
    return decision.airspace, decision.operator_id, decision.plan_id


class InForce:
    """Takes decisions in order. It keeps live flights and geofences, and nothing of the past."""

    def __init__(self, airspaces: Mapping[str, Airspace]) -> None:
        self._airspaces = airspaces
        self._flights: dict[Identity, _Flight] = {}
        self._geofences: dict[tuple[str, str | None], Entry] = {}
        self._sweep_at = 1024
        self.sequences: dict[str, int] = {}

    def add(self, decision: Decision, source: str | None) -> None:
        if decision.repeat or decision.request_type == "probe":
            return
        self.sequences[decision.airspace] = decision.sequence
        if decision.type == "geofence":
            self._add_geofence(decision, source)
            return
        flight = self._flights.setdefault(identity(decision), _Flight())
        _update(flight, decision, source)
        if not flight.entries():
            del self._flights[identity(decision)]
        if len(self._flights) >= self._sweep_at:
            self.forget_finished(decision.decided_at)

    def forget_finished(self, now: datetime) -> None:
        for key, flight in list(self._flights.items()):
            airspace = self._airspaces.get(key[0])
            separation = timedelta(seconds=airspace.separation_s if airspace else MAX_FLIGHT_S)
            if flight.ends_at is not None and flight.ends_at + separation < now:
                flight.approved = flight.grounding = flight.ends_at = None
                if not flight.queued:
                    del self._flights[key]
        self._sweep_at = max(1024, 2 * len(self._flights))

    def entries(self) -> list[Entry]:
        flights = [entry for flight in self._flights.values() for entry in flight.entries()]
        return [*self._geofences.values(), *flights]

    def has_revision(self, decision: Decision) -> bool:
        flight = self._flights.get(identity(decision), _Flight())
        return any(entry.revision == decision.revision for entry in flight.entries())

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


def _update(flight: _Flight, decision: Decision, source: str | None) -> None:
    is_filing = source is not None and decision.request_type == "plan"
    if decision.status == "queued":
        if source is not None:
            flight.queued[decision.revision] = _entry(decision, source)
    elif decision.status == "approved":
        _approve(flight, decision, source if is_filing else None)
    elif decision.status == "cancelled" or (decision.status == "rejected" and source is None):
        flight.queued.pop(decision.revision, None)
    if decision.status in ("cancelled", "revoked"):
        _withdraw(flight, decision, source)


def _withdraw(flight: _Flight, decision: Decision, source: str | None) -> None:
    if flight.approved is None or decision.revision != flight.approved.revision:
        return
    has_departed = flight.approved.takeoff and flight.approved.takeoff <= decision.decided_at
    if decision.request_type == "cancel" and source is not None and has_departed:
        flight.grounding = replace(_entry(decision, source), placed_at=decision.decided_at)
        flight.ends_at = min(decision.decided_at, flight.ends_at or decision.decided_at)
    else:
        flight.approved = flight.ends_at = None


def _approve(flight: _Flight, decision: Decision, source: str | None) -> None:
    entry = _entry(decision, source) if source else flight.queued.pop(decision.revision, None)
    if entry is None and flight.approved and flight.approved.revision == decision.revision:
        # Moved, perhaps into room that was not free when it was filed.
        entry = replace(flight.approved, sequence=decision.sequence, placed_at=decision.decided_at)
    if entry is not None and decision.standing is not None:
        flight.approved = replace(entry, takeoff=decision.standing.approved_takeoff)
        flight.ends_at, flight.grounding = decision.standing.ends_at, None
