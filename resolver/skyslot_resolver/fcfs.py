"""First come, first served: the least delay that is free of conflicts.

The paper's Algorithm 1 delays a flight by one step and tries again. Since each obstacle bans
whole intervals of delay, the first gap between those intervals is the same answer.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from skyslot_resolver.fences import Fence
from skyslot_resolver.flight import Flight, Hold
from skyslot_resolver.intervals import first_gap
from skyslot_resolver.table import Table, in_order
from skyslot_schemas.decisions import Blocker, BlockingFlight, BlockingGeofence
from skyslot_schemas.limits import MAX_BLOCKERS

# Most flights wait little, so the search looks this far ahead first, and then ever further.
_FIRST_LOOK_S = 120


@dataclass(frozen=True, slots=True)
class Slot:
    """`delay_s` is None if nothing fits, and `fenced` if geofences alone are to blame for that.

    `holds` and `fences` are in the way of the first time tried.
    """

    delay_s: int | None
    fenced: bool
    holds: list[Hold]
    fences: list[Fence]

    @property
    def blocked_by(self) -> list[Blocker]:
        return name_blockers(self.holds, self.fences)


def first_slot(
    table: Table, flight: Flight, least_s: int, yields: Callable[[Hold], bool] | None = None
) -> Slot:
    """Searches from `least_s`, a whole number of steps. Holds that `yields` accepts are ignored."""
    step_s, most_s = table.airspace.time_step_s, flight.max_delay_s
    if least_s > most_s:
        return Slot(None, False, [], [])
    fence_bans = table.fences.bans(flight, least_s, most_s)
    fences = [fence for first_s, _, fence in fence_bans if first_s == least_s]
    closed = [ban[:2] for ban in fence_bans]
    if first_gap(closed, least_s, step_s) > most_s:
        return Slot(None, True, [], fences or [fence_bans[0][2]])
    holds: list[Hold] = []
    delay_s, look_s = least_s, _FIRST_LOOK_S
    while delay_s <= most_s:
        until_s = min(most_s, delay_s + look_s)
        bans = table.bans(flight, delay_s, until_s)
        if yields is not None:
            bans = [ban for ban in bans if not yields(ban[2])]
        holds += (hold for first_s, _, hold in bans if first_s == least_s)
        delay_s = first_gap([*closed, *(ban[:2] for ban in bans)], delay_s, step_s)
        if delay_s <= until_s:
            return Slot(delay_s, False, holds, fences)
        look_s *= 3
    return Slot(None, False, holds, fences)


def name_blockers(holds: Iterable[Hold], fences: Iterable[Fence]) -> list[Blocker]:
    named: list[Blocker] = [BlockingGeofence(geofence_id=fence.geofence_id) for fence in fences]
    keys = list(dict.fromkeys(hold.flight.key for hold in in_order(holds)))[:MAX_BLOCKERS]
    named += (BlockingFlight(operator_id=operator, plan_id=plan) for operator, plan in keys)
    return named[:MAX_BLOCKERS]
