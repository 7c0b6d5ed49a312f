"""Other providers' flights, as reservations that an airspace's own flights must keep clear of.

Two providers have no common order of decisions, so each foreign flight counts only for as long
as the airspace must have known of it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate
from math import inf

from skyslot.audit.history import NEVER, History, Margins, Moment, Reservation
from skyslot_schemas.decisions import Decision
from skyslot_schemas.operations import Volumes
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.sharing import EMERGENCY_PRIORITY, ForeignIntent, versions


class DecisionOrder:
    """Places times among an airspace's decisions."""

    def __init__(self, decisions: Iterable[Decision]) -> None:
        fresh = sorted((each for each in decisions if not each.repeat), key=Moment.of)
        self._moments = [Moment.of(each) for each in fresh]
        self._times = [each.time for each in self._moments]
        submitted = (e.submitted_at.timestamp() if e.request_type else -inf for e in fresh)
        self._served = list(accumulate(submitted, max))

    def at(self, time: float) -> Moment:
        """Just before the first decision of that time or later."""
        return self._before(bisect_left(self._times, time), time) if time < inf else NEVER

    def once_served(self, submitted: float) -> Moment:
        """Just before the first answer to a request that was submitted after that time."""
        index = bisect_right(self._served, submitted)
        time = self._times[min(index, len(self._times) - 1)] if self._times else submitted
        return self._before(index, max(time, submitted))

    def _before(self, index: int, time: float) -> Moment:
        return Moment(self._moments[index - 1].sequence + 0.5 if index else 0.5, time)


def foreign_intents(requests: Iterable[Request], order: DecisionOrder) -> Iterator[Reservation]:
    """The flights that a recording has from other providers."""
    for intent, since, until in versions(e for e in requests if isinstance(e, ForeignIntent)):
        volumes = Volumes.model_construct(volumes=intent.volumes)
        plan = Plan.model_construct(
            operator_id=intent.manager,
            plan_id=intent.intent_id,
            operation=volumes,
            priority=intent.priority,
        )
        start, known = volumes.start.timestamp(), order.once_served(since)
        yield Reservation(
            plan,
            start,
            start,
            may_be_outranked=intent.state == "Accepted" and intent.priority < EMERGENCY_PRIORITY,
            basis="foreign",
            since=known,
            until=order.at(until),
        )


def peer_approvals(peer: Airspace, history: History, order: DecisionOrder) -> Iterator[Reservation]:
    """Another Skyslot's approvals, each from the moment at which it was given."""
    for slot in history.reservations:
        if slot.basis == "slot" and slot.approved < slot.until and not slot.has_landed:
            yield replace(
                slot,
                # Its priority means nothing here, and the other way round it is checked too.
                plan=slot.plan.on_grid(peer.cell_grid).model_copy(update={"priority": 0}),
                basis="foreign",
                margins=Margins(slot.margins.speed_tolerance, slot.buffer_m(peer)),
                since=order.at(slot.approved.time),
                until=order.at(slot.until.time),
            )
