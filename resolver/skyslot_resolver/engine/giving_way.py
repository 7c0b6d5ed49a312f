"""Moving approved flights out of the way of a pre-empting plan or a new geofence."""

from collections.abc import Iterable
from contextlib import ExitStack

from skyslot_resolver.engine.decisions import RequestContext, approval_fields, decide
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import Slot, first_slot
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable, in_order
from skyslot_schemas.decisions import Decision, Reason


def give_way(
    state: AirspaceState,
    reservations: Iterable[Reservation],
    reason: Reason,
    newcomer: Reservation | None = None,
) -> list[Decision]:
    """Higher priorities choose first, then earlier take-offs.

    The decisions come in the reverse order. A reader that takes them one at a time then never
    sees two flights stand in conflict, as each has avoided the old and the new place of all that
    chose before it.
    """
    movers = sorted(in_order(reservations), key=lambda reservation: -reservation.flight.priority)
    slots = _choose(state.table, movers, newcomer)
    return [_publish(state, reservation, slot, reason) for reservation, slot in reversed(slots)]


def _choose(
    table: OccupancyTable, movers: list[Reservation], newcomer: Reservation | None
) -> list[tuple[Reservation, Slot]]:
    """Tries the moves out in the table, and leaves it as it was."""
    step_s = table.airspace.time_step_s
    slots = []
    yet_to_choose = set(movers)
    with ExitStack() as undo:

        def pencil_in(reservation: Reservation) -> None:
            table.add(reservation)
            undo.callback(table.remove, reservation)

        if newcomer is not None:
            pencil_in(newcomer)
        for reservation in movers:
            least_s = -(-reservation.delay_s // step_s) * step_s
            slot = first_slot(table, reservation.flight, least_s, yet_to_choose.__contains__)
            yet_to_choose.remove(reservation)
            if slot.delay_s is not None:
                pencil_in(Reservation(reservation.flight, slot.delay_s))
            slots.append((reservation, slot))
    return slots


def _publish(state: AirspaceState, old: Reservation, slot: Slot, reason: Reason) -> Decision:
    record = state.live_plan(old.flight.key)
    revision = record.approved
    assert revision is not None
    assert revision.plan is not None
    plan, granted = revision.plan, {}
    if slot.delay_s is None:
        revision.plan = None
    else:
        granted = approval_fields(
            plan, revision.takeoff_window_s, Reservation(old.flight, slot.delay_s)
        )
        granted |= {"method": "fcfs", "fcfs_delay_s": slot.delay_s}
    revision.decision = decide(
        state,
        RequestContext(revision.decision.submitted_at),
        plan,
        "approved" if granted else "revoked",
        reason=reason,
        previous_takeoff=revision.takeoff,
        blocked_by=slot.blocked_by,
        **granted,
    )
    revision.takeoff = revision.decision.approved_takeoff
    state.save_plan(old.flight.key, record)
    return revision.decision
