"""The first lines of a recording, which put a replay where the service stood at its start.

They are the requests behind what was in force, each with the decision that it got. A replay takes
those decisions as given.
"""

from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from skyslot_schemas.limits import LONGEST_LIFE_S, MAX_FLIGHT_S, REMEMBER_S
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Geofence, InForce, Plan, Request
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.projection.decisions import DecisionIndex, decided
from skyslot_stream.projection.plans import Decided, Identity, PlanLog, RequestKey
from skyslot_stream.projection.requests import Served
from skyslot_stream.state.catalogue import Catalogue

# An operator's id and a plan's.
_PlanIds = tuple[str, str]
_CLOCK_SLACK_S = 300


@dataclass
class Prelude:
    """What was in force in one partition at `start`.

    `cut` is the first request of the recording proper, if there is one. `requests` reads all of
    the partition's, and `as_meant` is applied to each that goes into a line.
    """

    log: Log
    decisions: Span
    requests: Callable[[], AsyncIterator[Served]]
    catalogue: Catalogue
    start: datetime
    end: datetime | None
    cut: Served | None
    as_meant: Callable[[Request], Request]
    # How many plans and geofences the lines have, and how many plans' requests have expired.
    in_force: int = 0
    missing: int = 0
    # The number of each airspace's last decision before the start, among those read.
    sequences: dict[str, int] = field(default_factory=dict)

    async def lines(self, older: list[Geofence]) -> list[InForce]:
        """A line for each geofence and barred operator, then for each decision on a plan.

        `older` are the geofences in force whose requests Kafka no longer has.
        """
        before = replace(self.decisions, stop=await self._cut_offset())
        restrictions, named = await self._restrictions(before), await self._named_later()
        with closing(DecisionIndex(self.log, before.partition.topic)) as index:
            await index.refresh()
            await index.extend_to(self.start.timestamp() - LONGEST_LIFE_S - REMEMBER_S)
            plans = await self._plans(index, before, named)
            found = await self._find([*restrictions, *(a for e in plans for a in e.answers())])
            # A leg's take-off depends on the leg before it, even if that is over.
            filed = (each for each in found.values() if isinstance(each, Plan))
            if legs := {(e.operator_id, e.after.plan_id) for e in filed if e.after} - named:
                plans = await self._plans(index, before, named | legs)
                found |= await self._find(a for e in plans for a in e.answers())
        whole = [e for e in plans if all(answer.request_key in found for answer in e.answers())]
        self.missing = len(plans) - len(whole)
        lines = [line for plan in whole for line in self._lines(plan, found)]
        lines.sort(key=lambda each: (each.submitted_at, each.decision and each.decision.sequence))
        added = [
            request.model_copy(update={"airspace": self._name(each.decision.airspace)})
            for each in restrictions
            if (request := found.get(each.request_key)) and not self._has_ended(request)
        ]
        self.in_force = len(whole) + len(older) + len(added)
        at = lines[0].submitted_at if lines else self.start
        return [
            InForce(airspace=each.airspace, submitted_at=at, start=self.start, request=each)
            for each in (*older, *added)
        ] + lines

    def _has_ended(self, request: Request) -> bool:
        start_s = self.start.timestamp()
        return isinstance(request, Geofence) and all(e < start_s for _, e in request.active_spans())

    async def _cut_offset(self) -> int:
        """The offset of the first decision that the recording proper will make again."""
        span, served_until = self.decisions, self.start
        stop = await self.log.offset_at(span, self.start.timestamp() - _CLOCK_SLACK_S)
        latest: dict[str, int] = {}
        async for record in self.log.read(replace(span, start=stop)):
            if (each := decided(record)) is None:
                continue
            decision = each.decision
            is_cut = self.cut is not None and each.source == self.cut.source
            if is_cut or (each.source is not None and self._is_later(each)):
                break
            if not decision.repeat and decision.request_type != "probe":
                latest[self._name(decision.airspace)] = decision.sequence
            # A window that closed after the start counts only if an earlier request followed it.
            if each.source is not None or decision.decided_at <= served_until:
                served_until, stop = max(served_until, decision.decided_at), record.offset + 1
                self.sequences = dict(latest)
        return stop

    def _is_later(self, each: Decided) -> bool:
        """Whether it is far into the recording, as where `cut` itself got no decision."""
        late = timedelta(seconds=_CLOCK_SLACK_S)
        return self.cut is not None and each.decision.submitted_at > self.cut.submitted_at + late

    async def _restrictions(self, before: Span) -> list[Decided]:
        """The decisions that added geofences and barred operators, unless they were undone."""
        added: dict[tuple[str, str | None, str | None], Decided] = {}
        for kind in (b'"type":"geofence"', b'"type":"operator"'):
            async for record in self.log.read(before, kind):
                if (each := decided(record)) is None:
                    continue
                decision = each.decision
                key = self._name(decision.airspace), decision.geofence_id, decision.operator_id
                if decision.kind in ("geofence_lifted", "operator_unbarred"):
                    added.pop(key, None)
                elif decision.kind in ("geofence_added", "operator_barred"):
                    added[key] = each
        return list(added.values())

    async def _named_later(self) -> set[_PlanIds]:
        """The plans that the recording proper names, for as long as the service remembers any."""
        named, has_begun = set(), False
        until = self.start + timedelta(seconds=REMEMBER_S + MAX_FLIGHT_S)
        async for each in self.requests():
            has_begun = has_begun or each == self.cut
            if has_begun and each.submitted_at < min(until, self.end or until):
                request = each.request()
                after = request.after if isinstance(request, Plan) else None
                for plan_id in filter(
                    None, (getattr(e, "plan_id", None) for e in (request, after))
                ):
                    named.add((getattr(request, "operator_id", ""), plan_id))
        return named

    async def _plans(
        self, index: DecisionIndex, before: Span, named: set[_PlanIds]
    ) -> list[PlanLog]:
        since = self.start - timedelta(seconds=MAX_FLIGHT_S)
        plans = await index.before(before, since, lambda *ids: ids in named)
        last = {Identity.of(each.last): each for each in plans}
        return [e for identity, e in last.items() if self._matters(e, identity[1:] in named)]

    def _matters(self, plan: PlanLog, is_named: bool) -> bool:
        """Whether the plan waits, holds airspace, may be restored, or is named and remembered."""
        life, start_s = plan.life, self.start.timestamp()
        if is_named:
            return max(life.changed_s, life.ends_s) + REMEMBER_S > start_s
        is_flying = plan.last.has_reported and plan.last.standing is not None
        if life.waiting is not None or life.state is PlanState.REVOKED or is_flying:
            return True
        if life.state in (PlanState.CANCELLED, PlanState.REJECTED) and not _had_left(plan):
            return False
        airspace = self.catalogue.airspaces.get(self._name(plan.last.airspace))
        gaps_s = (each.takeoff_gap_s for each in airspace.sites) if airspace else ()
        return airspace is None or life.ends_s + max(airspace.separation_s, 0, *gaps_s) >= start_s

    async def _find(self, answers: Iterable[Decided]) -> dict[RequestKey, Request]:
        wanted, found = {each.request_key for each in answers}, {}
        async for each in self.requests():
            if each == self.cut:
                break
            if each.key in wanted:
                found[each.key] = self.as_meant(each.request())
        return found

    def _lines(self, plan: PlanLog, requests: dict[RequestKey, Request]) -> list[InForce]:
        name, answers = self._name(plan.last.airspace), plan.answers()
        return [
            InForce(
                airspace=name,
                submitted_at=each.decision.decided_at,
                start=self.start,
                request=requests[each.request_key] if each in answers else None,
                decision=each.decision,
            )
            for each in plan.entries
        ]

    def _name(self, airspace: str) -> str:
        return self.catalogue.renamed.get(airspace, airspace)


def _had_left(plan: PlanLog) -> bool:
    """Whether it may have left before its last decision, so that separation follows it."""
    standing = next((e.standing for e in reversed(plan.decisions) if e.standing), None)
    return standing is not None and standing.approved_takeoff <= plan.last.decided_at
