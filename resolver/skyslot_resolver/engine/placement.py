"""Deciding one plan by FCFS: its slot, who gives way to it, and whether the slot is firm."""

from collections.abc import Sequence
from typing import Any

from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.giving_way import Cause, alert, can_move, give_way, is_in_use
from skyslot_resolver.engine.legs import earlier_legs, earliest_takeoff
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import Yields, best_slot, blocking, name_blockers
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Blocker, Decision, Reason
from skyslot_schemas.limits import MAX_BLOCKERS
from skyslot_schemas.requests import Plan


def place(filing: Filing, *, firm: bool = True, **fields: Any) -> list[Decision]:
    """Decides by FCFS. Unless `firm`, a slot that is not yet within its notice is provisional.

    Flights that it pre-empts are moved first, so that no two ever stand together.
    """
    state, flight = filing.state, filing.flights[0]
    accept_overlap = isinstance(filing.about, Plan) and filing.about.accept_overlap
    yields = yielding(state, flight, accept_overlap)
    decisions: list[Decision] = []
    try:
        reservation, blocked_by = find_slot(state, filing.flights, yields)
        fields |= {"method": "fcfs", "blocked_by": blocked_by}
        if not firm and _can_wait(filing, reservation):
            provisional = Reservation(reservation.flight, reservation.delay_s, provisional=True)
            return filing.approve(provisional, **fields)
        if decisions := decide_earlier_legs(state, flight):
            reservation, fields["blocked_by"] = find_slot(state, filing.flights, yields)
    except Rejection as rejection:
        rejection.passed_over = fields.get("passed_over", [])
        return decisions + filing.reject(rejection)
    if yields is None:
        return decisions + filing.approve(reservation, **fields)
    cause = _cause(state, flight)
    decisions += give_way(state, state.table.overlapping(reservation), cause, reservation)
    decisions += filing.approve(reservation, **fields)
    overlapping = [each for each in state.table.overlapping(reservation) if is_in_use(state, each)]
    message = "it was approved without waiting for flights that may be in the air"
    reason = Reason(code=cause.reason.code, message=message)
    return decisions + alert(state, filing.key, reason, name_blockers(overlapping, [], None))


def decide_waiting(state: AirspaceState, key: PlanKey) -> list[Decision]:
    """Ends a plan's wait: in its provisional slot if that can still be flown, else by FCFS."""
    waiting = state.waiting(key)
    assert waiting is not None
    decisions = decide_earlier_legs(state, waiting.flights[0])
    filing = Filing.of_waiting(state, key)
    slot = state.reservations.get(key)
    if slot is None or not slot.provisional or not is_clear(state, slot):
        try:
            filing.check_not_departed()
        except Rejection as rejection:
            return decisions + filing.reject(rejection)
        return decisions + place(filing)
    last = filing.about
    assert isinstance(last, Decision)
    firm = Reservation(slot.flight, slot.delay_s)
    blocked_by = blockers_of(state, slot, filing.flights[0], last.decided_at.timestamp())
    return decisions + filing.approve(firm, method=last.method, blocked_by=blocked_by)


def decide_earlier_legs(state: AirspaceState, flight: Flight) -> list[Decision]:
    """Approving a leg approves those before it, from the first on."""
    undecided = []
    for key in earlier_legs(state, flight):
        reservation = state.reservations.get(key)
        if state.waiting(key) is None or (reservation and not reservation.provisional):
            break
        undecided.append(key)
    return [decision for key in reversed(undecided) for decision in decide_waiting(state, key)]


def find_slot(
    state: AirspaceState, flights: Sequence[Flight], yields: Yields | None
) -> tuple[Reservation, list[Blocker]]:
    """The best free slot and what it waits for. Raises Rejection if there is none."""
    flight, step_s = flights[0], state.airspace.time_step_s
    soonest_s = flight.least_delay_s(state.now, step_s)
    least_s = flight.least_delay_s(earliest_takeoff(state, flight), step_s)
    slot = best_slot(state.table, flights, least_s, yields)
    blocked_by = slot.blocked_by
    if flight.previous_leg and least_s > soonest_s:
        blocked_by = [blocking(flight.previous_leg), *blocked_by][:MAX_BLOCKERS]
    if slot.delay_s is not None:
        return Reservation(slot.flight, slot.delay_s), blocked_by
    most_s = max(each.max_delay_s for each in flights)
    limit = f"within {most_s} s of the requested time"
    if slot.by_geofences:
        names = ", ".join(each.geofence_id for each in slot.geofences[:3])
        raise Rejection("geofence", f"geofence {names} allows no take-off {limit}", blocked_by)
    if soonest_s > most_s:
        raise Rejection("max_delay", f"every take-off {limit} has passed")
    raise Rejection("max_delay", f"no take-off {limit} is clear", blocked_by)


def is_clear(state: AirspaceState, reservation: Reservation) -> bool:
    """Whether it lies ahead, keeps its turnaround and conflicts with nothing."""
    try:
        is_ahead = reservation.takeoff >= earliest_takeoff(state, reservation.flight)
    except Rejection:
        return False
    return is_ahead and state.table.is_clear(reservation.flight, reservation.delay_s)


def blockers_of(
    state: AirspaceState,
    reservation: Reservation,
    first_choice: Flight,
    now: float,
    *also: OccupancyTable,
) -> list[Blocker]:
    """What keeps a plan from its first choice at the first time that it could have had `now`."""
    least_s = first_choice.least_delay_s(now, state.airspace.time_step_s)
    if reservation.delay_s == least_s and reservation.flight is first_choice:
        return []
    span = first_choice, least_s, least_s
    flights = [each for table in (state.table, *also) for _, _, each in table.conflicts(*span)]
    previous = first_choice.previous_leg and state.reservations.get(first_choice.previous_leg)
    if previous and previous.end_s + first_choice.turnaround_s > first_choice.takeoff + least_s:
        flights.append(previous)
    return name_blockers(flights, (each for _, _, each in state.table.geofences.conflicts(*span)))


def yielding(state: AirspaceState, flight: Flight, accept_overlap: bool) -> Yields | None:
    """Which reservations give way to the flight, if it pre-empts or is an emergency."""
    airspace = state.airspace
    if flight.priority < airspace.preempt_priority:
        return None
    is_emergency = airspace.is_emergency(flight.priority)
    own_legs = set(earlier_legs(state, flight))

    def yields(other: Reservation) -> bool:
        if other.flight.key in own_legs:
            return False
        if not is_emergency:
            is_lower = other.flight.priority < flight.priority
            return is_lower and can_move(state, other, airspace.rtta_s)
        if airspace.is_emergency(other.flight.priority):
            return False
        return accept_overlap or can_move(state, other)

    return yields


def _can_wait(filing: Filing, reservation: Reservation) -> bool:
    state = filing.state
    if (previous := reservation.flight.previous_leg) and state.windows.get(previous):
        return False  # That leg has no slot yet to follow.
    return state.provisional.firm_at(reservation.takeoff - filing.terms.notice_s) > state.now


def _cause(state: AirspaceState, flight: Flight) -> Cause:
    blocker = blocking(flight.key)
    if state.airspace.is_emergency(flight.priority):
        return Cause(
            Reason(code="emergency", message="an emergency flight needs its airspace"), blocker
        )
    reason = Reason(code="preempted", message=f"a plan of priority {flight.priority} came first")
    return Cause(reason, blocker, margin_s=0)
