"""Right of way: who yields to whom. Every rule on that is in this file.

Most plans wait for what is already there. A `Cause` does not, and `response` says what becomes of
each flight in its way.
"""

from dataclasses import dataclass
from enum import Enum, auto

from skyslot_resolver.engine.legs import earlier_legs
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import Yields, blocking
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Blocker, BlockingFlight, BlockingGeofence, Reason
from skyslot_schemas.sharing import OFF_NOMINAL, IntentState

# A flight this close to take-off may not hear of a move in time.
LAST_MOMENT_S = 30
LATE_FLIGHT = Reason(code="late_flight", message="a flight is outside its approved times")
CONTINGENCY = Reason(code="contingency", message="a flight may have left its route")
_FOREIGN_PRIORITY = Reason(code="foreign_priority", message="another provider's flight outranks it")
_FOREIGN_CONFLICT = Reason(code="foreign_conflict", message="another provider's flight overlaps it")


class Response(Enum):
    """What becomes of a flight that is in the way of a cause."""

    # The cause has to wait for it after all.
    BLOCKS = auto()
    # It gets a later slot, or loses its slot if none fits.
    MOVES = auto()
    # It keeps its reservation and is alerted. If it is still on the ground, it stays there.
    STOPS = auto()
    # It keeps its reservation and its take-off window, and is alerted.
    IS_WARNED = auto()
    # It hears nothing: it is over, or has no permission to be warned about.
    IS_LEFT = auto()


@dataclass(frozen=True, slots=True)
class Claim:
    """A plan's claim to go first, by its priority. It never applies to its own `earlier_legs`."""

    priority: int
    accept_overlap: bool
    earlier_legs: frozenset[PlanKey]


@dataclass(frozen=True, slots=True)
class Cause:
    """Something that other flights give way to, such as a geofence, a report or an emergency.

    An approval within `margin_s` of its take-off is alerted instead of moved. A cause that is a
    plan has a `claim`, and may still have to wait for some flights. No other cause waits.
    With `is_news`, flights that have been alerted to this cause before are alerted again.
    """

    reason: Reason
    blocker: Blocker | None
    margin_s: float = LAST_MOMENT_S
    claim: Claim | None = None
    is_news: bool = False
    # That of a foreign flight in a nominal state.
    foreign_priority: int | None = None

    @classmethod
    def of_geofence(cls, geofence_id: str) -> "Cause":
        reason = Reason(code="geofence", message=f"geofence {geofence_id} closes its airspace")
        return cls(reason, BlockingGeofence(geofence_id=geofence_id), margin_s=0, is_news=True)

    @classmethod
    def of_report(cls, key: PlanKey, *, is_contingent: bool) -> "Cause":
        return cls(CONTINGENCY if is_contingent else LATE_FLIGHT, blocking(key))

    @classmethod
    def of_barred(cls, would_hold: Reservation) -> "Cause":
        """A barred operator's report, which holds nothing and only warns."""
        (operator_id, plan_id), until = would_hold.flight.key, to_time(would_hold.end_s)
        blocker = BlockingFlight(operator_id=operator_id, plan_id=plan_id, until=until)
        reason = Reason(code="barred_operator", message="a flight may be where it holds nothing")
        return cls(reason, blocker)

    @classmethod
    def of_foreign(cls, theirs: Reservation, state: IntentState, is_news: bool = False) -> "Cause":
        """Another provider's flight, which the DSS has accepted and which is never moved."""
        reason = _FOREIGN_PRIORITY if theirs.flight.priority > 0 else _FOREIGN_CONFLICT
        reason = {"Nonconforming": LATE_FLIGHT, "Contingent": CONTINGENCY}.get(state, reason)
        priority = None if state in OFF_NOMINAL else theirs.flight.priority
        return cls(reason, blocking(theirs.flight.key), is_news=is_news, foreign_priority=priority)

    @classmethod
    def of_previous_leg(cls, previous: PlanKey, reason: Reason) -> "Cause":
        return cls(reason, blocking(previous), margin_s=0)

    @classmethod
    def of_plan(cls, state: AirspaceState, flight: Flight) -> "Cause | None":
        """A plan that others give way to. None if its priority is too low for that."""
        airspace, priority = state.airspace, flight.priority
        if priority < airspace.preempt_priority:
            return None
        claim = Claim(priority, flight.accept_overlap, frozenset(earlier_legs(state, flight)))
        if airspace.is_emergency(priority):
            reason = Reason(code="emergency", message="an emergency flight needs its airspace")
            return cls(reason, blocking(flight.key), LAST_MOMENT_S, claim)
        reason = Reason(code="preempted", message=f"a plan of priority {priority} came first")
        return cls(reason, blocking(flight.key), airspace.rtta_s, claim)


