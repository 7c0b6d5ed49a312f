"""The Python client of a running service, plain and async."""

import asyncio
import json
import threading
from collections.abc import AsyncGenerator, Coroutine, Generator, Iterable, Mapping
from datetime import datetime
from typing import Any, Literal, Self, TypeAlias, TypedDict, TypeVar, Unpack

from pydantic_core import to_jsonable_python

from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.operations import Area, Operation, Volumes
from skyslot_schemas.parsing import parse_position, parse_request
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Geofence, Plan, Request
from skyslot_schemas.settings import Airspace
from skyslot_stream.gateway.gateway import Gateway, NoAnswer
from skyslot_stream.gateway.tickets import as_error
from skyslot_stream.kafka.connection import DEFAULT_BROKER, Connection
from skyslot_stream.projection.status import PlanQuery, PlanStatus

__all__ = ["AsyncClient", "Client", "NoAnswer", "PlanStatus", "approved_operation"]

T = TypeVar("T")
RequestLike: TypeAlias = Request | Mapping[str, Any]
PositionLike: TypeAlias = Position | Mapping[str, Any]
PlanLike: TypeAlias = Plan | Mapping[str, Any]
Event: TypeAlias = Literal["departed", "landed", "late", "contingent"]


class ReportFields(TypedDict, total=False):
    """What a `Report` may have beside its ids and its event."""

    airspace: str | None
    at: datetime | None
    approved_takeoff: datetime | None
    revision: int | None
    late_s: float | None
    operation: Area | Volumes | Mapping[str, Any] | None


def approved_operation(plan: PlanLike, decision: Decision) -> Operation | None:
    """The plan's own operation or the alternative that stands; None if this revision has none."""
    plan, standing = _as_plan(plan), decision.standing
    if (decision.operator_id, decision.plan_id) != (plan.operator_id, plan.plan_id):
        raise SkyslotError(f"this decision is not on the plan {plan.plan_id}")
    if standing is None or standing.revision != plan.revision:
        return None
    if decision.status == "rejected" and decision.revision == plan.revision:
        return None  # Other content stands under this revision's number.
    return plan.operations[standing.alternative]


