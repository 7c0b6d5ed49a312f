"""Applying the optimiser's moves of provisional flights, which may trade places.

The solver is not trusted, and requests were served while it ran. So moves are joined into groups
that depend on each other, and each group is checked against the table and applied whole or not.
A large group is cut into parts that can each stand alone.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.legs import ready_at
from skyslot_resolver.engine.placement import blockers_of
from skyslot_resolver.engine.slots import Applicant, give_slot
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.provisional import Provisional
from skyslot_resolver.engine.steps import step
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_schemas.decisions import Blocker, Decision

log = logging.getLogger(__name__)

# A smaller gain is noise of the arithmetic.
_LEAST_GAIN = 1e-9
# A group is cut after about so many moves. A running sum of gains is noisier.
_PART_MOVES, _LEAST_PART_GAIN = 20, 1e-3

# A plan as the solver saw it, and its new slot; None if the solver's answer for it is not allowed.
Move = tuple[Provisional, Reservation | None]
_Group = dict[PlanKey, tuple[Provisional, Reservation]]


def apply_moves(
    state: AirspaceState, moves: list[Move], lead_s: float
) -> Iterator[list[Decision] | None]:
    """Yields each group's new estimates, None for a group that is dropped, and pauses between."""
    groups: dict[PlanKey, _Group] = {old.key: {old.key: (old, new)} for old, new in moves if new}
    if len(groups) < len(moves):
        yield None
    # The flights that have to move before each one can, or with it.
    needs: dict[PlanKey, list[PlanKey]] = {key: [] for key in groups}
    for old, new in moves:
        if new is not None:
            neighbours = [each.flight.key for each in state.table.overlapping(new)]
            for other in (*neighbours, new.flight.previous_leg):
                if other in groups:
                    _join(groups, old.key, other)
                    needs[old.key].append(other)
            if new.flight.previous_leg in needs:
                needs[new.flight.previous_leg].append(old.key)
            yield []
    for group in {id(each): each for each in groups.values()}.values():
        for part in _parts(state, group, needs):
            try:
                yield step(state, _estimates(state, part, lead_s)) or None
            except Exception:
                log.exception("moves in airspace %r could not be applied", state.airspace.name)
                yield None


def _parts(
    state: AirspaceState, group: _Group, needs: dict[PlanKey, list[PlanKey]]
) -> Iterator[_Group]:
    """Cuts a large group into parts, since no request is served while one is applied.

    A part needs no move of a later one, so flights that trade places stay together. Each part
    lowers the objective by itself, and so does what is left after it.
    """
    rest, rest_gain = dict(group), _gain(state, group)
    part: _Group = {}
    part_gain = 0.0
    for first in sorted(group, key=lambda key: (group[key][1].takeoff, key)):
        wanted = [first]
        while wanted:
            if move := rest.pop(key := wanted.pop(), None):
                part[key], gain = move, _gain(state, {key: move})
                part_gain, rest_gain = part_gain + gain, rest_gain - gain
                wanted += needs[key]
        if len(part) >= _PART_MOVES and min(part_gain, rest_gain) > _LEAST_PART_GAIN:
            yield part
            part, part_gain = {}, 0.0
    if part:
        yield part


def _join(groups: dict[PlanKey, _Group], one: PlanKey, other: PlanKey) -> None:
    smaller, larger = sorted((groups[one], groups[other]), key=len)
    if smaller is not larger:
        larger |= smaller
        groups.update(dict.fromkeys(smaller, larger))


def _estimates(state: AirspaceState, group: _Group, lead_s: float) -> Events:
    """The group's new estimates, or none if it is late, gains nothing or is no longer clear."""
    is_in_time = all(
        state.provisional.is_current(old) and new.takeoff - old.notice_s >= state.now + lead_s
        for old, new in group.values()
    )
    if not is_in_time or _gain(state, group) < _LEAST_GAIN or not _keeps_turnarounds(state, group):
        return
    if (blockers := _try_out(state, group)) is None:
        return
    for key in sorted(group):
        applicant, new = Applicant.of(state.live_plan(key).current), group[key][1]
        yield give_slot(state.airspace, applicant, new, method="batch", blocked_by=blockers[key])


def _gain(state: AirspaceState, group: _Group) -> float:
    """By how much the moves lower the objective."""
    airspace = state.airspace

    def cost(plan: Provisional, slot: Reservation) -> float:
        deviation_s = airspace.fairness * abs(slot.delay_s - plan.first_delay_s)
        weight = airspace.weight(slot.flight.priority)
        return weight * (slot.delay_s + slot.flight.cost_s + deviation_s)

    return sum(cost(old, old.slot) - cost(old, new) for old, new in group.values())


def _keeps_turnarounds(state: AirspaceState, group: _Group) -> bool:
    for key, (_, new) in group.items():
        previous, following = new.flight.previous_leg, state.next_legs.get(key)
        if previous and previous not in group and new.takeoff < ready_at(state, new.flight):
            return False
        if following is not None:
            leg = group[following][1] if following in group else state.reservations.get(following)
            is_linked = leg is not None and leg.flight.previous_leg == key
            if leg and is_linked and leg.takeoff < new.end_s + leg.flight.turnaround_s:
                return False
    return True


def _try_out(state: AirspaceState, group: _Group) -> dict[PlanKey, list[Blocker]] | None:
    """What each flight would wait for, or None if any conflicts. The table is left as it was."""
    table = state.table
    with ExitStack() as undo:
        for old, _ in group.values():
            table.remove(old.slot)
            undo.callback(table.add, old.slot)
        for _, new in group.values():
            if not table.is_clear(new.flight, new.delay_s):
                return None
            table.add(new)
            undo.callback(table.remove, new)
        return {
            key: blockers_of(state, new, old.flights[0], state.now)
            for key, (old, new) in group.items()
        }