def response(state: AirspaceState, cause: Cause, other: Reservation) -> Response:
    """What becomes of the `other` flight if it is in the way of the cause."""
    is_movable = can_move(state, other, cause.margin_s)
    if cause.claim is not None and not _goes_first(state, cause.claim, other, is_movable):
        return Response.BLOCKS
    if other.flight.is_foreign or not (other.held or is_in_use(state, other)):
        return Response.IS_LEFT
    if other.held:
        return Response.IS_LEFT if cause.reason.code == "barred_operator" else Response.MOVES
    if cause.reason.code == "barred_operator":
        return Response.IS_LEFT if other.provisional else Response.IS_WARNED
    flight = other.flight
    accepts = accepts_overlap(state, flight)
    if accepts and cause.reason in (LATE_FLIGHT, CONTINGENCY) and not other.provisional:
        return Response.IS_WARNED
    theirs, ours = cause.foreign_priority, state.airspace.shared_priority(flight.priority)
    if theirs is not None and not other.provisional and (accepts or theirs < ours):
        return Response.IS_WARNED
    return Response.MOVES if is_movable else Response.STOPS


def yields_to(state: AirspaceState, cause: Cause | None) -> Yields | None:
    """For FCFS: whether a plan with this cause can leave a reservation out of account."""
    if cause is None:
        return None
    return lambda other: response(state, cause, other) is not Response.BLOCKS


def precedence(state: AirspaceState, reservation: Reservation) -> tuple[bool, bool, int, bool]:
    """A sort key for flights that conflict after a migration: the first keeps its slot.

    Flights that cannot move come first, then approved and then provisional ones, each by priority.
    A slot that waits for the DSS comes after the approvals of its priority, and a move to an
    earlier take-off after all of them.
    """
    is_optional = reservation.provisional or reservation.held == "earlier"
    is_held = reservation.held is not None
    return can_move(state, reservation), is_optional, -reservation.flight.priority, is_held


def can_move(
    state: AirspaceState, reservation: Reservation, margin_s: float = LAST_MOMENT_S
) -> bool:
    """Whether the flight is surely on the ground, with time to hear of another take-off."""
    if reservation.provisional or reservation.held:
        return True
    return not reservation.pinned and reservation.takeoff > state.now + margin_s


def accepts_overlap(state: AirspaceState, flight: Flight) -> bool:
    """Whether it is an emergency that does not wait for flights which may be in the air."""
    return flight.accept_overlap and state.airspace.is_emergency(flight.priority)


def is_in_use(state: AirspaceState, reservation: Reservation) -> bool:
    """False for a flight that is over, and is in the table only for the separation after it."""
    if reservation.provisional or reservation.flight.is_flying:
        return True
    return not reservation.grounded and state.now <= reservation.end_s


def _outranks_foreign(state: AirspaceState, claim: Claim, other: Reservation) -> bool:
    """An emergency goes before a foreign flight of lower priority, as it would before our own.

    That flight's provider is then notified, and has to move it or warn it.
    """
    if other.flight.priority >= state.airspace.shared_priority(claim.priority):
        return False
    is_accepted = state.shared.state_of(other) == "Accepted"
    is_on_ground = is_accepted and other.takeoff > state.now + LAST_MOMENT_S
    return state.airspace.is_emergency(claim.priority) and (is_on_ground or claim.accept_overlap)


def _goes_first(state: AirspaceState, claim: Claim, other: Reservation, is_movable: bool) -> bool:
    airspace = state.airspace
    if other.flight.key in claim.earlier_legs:
        return False
    if other.flight.is_foreign:
        return _outranks_foreign(state, claim, other)
    if not airspace.is_emergency(claim.priority):
        return is_movable and other.flight.priority < claim.priority
    return (is_movable or claim.accept_overlap) and not airspace.is_emergency(other.flight.priority)
