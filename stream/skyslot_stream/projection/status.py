"""A plan's status: its current decision, and where it stands at the moment of asking."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass
from datetime import datetime

from pydantic import Field
from pydantic_core import to_json

from skyslot_schemas.decisions import Decision
from skyslot_schemas.limits import LONGEST_LIFE_S
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.kafka.log import Log
from skyslot_stream.projection.access import ReadAccess
from skyslot_stream.projection.clock import ReadTime, present
from skyslot_stream.projection.decisions import DecisionIndex, Progress
from skyslot_stream.projection.plans import Identity, PlanLog, state_at


class PlanStatus(Decision):
    """A plan's current decision: the one behind `standing`, else what became of the plan.

    `standing` and `state` are as of the moment of asking.
    """

    amendment: Decision | None = Field(
        description="A later revision that is queued, refused or withdrawn. It may not be flown."
    )
    highest_revision: int = Field(description="An amendment needs a higher one.")
    changed_at: datetime = Field(description="When the last decision on the plan was made.")


@dataclass(frozen=True)
class PlanQuery:
    """Which plans to look for. An id that is left out matches any."""

    plan_id: str
    operator_id: str | None = None
    airspace: str | None = None


class Statuses:
    """Finds plans' statuses in the decisions topic that this user may read.

    In a worker, which gives its `trusted` time, one index serves every question. A client makes
    an index for each question, of only the decisions that can answer it.
    """

    def __init__(self, log: Log, access: ReadAccess, trusted: ReadTime | None = None) -> None:
        self._log = log
        self._access = access
        self._trusted = trusted
        self._shared: dict[str, DecisionIndex] = {}

    def close(self) -> None:
        for index in self._shared.values():
            index.close()

    async def latest(self, query: PlanQuery, progress: Progress | None = None) -> PlanStatus | None:
        """Of the plans that fit, the one that changed last."""
        async with self._index(query.operator_id, to_json(query.plan_id)) as index:
            while True:
                plans = await _fitting(index, query)
                if plans and query.airspace is None:
                    # Another partition may have the same id, changed later.
                    await index.extend_to(max(each.life.changed_s for each in plans))
                    plans = await _fitting(index, query)
                plan = max(plans, key=lambda each: each.life.changed_s, default=None)
                if _is_whole(plan) or not await _extend(index, progress):
                    return status_of_log(plan, await self._now(index)) if plan else None

    async def every(self, query: PlanQuery, progress: Progress | None = None) -> list[PlanStatus]:
        """Each plan that fits, the last changed first. It reads the whole topic."""
        async with self._index(query.operator_id, to_json(query.plan_id)) as index:
            while await _extend(index, progress):
                pass
            found = _statuses(await _fitting(index, query), await self._now(index))
        return sorted(found, key=lambda each: each.changed_at, reverse=True)

    async def live(self, operator_id: str) -> list[PlanStatus]:
        """An operator's plans that wait, are approved or fly."""
        async with self._index(operator_id, to_json(operator_id)) as index:
            now = await self._now(index)
            await index.extend_to(now.timestamp() - LONGEST_LIFE_S)
            found = _statuses(await index.live(operator_id, now), now)
        return [each for each in found if each.state and each.state.is_live]

    async def recent(
        self, id_starts: list[str], wanted: Callable[[str, str], bool], limit_s: float
    ) -> list[PlanStatus]:
        """The plans that `wanted` accepts by operator and id, as far back as it gets in `limit_s`.

        Each such plan's id begins with one of `id_starts`.
        """
        start = os.path.commonprefix(id_starts)  # noqa: RUF071 (ids, not paths)
        async with self._index(None, to_json(start).removesuffix(b'"')) as index:
            with suppress(TimeoutError):
                async with asyncio.timeout(limit_s):
                    while await index.extend():
                        pass
            return _statuses(await index.matching(wanted), await self._now(index))

    @asynccontextmanager
    async def _index(self, operator_id: str | None, needed: bytes) -> AsyncIterator[DecisionIndex]:
        """An up-to-date index that takes in at least the decisions that contain `needed`."""
        topic = await self._access.decisions_topic(operator_id)
        if self._trusted is None:
            with closing(DecisionIndex(self._log, topic, containing=needed)) as index:
                await index.refresh()
                yield index
        else:
            if topic not in self._shared:
                self._shared[topic] = DecisionIndex(self._log, topic)
            await self._shared[topic].refresh()
            yield self._shared[topic]

    async def _now(self, index: DecisionIndex) -> datetime:
        return await present(self._log, index.spans, self._trusted)


def status_of_log(plan: PlanLog, now: datetime) -> PlanStatus | None:
    """A plan's status from its decisions. None if Kafka no longer has the current one."""
    current, life = plan.current, plan.life
    if current is None or life.state is None:
        return None
    state, highest = state_at(life.state, plan.last, now), life.highest_revision
    as_of_now = {
        "standing": plan.last.standing if state.has_approval else None,
        "state": state,
        "has_reported": plan.last.has_reported,
    }
    return PlanStatus(
        **dict(current) | as_of_now,
        amendment=plan.latest_on(highest) if highest > (current.revision or 0) else None,
        highest_revision=highest,
        changed_at=plan.last.decided_at,
    )


def status_of_record(record: StoredPlan, now: datetime) -> PlanStatus:
    """The same status, from the plan's record in the occupancy topic."""
    current, highest = record.current, record.revisions[-1]
    as_of_now = record.standing_and_state(now.timestamp())
    return PlanStatus(
        **dict(current.decision) | as_of_now,
        amendment=None if highest is current else highest.decision,
        highest_revision=highest.number,
        changed_at=max(each.decision.decided_at for each in record.revisions),
    )


async def _fitting(index: DecisionIndex, query: PlanQuery) -> list[PlanLog]:
    plans = await index.named(query.plan_id, query.operator_id)
    return [e for e in plans if query.airspace in {None, *(d.airspace for d in e.decisions)}]


async def _extend(index: DecisionIndex, progress: Progress | None) -> bool:
    if progress:
        progress(*index.progress())
    return await index.extend()


def _is_whole(plan: PlanLog | None) -> bool:
    """Whether older decisions can add nothing, since revisions are accepted in rising order."""
    return bool(plan and plan.current and plan.filing(plan.current.revision))


def _statuses(plans: Iterable[PlanLog], now: datetime) -> list[PlanStatus]:
    """The status of the last plan under each identity."""
    last = {Identity.of(each.last): each for each in plans}
    return [status for each in last.values() if (status := status_of_log(each, now))]
