"""InterUSS's flight-planning and versioning routes, by which its test harness acts as an operator.

A flight is filed as an `Injection`. It is approved as it is or rejected, and never delayed.
"""

import asyncio
import json
import time
from collections import deque
from contextlib import suppress
from datetime import datetime
from importlib.metadata import version
from typing import Any, Literal
from uuid import uuid4

import shapely
from aiokafka import TopicPartition
from fastapi import APIRouter
from pydantic import TypeAdapter, ValidationError
from uas_standards.interuss.automated_testing.flight_planning.v1 import api as planning
from uas_standards.interuss.automated_testing.flight_planning.v1.constants import Scope
from uas_standards.interuss.automated_testing.versioning import api as versioning
from uas_standards.interuss.automated_testing.versioning.constants import Scope as VersionScope

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.base import Output, Time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.operations import Volumes
from skyslot_schemas.requests import Cancel, Injection
from skyslot_schemas.sharing import EMERGENCY_PRIORITY, IntentState
from skyslot_stream.astm.authority import Denied
from skyslot_stream.astm.gate import Call, add_route
from skyslot_stream.astm.message_log import wire_time
from skyslot_stream.astm.protocol import IntentDetails, WireVolume, as_volume
from skyslot_stream.astm.service import SharedAirspace, Sharing
from skyslot_stream.kafka.reading import open_consumer, partitions_of
from skyslot_stream.kafka.topics import Topics

OPERATOR_ID = "test-harness"
_ANSWER_S = 30
_SETTLE_S = 3
_MOST_ALERTS = 1000
_VERSION = version("skyslot")
_STATUS = {"Accepted": "Planned", "Activated": "OkToFly"}

Json = dict[str, Any]


class _Basics(Output):
    usage_state: Literal["Planned", "InUse", "Closed"]
    uas_state: str | None = None
    area: list[WireVolume] = []

    @property
    def intent_state(self) -> IntentState:
        if self.usage_state == "Planned":
            return "Accepted"
        states: dict[str, IntentState] = {"OffNominal": "Nonconforming", "Contingent": "Contingent"}
        return states.get(self.uas_state or "", "Activated")


class _Priority(Output):
    priority: int | None = None


class _FlightPlan(Output):
    basic_information: _Basics
    astm_f3548_21: _Priority | None = None


class _Upsert(Output):
    flight_plan: _FlightPlan
    execution_style: str = "IfAllowed"


class _ClearArea(Output):
    extent: WireVolume


