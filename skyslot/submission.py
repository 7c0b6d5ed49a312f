"""Publishing many requests in order, and collecting their answers."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from skyslot_schemas.decisions import DeadLetter, Decision, Source
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.parsing import dead_letter
from skyslot_schemas.requests import AuthorityRequest, Request
from skyslot_stream.gateway.gateway import Gateway, NoAnswer
from skyslot_stream.gateway.tickets import Answer, Ticket, is_granted

_MOST_UNCONFIRMED = 2000


class Observer(Protocol):
    """What is told of a submission's progress. `queued` gets every estimate, as it comes."""

    def queued(self, decision: Decision) -> None: ...

    def answered(self, answer: Answer) -> None: ...

    def unanswered(self, error: NoAnswer) -> None: ...


@dataclass
class SubmissionTotals:
    """Counts of a submission's requests, by their answers."""

    published: int = 0
    granted: int = 0
    refused: int = 0
    invalid: int = 0
    unanswered: int = 0
    # What then became of approvals, while the other answers were awaited.
    moved: int = 0
    withdrawn: int = 0


class Submission:
    """Publishes requests, and tells an observer of their answers.

    With `wait`, the observer gets every final answer, in the order of the requests.

    The exception is a plan with an estimate. Its approval may be hours away, so it holds up no
    other answer, and is told when it comes. If an approval is changed before the last answer
    comes, the observer gets that decision too.
    """

    def __init__(
        self, gateway: Gateway, observer: Observer, *, wait: bool, timeout_s: float | None = None
    ) -> None:
        self._gateway = gateway
        self._observer = observer
        self._wait = wait
        self._timeout_s = timeout_s
        self._began_at = asyncio.get_running_loop().time()
        self._unconfirmed: deque[Ticket] = deque()
        self._unreported: asyncio.Queue[Ticket | Answer | None] = asyncio.Queue()
        self._approvals = gateway.watch_approvals(self._unreported.put_nowait)
        gateway.watch_estimates(observer.queued)
        # The plans with an estimate, each with the task that gives up on it in time.
        self._provisional: dict[Ticket, asyncio.Task[None]] = {}
        self._last: Ticket | None = None
        self._is_silent = False
        self.totals = SubmissionTotals()

    async def run(self, items: AsyncIterator[Request | DeadLetter]) -> None:
        """A dead letter stands for a record that is no request: it is reported, not published."""
        reporting = asyncio.create_task(self._report_all())
        try:
            try:
                async for item in items:
                    await self._publish(item)
            finally:
                # Whatever went wrong, what was sent before it is accounted for.
                await self._confirm(keep=0)
                self._unreported.put_nowait(None)
            await reporting
        finally:
            tasks = [reporting, *self._provisional.values()]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _publish(self, item: Request | DeadLetter) -> None:
        if isinstance(item, DeadLetter):
            self._unreported.put_nowait(item)
            return
        if self._last is not None and _is_the_authoritys(self._last.request) != _is_the_authoritys(
            item
        ):
            await self._let_through(self._last)
        try:
            self._last = await self._gateway.send(item, listen=self._wait)
        except InvalidRequest as error:
            self._unreported.put_nowait(dead_letter(item.to_json().encode(), error, Source()))
            return
        self._unconfirmed.append(self._last)
        if self._wait:
            self._unreported.put_nowait(self._last)
        await self._confirm(keep=_MOST_UNCONFIRMED)

    async def _let_through(self, ticket: Ticket) -> None:
        """Geofences and plans travel on different topics, between which no order holds."""
        await self._confirm(keep=0)
        # Having given up on one request, do not wait as long again at each change of topic.
        if self._wait and not self._is_silent:
            await self._await(ticket, final=False)

    async def _confirm(self, keep: int) -> None:
        while len(self._unconfirmed) > keep:
            ticket = self._unconfirmed.popleft()
            try:
                await self._gateway.confirm([ticket])
            except BaseException:
                self._unconfirmed.clear()
                raise
            self.totals.published += 1

    async def _report_all(self) -> None:
        while (item := await self._unreported.get()) is not None:
            await self._report(item)
        # The last requests may have changed earlier approvals.
        while self._provisional or not self._unreported.empty():
            if (item := await self._unreported.get()) is not None:
                await self._report(item)

    async def _report(self, item: Ticket | Answer) -> None:
        if isinstance(item, Ticket):
            await self._report_answer(item)
        elif isinstance(item, DeadLetter):
            self.totals.invalid += 1
            self._observer.answered(item)
        elif self._approvals.take_if_news(item):
            self.totals.moved += item.status == "approved"
            self.totals.withdrawn += item.status != "approved"
            self._observer.answered(item)

    async def _report_answer(self, ticket: Ticket) -> None:
        self._provisional.pop(ticket, None)
        answer = await self._await(ticket, final=False)
        if ticket.outcome is None and isinstance(answer, Decision):
            if answer.estimate is not None:
                ticket.on_outcome = self._unreported.put_nowait
                self._provisional[ticket] = asyncio.create_task(self._give_up_in_time(ticket))
                return
            self._observer.queued(answer)
            answer = await self._await(ticket, final=True)
        if isinstance(answer, NoAnswer):
            self.totals.unanswered += 1
            self._observer.unanswered(answer)
            return
        if is_granted(ticket.request, answer):
            self.totals.granted += 1
        else:
            self.totals.refused += 1
        for other in ticket.answers.values():
            if other is not answer and is_granted(ticket.request, other):
                self._observer.answered(other)
        self._observer.answered(answer)

    async def _give_up_in_time(self, ticket: Ticket) -> None:
        with suppress(SkyslotError):  # It is the ticket's outcome, and is raised where reported.
            if isinstance(late := await self._await(ticket, final=True), NoAnswer):
                self._gateway.give_up(ticket, late)

    async def _await(self, ticket: Ticket, *, final: bool) -> Answer | NoAnswer:
        left_s = None
        if self._timeout_s is not None:
            left_s = self._began_at + self._timeout_s - asyncio.get_running_loop().time()
        answer: Answer | NoAnswer
        try:
            answer = await self._gateway.answer(ticket, left_s, final=final)
        except NoAnswer as error:
            answer = error
        self._is_silent = isinstance(answer, NoAnswer)
        return answer


def _is_the_authoritys(request: Request) -> bool:
    return isinstance(request, AuthorityRequest)