class AsyncClient:
    """A client of a running service, for `async with`. Any number of calls may run at once.

    A refusal is a decision like any other. A request that is not valid, or belongs to no airspace,
    raises `InvalidRequest`; one that is not decided in time raises `NoAnswer`.
    """

    def __init__(self, connection: Connection | str = DEFAULT_BROKER) -> None:
        self._connection = Connection(connection) if isinstance(connection, str) else connection
        self._opened: Gateway | None = None

    async def __aenter__(self) -> Self:
        self._opened = await Gateway(self._connection).__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        gateway, self._opened = self._opened, None
        if gateway is not None:
            await gateway.__aexit__()

    async def submit(
        self, request: RequestLike, *, timeout_s: float | None = None, final: bool = True
    ) -> Decision:
        """Publishes a plan, or any other request, and waits for its final decision.

        Unless `final`, it returns the first, which may be `queued` and have an estimate.
        """
        answer = await self._gateway.ask(_as_request(request), timeout_s, final=final)
        if isinstance(answer, DeadLetter):
            raise as_error(answer)
        return answer

    async def publish(self, request: RequestLike) -> None:
        """Returns once Kafka has the request, without waiting for a decision."""
        ticket = await self._gateway.send(_as_request(request), listen=False)
        await self._gateway.confirm([ticket])

    async def send_positions(self, positions: Iterable[PositionLike]) -> None:
        """Returns once Kafka has the positions. They get no decision: `follow` gives any alert."""
        checked = [
            parse_position(_as_json(each)) if isinstance(each, Mapping) else each
            for each in positions
        ]
        await self._gateway.send_positions(checked)

    async def probe(self, plan: PlanLike, *, timeout_s: float | None = None) -> Decision:
        """Asks when the plan could take off, and holds nothing."""
        probe = _as_plan(plan).model_copy(update={"type": "probe"})
        return await self.submit(probe, timeout_s=timeout_s)

    async def amend(self, plan: PlanLike, *, timeout_s: float | None = None) -> Decision:
        """Submits a plan's new content as its next revision, or as its own if that is higher."""
        plan = _as_plan(plan)
        status = await self.status(plan.operator_id, plan.plan_id, airspace=plan.airspace)
        if status is None:
            raise InvalidRequest("unknown_plan", "there is no such plan to amend", "plan_id")
        revision = max(plan.revision, status.highest_revision + 1)
        update = {"type": "plan", "revision": revision, "airspace": status.airspace}
        return await self.submit(plan.model_copy(update=update), timeout_s=timeout_s)

    async def cancel(
        self,
        operator_id: str,
        plan_id: str,
        *,
        airspace: str | None = None,
        revision: int | None = None,
        timeout_s: float | None = None,
    ) -> Decision:
        """Withdraws a plan, unless its aircraft has reported flying: then report `landed`."""
        ids = {"operator_id": operator_id, "plan_id": plan_id, "airspace": airspace}
        cancel = {"type": "cancel", "revision": revision, **ids}
        return await self.submit(cancel, timeout_s=timeout_s)

    async def report(
        self,
        operator_id: str,
        plan_id: str,
        event: Event,
        *,
        timeout_s: float | None = None,
        **fields: Unpack[ReportFields],
    ) -> Decision:
        """Says what happened to an approved flight. An answer with `repeat` has changed nothing.

        Any alert in force comes after the answer: `follow` and `status` give it.
        """
        ids = {"operator_id": operator_id, "plan_id": plan_id}
        given = {name: value for name, value in fields.items() if value is not None}
        report = {"type": "report", "event": event, **ids, **given}
        return await self.submit(report, timeout_s=timeout_s)

    async def status(
        self, operator_id: str, plan_id: str, *, airspace: str | None = None
    ) -> PlanStatus | None:
        """Where the plan stands now, after any move or revocation. None if it has no decision."""
        return await self._gateway.status(PlanQuery(plan_id, operator_id, airspace))

    async def plans(self, operator_id: str, *, airspace: str | None = None) -> list[PlanStatus]:
        """The operator's plans that wait, are approved or fly, by airspace and id."""
        return [each async for each in self._gateway.listing.plans(operator_id, airspace)]

    async def geofences(self, *, airspace: str | None = None) -> list[Geofence]:
        """Those that are active or still to come. It needs to read the occupancy topic."""
        return [each async for each in self._gateway.listing.geofences(airspace)]

    async def airspaces(self) -> dict[str, Airspace]:
        """Each airspace's extent and rules, by name. It needs to read the occupancy topic."""
        return await self._gateway.listing.airspaces()

    async def follow(
        self, operator_id: str, *, since: datetime | None = None
    ) -> AsyncGenerator[Decision, None]:
        """The operator's decisions without end, from `since` or from when iteration starts."""
        if since is not None and since.utcoffset() is None:
            raise InvalidRequest("invalid_request", "the time needs an offset", "since")
        feed = await self._gateway.feed(operator_id)
        cursor = await feed.cursor_at(since)
        while True:
            page = await feed.page(operator_id, cursor, wait_s=60)
            for decision in page.decisions:
                yield decision
            cursor = page.cursor

    @property
    def _gateway(self) -> Gateway:
        if self._opened is None:
            raise SkyslotError("the client is not open: use it in an `async with` block")
        return self._opened


