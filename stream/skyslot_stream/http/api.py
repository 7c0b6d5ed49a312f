"""The HTTP API, for operators without Kafka. It publishes requests and never decides."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from typing import Annotated, Any, Literal, TypeVar

from fastapi import FastAPI, Path, Query, Request, Response
from pydantic import BeforeValidator, Field
from starlette.convertors import PathConvertor, register_url_convertor

from skyslot_schemas import requests
from skyslot_schemas.base import BaseRequest, Output, Time
from skyslot_schemas.decisions import BlockingFlight, DeadLetter, Decision, Estimate
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.limits import MAX_ID_LENGTH
from skyslot_schemas.parsing import parse_positions, parse_request
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Cancel, Geofence, LiftGeofence, Plan, Report
from skyslot_stream.gateway.feed import CURSOR_PATTERN, DecisionPage
from skyslot_stream.gateway.gateway import Gateway, NoAnswer
from skyslot_stream.gateway.references import resolve_reference
from skyslot_stream.gateway.tickets import as_error
from skyslot_stream.http.access import Access, AccessDenied, Role
from skyslot_stream.http.api_limits import BYTES_A_REQUEST, RateLimit, read_body
from skyslot_stream.http.api_listings import (
    AirspacePage,
    GeofencePage,
    PlanPage,
    airspace_page,
    geofence_page,
    plan_page,
)
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.projection.clock import ReadTime
from skyslot_stream.projection.status import PlanQuery, PlanStatus
from skyslot_stream.state.catalogue import read_catalogue
from skyslot_stream.state.references import for_its_operator

T = TypeVar("T", bound=BaseRequest)
D = TypeVar("D", bound=Decision)
_ID: dict[str, Any] = {"min_length": 1, "max_length": MAX_ID_LENGTH}

PathId = Annotated[str, Path(**_ID)]
AirspaceName = Annotated[str | None, Query(**_ID, description="By default, the one that has it.")]
OperatorId = Annotated[str | None, Query(**_ID, description="By default, the token's operator.")]
Wait = Annotated[float, Query(ge=0, le=300, description="Seconds to wait for the answer.")]
Final = Annotated[bool, Query(description="If false, a plan that has to wait gets 202 at once.")]
OnlyAirspace = Annotated[str | None, Query(**_ID, description="Only this one.")]
After = Annotated[str | None, Query(max_length=4096, description="The last page's `cursor`.")]
Limit = Annotated[int, Query(ge=1, le=500, description="The most on one page.")]
Since = Annotated[
    Time | None,
    # A query reads a plus as a space, unless it is written %2B.
    BeforeValidator(lambda text: re.sub(r" (?=\d\d:\d\d$)", "+", text)),
    Query(description="Where to begin without `after`; by default, now."),
]


class _AnyId(PathConvertor):
    """A path parameter that may hold slashes, and line feeds, at which `path` would stop."""

    regex = "(?s:.*)"


register_url_convertor("skyslot_id", _AnyId())


class Pending(Output):
    """The request is published and has no final answer yet."""

    status: Literal["pending"] = "pending"
    request_id: str | None
    standing: None = Field(default=None, description="This answer permits nothing.")
    queued: Decision | None = Field(description="The latest decision, if the plan waits.")
    state: PlanState | None = Field(description="That decision's.")
    estimate: Estimate | None = Field(description="That decision's. It is no permission to fly.")

    @classmethod
    def of(cls, request_id: str | None, queued: Decision | None) -> "Pending":
        state, estimate = (queued.state, queued.estimate) if queued else (None, None)
        return cls(request_id=request_id, queued=queued, state=state, estimate=estimate)


class Accepted(Output):
    """Kafka has the positions. They get no decision."""

    positions: int


class Api:
    """The handlers of the routes. Kafka is first reached when one is called."""

    def __init__(
        self, connection: Connection, access: Access, rate_per_s: float, trusted: ReadTime
    ) -> None:
        self._trusted = trusted
        self._connection = connection
        self._access = access
        self._rate = RateLimit(rate_per_s)
        self._gateway: Gateway | None = None
        self._reference_key = ""
        self._opening = asyncio.Lock()
        self._parsing = asyncio.Lock()
        self._stack = AsyncExitStack()

    @asynccontextmanager
    async def lifespan(self, _: FastAPI) -> AsyncIterator[None]:
        async with self._stack:
            yield

    async def admit_operator(self, request: Request) -> None:
        operator = self._access.operator(request, writes=request.method != "GET")
        self._admit(request, Role.OPERATOR, operator)

    async def admit_sender(self, request: Request) -> None:
        """Positions have a rate of their own, so that they never cost an operator a report."""
        operator = self._access.operator(request, writes=True)
        self._admit(request, Role.OPERATOR, operator, "positions")

    async def admit_reader(self, request: Request) -> None:
        token = self._access.reader(request)
        self._admit(request, *((token.role, token.holder) if token else (Role.OPERATOR, None)))

    async def admit_authority(self, request: Request) -> None:
        self._admit(request, Role.AUTHORITY, self._access.authority(request).holder)

    async def submit(self, request: Request, wait_s: Wait = 30, final: Final = True) -> Response:
        """Files a plan. With a higher `revision` it amends one; a resend is safe."""
        return await self._ask(await self._read_plan(request), wait_s, final=final)

    async def report(self, request: Request, wait_s: Wait = 30) -> Response:
        """Says what happened to an approved flight. An answer with `repeat` has changed nothing."""
        report = await self._read(request, Report, type="report")
        _acting_as(request, report.operator_id)
        return await self._ask(report, wait_s)

    async def positions(self, request: Request) -> Accepted:
        """Publishes one position, or an array of them. If any is refused, none is published."""
        body = await read_body(request)
        self._rate.take_body(request.state.caller, len(body))
        async with self._parsing if len(body) >= BYTES_A_REQUEST else nullcontext():
            positions = await asyncio.to_thread(parse_positions, body)
        for operator_id in {each.operator_id for each in positions}:
            _acting_as(request, operator_id)
        await (await self._opened()).send_positions(positions)
        return Accepted(positions=len(positions))

    async def probe(self, request: Request, wait_s: Wait = 30) -> Response:
        """Asks when a plan could take off, and holds nothing."""
        plan = await self._read_plan(request)
        return await self._ask(plan.model_copy(update={"type": "probe"}), wait_s)

    async def cancel(
        self,
        request: Request,
        plan_id: PathId,
        operator_id: OperatorId = None,
        airspace: AirspaceName = None,
        revision: Annotated[int | None, Query(ge=1, lt=2**31, description="Only this one.")] = None,
        wait_s: Wait = 30,
    ) -> Response:
        """Withdraws a plan, unless its aircraft has reported flying: then report `landed`."""
        operator_id = _acting_as(request, operator_id)
        cancel = Cancel(
            operator_id=operator_id, plan_id=plan_id, airspace=airspace, revision=revision
        )
        return await self._ask(cancel, wait_s)

    async def status(
        self,
        request: Request,
        plan_id: PathId,
        operator_id: OperatorId = None,
        airspace: AirspaceName = None,
    ) -> PlanStatus:
        """Where a plan stands now, after any move or revocation."""
        query = PlanQuery(plan_id, _acting_as(request, operator_id), airspace)
        if (status := await (await self._opened()).status(query)) is None:
            raise AccessDenied(404, "unknown_plan", "this operator has no decision on such a plan")
        return await self._shown(status)

    async def decisions(
        self,
        request: Request,
        operator_id: OperatorId = None,
        after: Annotated[
            str | None, Query(pattern=CURSOR_PATTERN, description="The last page's `cursor`.")
        ] = None,
        since: Since = None,
        wait_s: Wait = 0,
    ) -> DecisionPage:
        """The operator's decisions, a page at a time."""
        operator_id = _acting_as(request, operator_id)
        feed = await (await self._opened()).feed(operator_id)
        page = await feed.page(operator_id, after or await feed.cursor_at(since), wait_s)
        return page.model_copy(update={"decisions": [await self._shown(e) for e in page.decisions]})

    async def plans(
        self,
        request: Request,
        operator_id: OperatorId = None,
        airspace: OnlyAirspace = None,
        after: After = None,
        limit: Limit = 100,
    ) -> PlanPage:
        """The operator's plans that wait, are approved or fly."""
        operator_id = _acting_as(request, operator_id)
        page = await plan_page((await self._opened()).listing, operator_id, airspace, after, limit)
        return page.model_copy(update={"plans": [await self._shown(each) for each in page.plans]})

    async def geofences(
        self,
        request: Request,
        airspace: OnlyAirspace = None,
        after: After = None,
        limit: Limit = 100,
    ) -> GeofencePage:
        """The geofences that are active or still to come."""
        listing = (await self._opened()).listing
        return await geofence_page(listing, request.state.operator, airspace, after, limit)

    async def airspaces(
        self, request: Request, after: After = None, limit: Limit = 100
    ) -> AirspacePage:
        """Each airspace's extent and rules."""
        listing = (await self._opened()).listing
        return await airspace_page(listing, request.state.operator, after, limit)

    async def put_geofence(
        self, request: Request, geofence_id: PathId, wait_s: Wait = 30
    ) -> Response:
        """Adds a geofence, or replaces the one with this id."""
        geofence = await self._read(request, Geofence, type="geofence", geofence_id=geofence_id)
        if geofence.geofence_id != geofence_id:
            raise InvalidRequest("invalid_request", "differs from the path's", "geofence_id")
        return await self._ask(geofence, wait_s)

    async def lift_geofence(
        self,
        geofence_id: PathId,
        airspace: AirspaceName = None,
        only_here: Annotated[bool, Query(description="Lift it only in `airspace`.")] = False,
        wait_s: Wait = 30,
    ) -> Response:
        """Lifts a geofence, in every airspace that has it."""
        lift = LiftGeofence(geofence_id=geofence_id, airspace=airspace, only_here=only_here)
        return await self._ask(lift, wait_s)

    async def end_holds(
        self,
        plan_id: PathId,
        operator_id: Annotated[str, Query(**_ID, description="The plan's operator.")],
        airspace: AirspaceName = None,
        wait_s: Wait = 30,
    ) -> Response:
        """Frees all that a plan holds, even if its aircraft has reported flying."""
        ending = requests.EndHolds(operator_id=operator_id, plan_id=plan_id, airspace=airspace)
        return await self._ask(ending, wait_s)

    async def bar(
        self, operator_id: PathId, airspace: OnlyAirspace = None, wait_s: Wait = 30
    ) -> Response:
        """Bars an operator: its reports then alert other flights, and move none."""
        return await self._ask(
            requests.BarOperator(operator_id=operator_id, airspace=airspace), wait_s
        )

    async def lift_bar(
        self, operator_id: PathId, airspace: OnlyAirspace = None, wait_s: Wait = 30
    ) -> Response:
        """Lifts an operator's bar."""
        lift = requests.BarOperator(operator_id=operator_id, airspace=airspace, barred=False)
        return await self._ask(lift, wait_s)

    async def resolve(self, reference: PathId) -> BlockingFlight:
        """The plan behind a reference that an operator was shown."""
        if (plan := await resolve_reference(self._connection, reference)) is None:
            raise AccessDenied(404, "unknown_plan", "no plan that is still kept has this reference")
        return plan

    def _admit(self, request: Request, role: Role, holder: str | None, rate: str = "") -> None:
        """Checks the caller's rate and query, before anything else is read of a request."""
        request.state.caller = role, holder, rate
        request.state.operator = holder if role is Role.OPERATOR else None
        self._rate.take(request.state.caller)
        _check_query(request)

    async def _read_plan(self, request: Request) -> Plan:
        plan = await self._read(request, Plan)
        _acting_as(request, plan.operator_id)
        return plan

    async def _read(self, request: Request, model: type[T], **implied: str) -> T:
        body = await read_body(request)
        self._rate.take_body(request.state.caller, len(body))
        # In a thread, and one large body at a time, so that other callers are not held up.
        async with self._parsing if len(body) >= BYTES_A_REQUEST else nullcontext():
            message = await asyncio.to_thread(parse_request, body, implied)
        if not isinstance(message, model):
            problem = f"this route takes a {model.__name__.lower()}, not a {message.type}"
            raise InvalidRequest("invalid_request", problem, "type")
        return message

    async def _ask(self, request: requests.Request, wait_s: float, final: bool = True) -> Response:
        try:
            answer = await (await self._opened()).ask(request, wait_s, final=final)
        except NoAnswer as late:
            queued = late.queued and await self._shown(late.queued)
            return _json(Pending.of(late.request.request_id, queued), 202)
        if isinstance(answer, DeadLetter):
            raise as_error(answer)
        if isinstance(request, requests.OperatorRequest):
            answer = await self._shown(answer)
        if answer.status == "queued" and isinstance(request, Plan):
            return _json(Pending.of(answer.request_id, answer), 202)
        return _json(answer, 200)

    async def _shown(self, decision: D) -> D:
        """The decision with references in place of other operators' plan ids."""
        if not self._reference_key:
            self._reference_key = (await read_catalogue(self._connection)).reference_key
            if not self._reference_key:
                raise SkyslotError("the service is still starting")
        if isinstance(decision, PlanStatus) and decision.amendment is not None:
            amendment = for_its_operator(self._reference_key, decision.amendment)
            decision = decision.model_copy(update={"amendment": amendment})
        return for_its_operator(self._reference_key, decision)

    async def _opened(self) -> Gateway:
        async with self._opening:
            if self._gateway is None:
                gateway = Gateway(self._connection, self._trusted)
                self._gateway = await self._stack.enter_async_context(gateway)
            return self._gateway


def _check_query(request: Request) -> None:
    """Refuses unknown and repeated parameters.

    Were a misspelt `revision` ignored, a cancellation would withdraw every revision.
    """
    known = [each.alias for each in request.scope["route"].dependant.query_params]
    for name in request.query_params:
        if name not in known:
            message = f"unknown parameter; this route takes {', '.join(known)}"
            raise InvalidRequest("invalid_request", message, name[:MAX_ID_LENGTH])
        if len(request.query_params.getlist(name)) > 1:
            raise InvalidRequest("invalid_request", "given more than once", name)


def _acting_as(request: Request, operator_id: str | None) -> str:
    """The operator that the request acts for, if its token allows that."""
    allowed: str | None = request.state.operator
    if allowed is not None and operator_id not in (None, allowed):
        raise AccessDenied(403, "wrong_operator", f"this token is for the operator {allowed!r}")
    if (operator_id := operator_id or allowed) is None:
        raise InvalidRequest("invalid_request", "needed where there are no tokens", "operator_id")
    return operator_id


def _json(message: Output, status: int) -> Response:
    return Response(message.model_dump_json(), status, media_type="application/json")
