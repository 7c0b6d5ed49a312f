"""Publishing a request and awaiting its answer, for the command line, the client and the API."""

import asyncio
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Self

from skyslot_schemas.base import rfc3339
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Request
from skyslot_stream.gateway.approvals import Approvals
from skyslot_stream.gateway.feed import DecisionFeed
from skyslot_stream.gateway.listener import Listener
from skyslot_stream.gateway.publisher import Publisher
from skyslot_stream.gateway.tickets import Answer, Ticket, Tickets
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import PATIENCE_S, Log
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.projection.access import ReadAccess
from skyslot_stream.projection.clock import ReadTime
from skyslot_stream.projection.listing import Listing
from skyslot_stream.projection.status import PlanQuery, PlanStatus, Statuses

# With no time-out given: how long the service may be silent, and be late with a window.
SILENCE_S = 60
OVERDUE_S = 600


class NoAnswer(SkyslotError, TimeoutError):
    """The request is published and has no final answer yet. It may still get one."""

    def __init__(
        self,
        request: Request,
        name: str,
        queued: Decision | None,
        *,
        sees_dead_letters: bool = True,
    ) -> None:
        if queued is not None and queued.estimate is not None:
            takeoff = rfc3339(queued.estimate.takeoff.replace(microsecond=0))
            message = f"{name} is not yet approved; its estimated take-off is {takeoff}"
        elif queued is not None and queued.decide_at is not None:
            message = f"{name} is still queued, for a window that ends {rfc3339(queued.decide_at)}"
        else:
            message = f"{name} has no answer yet; is the service running?"
            if not sees_dead_letters:
                message += " It may be a dead letter, which this user may not read"
        super().__init__(message)
        self.request = request
        self.queued = queued


class Gateway:
    """A connection to a running service, for `async with`.

    A worker's own gateway is given the worker's `trusted` time.
    """

    def __init__(self, connection: Connection, trusted: ReadTime | None = None) -> None:
        self._log = Log(connection)
        self._access = ReadAccess(self._log, Topics(connection.prefix))
        self._tickets = Tickets()
        self._publisher = Publisher(connection, self._log)
        self._listener = Listener(connection, self._log, self._access, self._tickets)
        self._feeds: dict[str, DecisionFeed] = {}
        self.statuses = Statuses(self._log, self._access, trusted)
        self.listing = Listing(self._log, self._access, self.statuses, trusted)

    async def __aenter__(self) -> Self:
        await self._log.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._tickets.fail_all(SkyslotError("the connection was closed"))
        await asyncio.gather(self._listener.stop(), self._publisher.close())
        self.statuses.close()
        await self._log.__aexit__()

    async def feed(self, operator_id: str) -> DecisionFeed:
        """The pages of the topic in which this user can read the operator's decisions."""
        topic = await self._access.decisions_topic(operator_id)
        return self._feeds.setdefault(topic, DecisionFeed(self._log, topic))

    async def status(self, query: PlanQuery) -> PlanStatus | None:
        """Of the plans that fit, the one that changed last."""
        return await self.statuses.latest(query)

    async def send_positions(self, positions: Iterable[Position]) -> None:
        """Returns once Kafka has them. They get no answer."""
        await self._publisher.send_positions(positions)

    def watch_estimates(self, on_estimate: Callable[[Decision], None]) -> None:
        """From now on, tells of each estimate for a plan whose answer this gateway awaits."""
        self._tickets.on_estimate = on_estimate

    def watch_approvals(self, on_change: Callable[[Decision], None]) -> Approvals:
        """From now on, tells of changes to the approvals that answer this gateway's requests."""
        self._tickets.approvals = Approvals(on_change)
        return self._tickets.approvals

    async def ask(
        self, request: Request, timeout_s: float | None = None, *, final: bool = True
    ) -> Answer:
        """The request's final answer, or else its first. Raises NoAnswer if it comes too late."""
        ticket = await self.send(request)
        try:
            await self.confirm([ticket])
            return await self.answer(ticket, timeout_s, final=final)
        finally:
            self._tickets.drop(ticket)

    async def send(self, request: Request, *, listen: bool = True) -> Ticket:
        """Queues a request for Kafka, in order. With `listen`, its ticket gets the answer."""
        if listen:
            await self._listener.start(getattr(request, "operator_id", None))
            if request.request_id is None:
                request = request.model_copy(update={"request_id": uuid.uuid4().hex})
        ticket = Ticket(request, await self._publisher.topic_for(request))
        if listen:
            self._tickets.add(ticket)
        try:
            ticket.delivery = await self._publisher.send(request, ticket.topic)
        except BaseException:
            self._tickets.drop(ticket)
            raise
        ticket.delivery.add_done_callback(partial(self._delivered, ticket))
        return ticket

    async def confirm(self, tickets: Iterable[Ticket]) -> None:
        """Returns once Kafka has these requests, or raises why it has not."""
        for ticket in tickets:
            assert ticket.delivery is not None
            if not ticket.delivery.done():
                await asyncio.wait([ticket.delivery], timeout=PATIENCE_S)
            if not ticket.delivery.done() or ticket.delivery.cancelled():
                raise self._publisher.explain(TimeoutError(), ticket.topic)
            if error := ticket.delivery.exception():
                raise self._publisher.explain(error, ticket.topic)

    async def answer(
        self, ticket: Ticket, timeout_s: float | None = None, *, final: bool = True
    ) -> Answer:
        """Waits for a ticket's final answer, or else for its first, which may be `queued`."""
        clock = asyncio.get_running_loop().time
        began_at = clock()
        while ticket.outcome is None:
            if ticket.queued is not None and not final:
                return ticket.queued
            if timeout_s is None:
                left_s = self._patience_s(ticket)
            else:
                left_s = began_at + timeout_s - clock()
            if left_s <= 0:
                raise NoAnswer(
                    ticket.request,
                    ticket.name,
                    ticket.queued,
                    sees_dead_letters=self._listener.sees_dead_letters,
                )
            ticket.changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(left_s):
                    await ticket.changed.wait()
        if isinstance(ticket.outcome, Exception):
            raise ticket.outcome
        return ticket.outcome

    def give_up(self, ticket: Ticket, late: NoAnswer) -> None:
        """Stops listening for the ticket's answer. `answer` raises `late` from now on."""
        self._tickets.finish(ticket, late)

    def _patience_s(self, ticket: Ticket) -> float:
        """How much longer to wait where the caller gave no time-out."""
        heard_at = max(ticket.sent_at, self._tickets.last_heard_at)
        left_s = heard_at + SILENCE_S - asyncio.get_running_loop().time()
        if ticket.queued is None or ticket.queued.decide_at is None:
            return left_s
        until_window_s = (ticket.queued.decide_at - datetime.now(UTC)).total_seconds()
        return max(left_s, until_window_s + OVERDUE_S)

    def _delivered(self, ticket: Ticket, delivery: "asyncio.Future[object]") -> None:
        if not delivery.cancelled() and (error := delivery.exception()):
            self._tickets.finish(ticket, self._publisher.explain(error, ticket.topic))