class Client:
    """`AsyncClient` for plain code. Use it with `with`, or call `close`. Threads may share it."""

    def __init__(self, connection: Connection | str = DEFAULT_BROKER) -> None:
        self._client = AsyncClient(connection)
        # A loop of its own, so that it also works where one is running, as in a notebook.
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="skyslot", daemon=True)
        self._thread.start()
        try:
            self._run(self._client.__aenter__())
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connection, and ends any call that is still waiting."""
        if self._loop.is_closed():
            return
        try:
            self._run(self._shut_down())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def submit(
        self, request: RequestLike, *, timeout_s: float | None = None, final: bool = True
    ) -> Decision:
        """Publishes a plan, or any other request, and waits for its final decision.

        Unless `final`, it returns the first, which may be `queued` and have an estimate.
        """
        return self._run(self._client.submit(request, timeout_s=timeout_s, final=final))

    def publish(self, request: RequestLike) -> None:
        """Returns once Kafka has the request, without waiting for a decision."""
        self._run(self._client.publish(request))

    def send_positions(self, positions: Iterable[PositionLike]) -> None:
        """Returns once Kafka has the positions. They get no decision: `follow` gives any alert."""
        self._run(self._client.send_positions(positions))

    def probe(self, plan: PlanLike, *, timeout_s: float | None = None) -> Decision:
        """Asks when the plan could take off, and holds nothing."""
        return self._run(self._client.probe(plan, timeout_s=timeout_s))

    def amend(self, plan: PlanLike, *, timeout_s: float | None = None) -> Decision:
        """Submits a plan's new content as its next revision, or as its own if that is higher."""
        return self._run(self._client.amend(plan, timeout_s=timeout_s))

    def cancel(
        self,
        operator_id: str,
        plan_id: str,
        *,
        airspace: str | None = None,
        revision: int | None = None,
        timeout_s: float | None = None,
    ) -> Decision:
        """Withdraws a plan, unless its aircraft has reported flying: then report `landed`."""
        return self._run(
            self._client.cancel(
                operator_id, plan_id, airspace=airspace, revision=revision, timeout_s=timeout_s
            )
        )

    def report(
        self,
        operator_id: str,
        plan_id: str,
        event: Event,
        *,
        timeout_s: float | None = None,
        **fields: Unpack[ReportFields],
    ) -> Decision:
        """Says what happened to an approved flight. An answer with `repeat` has changed nothing.

        Any alert in force comes after the answer: `follow` and `status` give it.
        """
        return self._run(
            self._client.report(operator_id, plan_id, event, timeout_s=timeout_s, **fields)
        )

    def status(
        self, operator_id: str, plan_id: str, *, airspace: str | None = None
    ) -> PlanStatus | None:
        """Where the plan stands now, after any move or revocation. None if it has no decision."""
        return self._run(self._client.status(operator_id, plan_id, airspace=airspace))

    def plans(self, operator_id: str, *, airspace: str | None = None) -> list[PlanStatus]:
        """The operator's plans that wait, are approved or fly, by airspace and id."""
        return self._run(self._client.plans(operator_id, airspace=airspace))

    def geofences(self, *, airspace: str | None = None) -> list[Geofence]:
        """Those that are active or still to come. It needs to read the occupancy topic."""
        return self._run(self._client.geofences(airspace=airspace))

    def airspaces(self) -> dict[str, Airspace]:
        """Each airspace's extent and rules, by name. It needs to read the occupancy topic."""
        return self._run(self._client.airspaces())

    def follow(
        self, operator_id: str, *, since: datetime | None = None
    ) -> Generator[Decision, None, None]:
        """The operator's decisions without end, from `since` or from when iteration starts."""
        decisions = self._client.follow(operator_id, since=since)

        async def next_decision() -> Decision:
            return await anext(decisions)

        while True:
            yield self._run(next_decision())

    def _run(self, call: Coroutine[Any, Any, T]) -> T:
        """Runs a call on the client's own loop, and waits for its result."""
        if self._loop.is_closed():
            call.close()
            raise SkyslotError("the client is closed")
        future = asyncio.run_coroutine_threadsafe(call, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # After Ctrl-C, the call must not go on unseen.

    async def _shut_down(self) -> None:
        await self._client.__aexit__()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        await self._loop.shutdown_asyncgens()


def _as_request(request: RequestLike) -> Request:
    return parse_request(_as_json(request)) if isinstance(request, Mapping) else request


def _as_json(fields: Mapping[str, Any]) -> bytes:
    try:
        raw = json.dumps(dict(fields), default=to_jsonable_python, separators=(",", ":"))
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidRequest("invalid_json", f"not JSON: {error}") from None
    return raw.encode()


def _as_plan(plan: PlanLike) -> Plan:
    request = _as_request(plan)
    if not isinstance(request, Plan):
        raise InvalidRequest("invalid_request", f"{request.type} is not a plan", "type")
    return request
