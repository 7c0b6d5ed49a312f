"""Publishing a flight's positions, and passing on the decisions that they bring."""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from skyslot.client import AsyncClient
from skyslot.mavlink.link import Say
from skyslot.mavlink.telemetry import Sample
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.positions import Position

# About two positions a second are enough for the monitor.
_SPACING_S = 0.45
# While Kafka cannot be reached, only the latest positions are kept.
_MAX_WAITING = 20
_RETRY_S = 1
# Decisions are read from this long ago, in case this machine's clock is ahead.
_CLOCK_ERROR = timedelta(minutes=1)
# After a log's last position, the decision on its landing may take this long.
_LAST_ANSWER_S = 10


@dataclass(frozen=True)
class TrackedPlan:
    """The plan that the positions belong to."""

    operator_id: str
    plan_id: str
    airspace: str | None


async def positions(samples: AsyncIterator[Sample], plan: TrackedPlan) -> AsyncIterator[Position]:
    """The samples as positions, thinned out. A change of `on_ground` is always passed on."""
    last_s, was_on_ground = -math.inf, None
    async for sample in samples:
        if 0 <= sample.time_s - last_s < _SPACING_S and sample.on_ground == was_on_ground:
            continue
        last_s, was_on_ground = sample.time_s, sample.on_ground
        yield Position(
            operator_id=plan.operator_id,
            plan_id=plan.plan_id,
            airspace=plan.airspace,
            at=to_time(round(sample.time_s, 3)),
            lat=sample.lat,
            lng=sample.lng,
            alt_m=sample.above_home_m,
            altitude_ref="HOME",
            on_ground=sample.on_ground,
        )


async def played(
    samples: Iterable[Sample], shift_s: float, *, at_real_pace: bool
) -> AsyncIterator[Sample]:
    """A log's samples, `shift_s` later. At the real pace, each comes when its new time has come."""
    for sample in samples:
        if at_real_pace:
            await asyncio.sleep(sample.time_s + shift_s - time.time())
        yield replace(sample, time_s=sample.time_s + shift_s)


async def track(
    client: AsyncClient,
    status: Decision,
    source: AsyncIterator[Position],
    show: Callable[[Decision], None],
    say: Say,
) -> bool:
    """Publishes positions and shows the decisions that follow `status`, until the landing.

    Returns False if the positions ended first. An outage of Kafka ends nothing.
    """
    waiting: deque[Position] = deque(maxlen=_MAX_WAITING)
    has_news = asyncio.Event()

    async def receive() -> None:
        async for position in source:
            waiting.append(position)
            has_news.set()
        await asyncio.sleep(_LAST_ANSWER_S)

    watching = asyncio.create_task(_watch(client, status, show, say))
    tasks = [
        watching,
        *map(asyncio.create_task, (receive(), _send(client, waiting, has_news, say))),
    ]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
        return watching in done
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _send(
    client: AsyncClient, waiting: deque[Position], has_news: asyncio.Event, say: Say
) -> None:
    is_failing = False
    while await has_news.wait():
        batch = list(waiting)
        waiting.clear()
        has_news.clear()
        try:
            await client.send_positions(batch)
        except SkyslotError as error:
            if not is_failing:
                say(f"Positions are NOT reaching Skyslot: {error}")
            is_failing = True
        else:
            if is_failing:
                say("Positions are reaching Skyslot again.")
            is_failing = False


async def _watch(
    client: AsyncClient, status: Decision, show: Callable[[Decision], None], say: Say
) -> None:
    """Shows each decision on the plan that follows `status`, up to one that says it has landed."""
    since, is_failing = datetime.now(UTC) - _CLOCK_ERROR, False
    while True:
        try:
            async for decision in client.follow(status.operator_id or "", since=since):
                is_failing = False
                is_ours = (decision.airspace, decision.plan_id) == (status.airspace, status.plan_id)
                if is_ours and decision.sequence > status.sequence:
                    show(status := decision)
                    if decision.state is PlanState.LANDED:
                        return
        except SkyslotError as error:
            if not is_failing:
                say(f"Alerts can NOT be received: {error}")
            is_failing = True
        await asyncio.sleep(_RETRY_S)
