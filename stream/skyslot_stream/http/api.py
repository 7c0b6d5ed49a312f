"""The HTTP API, for operators without Kafka. It publishes requests and never decides."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, FastAPI, Path, Query, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BeforeValidator, Field
from starlette.convertors import PathConvertor, register_url_convertor

from skyslot_schemas.base import Output, Time
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.limits import MAX_ID_LENGTH
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import Cancel, Plan
from skyslot_stream.gateway.feed import CURSOR_PATTERN, DecisionPage
from skyslot_stream.gateway.gateway import Gateway, NoAnswer
from skyslot_stream.gateway.history import PlanQuery
from skyslot_stream.gateway.status import PlanStatus
from skyslot_stream.gateway.tickets import as_error
from skyslot_stream.http.access import Access, AccessDenied
from skyslot_stream.http.api_errors import ProblemRoute, problems
from skyslot_stream.http.api_limits import BYTES_A_REQUEST, RateLimit, read_body
from skyslot_stream.kafka.connection import Connection

_ID: dict[str, Any] = {"min_length": 1, "max_length": MAX_ID_LENGTH}

PlanId = Annotated[str, Path(**_ID)]
AirspaceName = Annotated[str | None, Query(**_ID, description="Needed where there are several.")]
OperatorId = Annotated[str | None, Query(**_ID, description="By default, the token's operator.")]
Wait = Annotated[float, Query(ge=0, le=300, description="Seconds to wait for the answer.")]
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
    queued: Decision | None = Field(description="Set if the plan waits for its window to end.")


class Api:
    """The handlers of the routes. Kafka is first reached when one is called."""

    def __init__(self, connection: Connection, access: Access, rate_per_s: float) -> None:
        self._connection = connection
        self._access = access
        self._rate = RateLimit(rate_per_s)
        self._gateway: Gateway | None = None
        self._opening = asyncio.Lock()
        self._parsing = asyncio.Lock()
        self._stack = AsyncExitStack()

    @asynccontextmanager
    async def lifespan(self, _: FastAPI) -> AsyncIterator[None]:
        async with self._stack:
            yield

    async def admit(self, request: Request) -> None:
        """Checks the caller's token, rate and query, before anything else is read of a request."""
        operator = self._access.operator(request, writes=request.method != "GET")
        self._rate.take(operator)
        _check_query(request)
        request.state.operator = operator

    async def submit(self, request: Request, wait_s: Wait = 30) -> Response:
        """Files a plan. With a higher `revision` it amends one; a resend is safe."""
        return await self._ask(await self._read_plan(request), wait_s)

    async def probe(self, request: Request, wait_s: Wait = 30) -> Response:
        """Asks when a plan could take off, and holds nothing."""
        plan = await self._read_plan(request)
        return await self._ask(plan.model_copy(update={"type": "probe"}), wait_s)

    async def cancel(
        self,
        request: Request,
        plan_id: PlanId,
        operator_id: OperatorId = None,
        airspace: AirspaceName = None,
        revision: Annotated[int | None, Query(ge=1, lt=2**31, description="Only this one.")] = None,
        wait_s: Wait = 30,
    ) -> Response:
        """Withdraws a plan. After take-off, it declares the flight on the ground."""
        operator_id = _acting_as(request, operator_id)
        cancel = Cancel(
            operator_id=operator_id, plan_id=plan_id, airspace=airspace, revision=revision
        )
        return await self._ask(cancel, wait_s)

    async def status(
        self,
        request: Request,
        plan_id: PlanId,
        operator_id: OperatorId = None,
        airspace: AirspaceName = None,
    ) -> PlanStatus:
        """Where a plan stands now, after any move or revocation."""
        query = PlanQuery(plan_id, _acting_as(request, operator_id), airspace)
        if (status := await (await self._opened()).history.latest(query)) is None:
            raise AccessDenied(404, "unknown_plan", "this operator has no decision on such a plan")
        return status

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
        feed = (await self._opened()).feed
        return await feed.page(operator_id, after or await feed.cursor_at(since), wait_s)

    async def _read_plan(self, request: Request) -> Plan:
        body = await read_body(request)
        self._rate.take_body(request.state.operator, len(body))
        # In a thread, and one large body at a time, so that other callers are not held up.
        async with self._parsing if len(body) >= BYTES_A_REQUEST else nullcontext():
            plan = await asyncio.to_thread(parse_request, body)
        if not isinstance(plan, Plan):
            message = f"{plan.type} is neither plan nor probe"
            raise InvalidRequest("invalid_request", message, "type")
        _acting_as(request, plan.operator_id)
        return plan

    async def _ask(self, request: Plan | Cancel, wait_s: float) -> Response:
        try:
            answer = await (await self._opened()).ask(request, wait_s)
        except NoAnswer as late:
            return _json(Pending(request_id=late.request.request_id, queued=late.queued), 202)
        if isinstance(answer, DeadLetter):
            raise as_error(answer)
        return _json(answer, 200)

    async def _opened(self) -> Gateway:
        async with self._opening:
            if self._gateway is None:
                gateway = Gateway(self._connection, indexed=True)
                self._gateway = await self._stack.enter_async_context(gateway)
            return self._gateway


def router(connection: Connection, access: Access, rate_per_s: float) -> APIRouter:
    """The routes under /v1."""
    api = Api(connection, access, rate_per_s)
    # HTTPBearer only tells OpenAPI about the token; `admit` checks it.
    scheme = [Depends(HTTPBearer(auto_error=False))] if access.needs_token else []
    routes = APIRouter(
        prefix="/v1",
        route_class=ProblemRoute,
        lifespan=api.lifespan,
        dependencies=[Depends(api.admit), *scheme],
        generate_unique_id_function=lambda route: route.name,
    )
    answers: dict[int | str, dict[str, Any]] = {
        200: {"model": Decision, "description": "The decision. Only `standing` may be flown."},
        202: {"model": Pending, "description": "Published, and not decided within `wait_s`."},
    }
    # The body is read by hand, within the limits, so FastAPI cannot describe it.
    schema = {"schema": {"$ref": "#/components/schemas/Plan"}}
    body = {"requestBody": {"required": True, "content": {"application/json": schema}}}
    with_body = answers | problems(408, 413, 415)
    routes.post("/plans", responses=with_body, openapi_extra=body)(api.submit)
    routes.post("/probes", responses=with_body, openapi_extra=body)(api.probe)
    routes.get("/plans/{plan_id:skyslot_id}", responses=problems(404))(api.status)
    routes.delete("/plans/{plan_id:skyslot_id}", responses=answers | problems())(api.cancel)
    routes.get("/decisions", responses=problems())(api.decisions)
    return routes


def describe(app: FastAPI) -> None:
    """Completes the app's OpenAPI document with the schema of a plan."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            plan = Plan.model_json_schema(ref_template="#/components/schemas/{model}")
            schemas = generate()["components"]["schemas"]
            schemas.update(plan.pop("$defs"), Plan=plan)
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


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