class Harness:
    """The routes, and the reader of the decisions that they wait for."""

    def __init__(self, sharing: Sharing) -> None:
        self._sharing = sharing
        self._awaited: dict[str, asyncio.Future[Decision]] = {}
        self._revisions: dict[str, int] = {}
        self._alerts: deque[Decision] = deque(maxlen=_MOST_ALERTS)
        self._is_following = False

    def router(self) -> APIRouter:
        router, names = APIRouter(), planning.OperationID
        for operation, scope, handler in (
            (names.GetStatus, Scope.DirectAutomatedTest, self._status),
            (names.ClearArea, Scope.DirectAutomatedTest, self._clear_area),
            (names.UpsertFlightPlan, Scope.Plan, self._upsert),
            (names.DeleteFlightPlan, Scope.Plan, self._delete),
            (names.QueryUserNotifications, Scope.Plan, self._notifications),
        ):
            verb, path = planning.OPERATIONS[operation].verb, planning.OPERATIONS[operation].path
            add_route(router, self._sharing, verb, f"/flight_planning/v1{path}", [scope], handler)
        path = f"/versioning{versioning.OPERATIONS[versioning.OperationID.GetVersion].path}"
        add_route(router, self._sharing, "GET", path, [VersionScope.ReadSystemVersions], _version)
        return router

    async def run(self) -> None:
        """Follows the decisions until it is cancelled."""
        connection, mark = self._sharing.connection, f'"{OPERATOR_ID}"'.encode()
        async with open_consumer(connection, fetch_max_wait_ms=100) as consumer:
            places: list[TopicPartition] = await partitions_of(
                consumer, Topics(connection.prefix).decisions
            )
            consumer.assign(places)
            await consumer.seek_to_end()
            self._is_following = True
            async for record in consumer:
                if mark in (record.value or b""):
                    with suppress(ValidationError):
                        self._hear(Decision.model_validate_json(record.value))

    def _hear(self, decision: Decision) -> None:
        if decision.operator_id != OPERATOR_ID or decision.coordinating:
            return
        if decision.kind == "alerted":
            self._alerts.append(decision)
        elif decision.reason is None or decision.reason.code != "superseded":
            awaited = self._awaited.get(decision.request_id or "")
            if awaited is not None and not awaited.done():
                awaited.set_result(decision)

    async def _status(self, call: Call) -> tuple[int, object]:
        status = "Ready" if self._is_following else "Starting"
        return 200, {"status": status, "api_version": f"v{planning.API_VERSION}"}

    async def _upsert(self, call: Call) -> tuple[int, object]:
        request, plan_id = call.read(_Upsert), call.request.path_params["flight_plan_id"]
        flight, home = request.flight_plan, _home_of(call, plan_id)
        if flight.basic_information.usage_state == "Closed":
            return await self._delete(call)
        if request.execution_style == "Hypothetical":
            return 200, _outcome(home, plan_id, "NotSupported", "send a probe instead")
        try:
            volumes = Volumes(volumes=[as_volume(each) for each in flight.basic_information.area])
            home = home or _airspace_at(call, volumes)
            injection = self._injection(home, plan_id, flight, volumes)
        except ValueError as error:
            return 200, _outcome(home, plan_id, "Rejected", str(error)[:500])
        decision = await self._ask(home, injection)
        notes = decision.reason.message if decision.reason else None
        if decision.status == "rejected":
            return 200, _outcome(home, plan_id, "Rejected", notes)
        as_planned = _as_planned(json.loads(call.body)["flight_plan"], volumes)
        return 200, _outcome(home, plan_id, "Completed", notes) | {"as_planned": as_planned}

    def _injection(
        self, home: SharedAirspace, plan_id: str, flight: _FlightPlan, volumes: Volumes
    ) -> Injection:
        airspace, asked = home.link.airspace, flight.astm_f3548_21
        priorities = {0: 0, EMERGENCY_PRIORITY: airspace.emergency_priority}
        if (priority := priorities.get((asked and asked.priority) or 0)) is None:
            raise ValueError("the priority has to be 0, or 100 where emergency_priority is set")
        self._revisions[plan_id] = self._revisions.get(plan_id, 0) + 1
        return Injection(
            airspace=airspace.name,
            operator_id=OPERATOR_ID,
            plan_id=plan_id,
            revision=self._revisions[plan_id],
            priority=priority,
            max_delay_s=0,
            operation=volumes,
            intent_state=flight.basic_information.intent_state,
        )

    async def _delete(self, call: Call) -> tuple[int, object]:
        plan_id = call.request.path_params["flight_plan_id"]
        if (home := _home_of(call, plan_id)) is None:
            raise Denied(404, "there is no such flight plan")
        if await self._close(home, plan_id):
            return 200, {"planning_result": "Completed", "flight_plan_status": "Closed"}
        return 200, _outcome(home, plan_id, "Failed", "its intent is still in the DSS")

    async def _clear_area(self, call: Call) -> tuple[int, object]:
        """Closes the harness's own flights there, and leaves those of real operators."""
        area, closing = shapely.box(*call.read(_ClearArea).extent.volume.bounds), []
        for each in call.airspaces:
            for own in each.link.ledger.intents.values():
                if own.operator_id == OPERATOR_ID and (published := own.record.published):
                    details = IntentDetails.model_validate_json(published.details)
                    volumes = *details.volumes, *details.off_nominal_volumes
                    if any(area.intersects(shapely.box(*e.volume.bounds)) for e in volumes):
                        closing.append(self._close(each, own.plan_id))
        return 200, {"outcome": {"success": all(await asyncio.gather(*closing))}}

    async def _notifications(self, call: Call) -> tuple[int, object]:
        try:
            query, read = call.request.query_params, TypeAdapter(Time).validate_python
            after: datetime = read(query.get("after"))
            before_s = read(query["before"]).timestamp() if "before" in query else time.time()
        except ValidationError:
            raise Denied(400, "after and before need to be RFC 3339 times") from None
        notifications = [
            {
                "observed_at": wire_time(each.decided_at.timestamp()),
                "message": each.reason and each.reason.message,
                "conflicts": ("None", "Single", "Multiple")[min(2, len(each.blocked_by))],
            }
            for each in self._alerts
            if after <= each.decided_at and each.decided_at.timestamp() <= before_s
        ]
        return 200, {"user_notifications": notifications}

    async def _close(self, home: SharedAirspace, plan_id: str) -> bool:
        cancel = Cancel(airspace=home.link.name, operator_id=OPERATOR_ID, plan_id=plan_id)
        await self._ask(home, cancel)
        return home.link.ledger.of_plan(OPERATOR_ID, plan_id) is None

    async def _ask(self, home: SharedAirspace, request: Injection | Cancel) -> Decision:
        """The request's answer, once the DSS and the subscribers have heard of it too."""
        request_id, ledger = str(uuid4()), home.link.ledger
        answer = self._awaited[request_id] = asyncio.get_running_loop().create_future()
        try:
            await home.link.tell(request.model_copy(update={"request_id": request_id}))
            decision: Decision = await asyncio.wait_for(answer, _ANSWER_S)
        finally:
            del self._awaited[request_id]
        await home.catch_up()

        def is_settled() -> bool:
            record = ledger.of_plan(OPERATOR_ID, request.plan_id)
            return record is None or record.command is None

        await ledger.wait_until(is_settled, _SETTLE_S)
        if home.courier.notifying:
            await asyncio.wait(home.courier.notifying, timeout=1)
        return decision


async def _version(call: Call) -> tuple[int, object]:
    identity = call.request.path_params["system_identity"]
    return 200, {"system_identity": identity, "system_version": _VERSION}


def _home_of(call: Call, plan_id: str) -> SharedAirspace | None:
    return next((e for e in call.airspaces if e.link.ledger.of_plan(OPERATOR_ID, plan_id)), None)


def _airspace_at(call: Call, volumes: Volumes) -> SharedAirspace:
    place = volumes.volumes[0].volume.outline.anchor
    for each in call.airspaces:
        grid = Grid(each.link.airspace)
        if grid.contains(*grid.project(place.lat, place.lng)):
            return each
    raise ValueError("the flight is in no airspace that is shared")


def _as_planned(requested: Json, volumes: Volumes) -> Json:
    """The request with the volumes that were approved. Skyslot changes nothing else of it.

    They differ from the requested ones where a height was left out or an outline crossed itself.
    """
    area = [each.model_dump(mode="json", exclude_none=True) for each in volumes.volumes]
    return requested | {"basic_information": requested["basic_information"] | {"area": area}}


def _outcome(home: SharedAirspace | None, plan_id: str, result: str, notes: str | None) -> Json:
    record = home.link.ledger.of_plan(OPERATOR_ID, plan_id) if home else None
    status = "NotPlanned"
    if record is not None and record.published is not None:
        status = _STATUS.get(record.published.state, "OffNominal")
    return {"planning_result": result, "flight_plan_status": status, "notes": notes or ""}
