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
from skyslot_schemas.decisions import Blocker, BlockingGeofence, Reason

# A flight this close to take-off may not hear of a move in time.
LAST_MOMENT_S = 30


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
    # It is over, and hears nothing.
    IS_OVER = auto()


@dataclass(frozen=True, slots=True)
class Claim:
    """A plan's claim to go first, by its priority. It never applies to its own `earlier_legs`."""

    priority: int
    accept_overlap: bool
    earlier_legs: frozenset[PlanKey]


@dataclass(frozen=True, slots=True)
class Cause:
    """What others give way to. It moves no approval within `margin_s` of its take-off.

    A plan has a `claim`. Any other cause is a fact, which waits for nobody.
    """

    reason: Reason
    blocker: Blocker | None
    margin_s: float = LAST_MOMENT_S
    claim: Claim | None = None
    moves_approvals: bool = True

    @classmethod
    def of_geofence(cls, geofence_id: str) -> "Cause":
        reason = Reason(code="geofence", message=f"geofence {geofence_id} closes its airspace")
        return cls(reason, BlockingGeofence(geofence_id=geofence_id), margin_s=0)

    @classmethod
    def of_previous_leg(cls, previous: PlanKey, reason: Reason) -> "Cause":
        return cls(reason, blocking(previous), margin_s=0)

    @classmethod
    def of_plan(cls, state: AirspaceState, flight: Flight, accept_overlap: bool) -> "Cause | None":
        """None for a plan whose priority is too low to make anyone give way."""
        airspace, priority = state.airspace, flight.priority
        if priority < airspace.preempt_priority:
            return None
        claim = Claim(priority, accept_overlap, frozenset(earlier_legs(state, flight)))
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
    if is_movable:
        return Response.MOVES if other.provisional or cause.moves_approvals else Response.IS_WARNED
    return Response.STOPS if is_in_use(state, other) else Response.IS_OVER


def yields_to(state: AirspaceState, cause: Cause | None) -> Yields | None:
    """For FCFS: whether a plan with this cause can leave a reservation out of account."""
    if cause is None:
        return None
    return lambda other: response(state, cause, other) is not Response.BLOCKS


def precedence(state: AirspaceState, reservation: Reservation) -> tuple[bool, bool, int]:
    """A sort key for flights that conflict after a migration: the first keeps its slot.

    Flights that cannot move come first, then approved and then provisional ones, each by priority.
    """
    return can_move(state, reservation), reservation.provisional, -reservation.flight.priority


def can_move(
    state: AirspaceState, reservation: Reservation, margin_s: float = LAST_MOMENT_S
) -> bool:
    """Whether the flight is surely on the ground, with time to hear of another take-off."""
    if reservation.provisional:
        return True
    return not reservation.pinned and reservation.takeoff > state.now + margin_s


def is_in_use(state: AirspaceState, reservation: Reservation) -> bool:
    """False for a flight that is over, and is in the table only for the separation after it."""
    return reservation.provisional or (not reservation.grounded and state.now <= reservation.end_s)


def _goes_first(state: AirspaceState, claim: Claim, other: Reservation, is_movable: bool) -> bool:
    airspace = state.airspace
    if other.flight.key in claim.earlier_legs:
        return False
    if not airspace.is_emergency(claim.priority):
        return is_movable and other.flight.priority < claim.priority
    return (is_movable or claim.accept_overlap) and not airspace.is_emergency(other.flight.priority)
