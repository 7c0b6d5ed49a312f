"""Telling which decision or dead letter answers which request."""

import asyncio
from collections.abc import Callable, Hashable
from typing import TypeAlias

from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.requests import Plan, Report, Request
from skyslot_stream.gateway.approvals import Approvals
from skyslot_stream.projection.plans import Life, Wait

Answer: TypeAlias = Decision | DeadLetter
# The refusals of an airspace that the request turns out not to concern.
_NOT_MINE = ("outside_airspace", "unknown_geofence", "unknown_plan")


class Ticket:
    """A published request and what has been heard of it."""

    def __init__(self, request: Request, topic: str) -> None:
        self.request = request
        self.topic = topic
        self.sent_at = asyncio.get_running_loop().time()
        self.delivery: asyncio.Future[object] | None = None
        self.queued: Decision | None = None
        # Each airspace's answer, if the request went to several.
        self.answers: dict[str, Decision] = {}
        # The final answer, or why none can come.
        self.outcome: Answer | Exception | None = None
        self.changed = asyncio.Event()
        # Called as the outcome is set, and so before any later decision is heard.
        self.on_outcome: Callable[[Ticket], None] | None = None

    @property
    def name(self) -> str:
        """The id of the plan or the geofence."""
        request = self.request
        name: str | None = getattr(request, "plan_id", getattr(request, "geofence_id", None))
        return name or request.type


class Tickets:
    """The requests that wait for an answer."""

    def __init__(self) -> None:
        # A queued plan is filed anew by its revision, as what ends it may be another's answer.
        self._waiting: dict[Hashable, list[Ticket]] = {}
        self.last_heard_at = 0.0
        self.approvals: Approvals | None = None
        self.on_estimate: Callable[[Decision], None] | None = None

    def __bool__(self) -> bool:
        return bool(self._waiting or self.approvals)

    def add(self, ticket: Ticket) -> None:
        self._waiting.setdefault(_key(ticket), []).append(ticket)

    def drop(self, ticket: Ticket) -> None:
        """Stops waiting for the ticket's answer."""
        tickets = self._waiting.get(_key(ticket), [])
        if ticket in tickets:
            tickets.remove(ticket)
            if not tickets:
                del self._waiting[_key(ticket)]

    def finish(self, ticket: Ticket, outcome: Answer | Exception) -> None:
        """Gives the ticket its final answer, or the reason that none can come."""
        self.drop(ticket)
        if ticket.outcome is None:
            ticket.outcome = outcome
            ticket.changed.set()
            if ticket.on_outcome:
                ticket.on_outcome(ticket)

    def fail_all(self, error: Exception) -> None:
        for ticket in [each for tickets in self._waiting.values() for each in tickets]:
            self.finish(ticket, error)

    def hear(self, answer: Answer) -> None:
        """Hands a decision or a dead letter to the tickets that it answers."""
        if isinstance(answer, Decision):
            if self.approvals:
                self.approvals.overheard(answer)
            keys = {_revision_key(answer), _revision_key(answer, answer.renamed_from)}
            for ticket in [each for key in keys for each in self._waiting.get(key, ())]:
                if ticket.queued is not None and _continues(answer, ticket.queued):
                    self._heard(ticket, answer)
        name = answer.plan_id or answer.geofence_id
        for ticket in self._waiting.get((answer.request_id, answer.operator_id, name), ()):
            if _answers(answer, ticket):
                self._heard(ticket, answer)
                return

    def _heard(self, ticket: Ticket, answer: Answer) -> None:
        self.last_heard_at = asyncio.get_running_loop().time()
        # A report on a waiting plan gets its `queued` as a repeat, and will get nothing more.
        is_plan = isinstance(ticket.request, Plan)
        if is_plan and isinstance(answer, Decision) and answer.status == "queued":
            self.drop(ticket)
            ticket.queued = answer
            self.add(ticket)
            ticket.changed.set()
            if answer.estimate is not None and self.on_estimate:
                self.on_estimate(answer)
            return
        if isinstance(answer, Decision) and self.approvals:
            self.approvals.answered(answer)
        if isinstance(answer, Decision) and answer.sent_to:
            ticket.answers[answer.airspace] = answer
            if len(ticket.answers) < len(answer.sent_to):
                return
            answer = min(ticket.answers.values(), key=lambda each: _rank(each, ticket.request))
        self.finish(ticket, answer)


def is_granted(request: Request, answer: Answer) -> bool:
    """Whether the request got what it asked for. For a plan: whether this revision may be flown."""
    if isinstance(answer, DeadLetter) or answer.status == "rejected":
        return False
    if isinstance(request, Plan) and request.type == "plan":
        stands = answer.standing is not None and answer.standing.revision == request.revision
        return answer.status == "approved" and stands
    if isinstance(request, Report):
        return not answer.repeat or answer.event == request.event == "landed"
    return True


def _rank(answer: Decision, request: Request) -> tuple[int, bool, str]:
    """Orders several airspaces' answers: a real refusal, an acceptance, then "not mine"."""
    code = answer.reason.code if answer.reason else None
    rank = 1 if answer.status != "rejected" else 2 if code in _NOT_MINE else 0
    return rank, answer.airspace != request.airspace, answer.airspace


def as_error(letter: DeadLetter) -> InvalidRequest:
    """The error that a dead letter reports."""
    message = letter.reason.message.removeprefix(f"{letter.field}: ")
    return InvalidRequest(letter.reason.code, message, letter.field)


def _key(ticket: Ticket) -> Hashable:
    """What a ticket is filed under: its request's ids, or its revision once it is queued."""
    if ticket.queued is not None:
        return _revision_key(ticket.queued)
    request = ticket.request
    name = getattr(request, "plan_id", getattr(request, "geofence_id", None))
    return request.request_id, getattr(request, "operator_id", None), name


def _revision_key(decision: Decision, airspace: str | None = None) -> Hashable:
    return airspace or decision.airspace, decision.operator_id, decision.plan_id, decision.revision


def _answers(answer: Answer, ticket: Ticket) -> bool:
    """Whether this answers the ticket's request, and not another with the same ids.

    A user may give one request_id to a plan, its amendment and its cancellation.
    """
    request = ticket.request
    if isinstance(answer, DeadLetter):
        # Its ids are only what the record claimed, and another operator can claim any.
        return answer.source.topic == ticket.topic and answer.airspace == request.airspace
    names = None, answer.airspace, answer.renamed_from
    # A geofence is answered where it applies, whichever airspace it names.
    is_here = request.airspace in names or not getattr(request, "only_here", True)
    if answer.request_type != request.type or not is_here:
        return False
    return not isinstance(request, Plan) or answer.revision == request.revision


def _continues(decision: Decision, queued: Decision) -> bool:
    """Whether a decision ends a queued revision's wait, or brings news of it."""
    life = Life(waits=(Wait.of(queued),))
    return life.after(decision) is not life
