"""The routes that other providers call: details, notifications and reports."""

import time
from typing import Any
from uuid import uuid4

from fastapi import APIRouter
from uas_standards.astm.f3548.v21.api import OPERATIONS, OperationID
from uas_standards.astm.f3548.v21.constants import Scope

from skyslot_schemas.base import Output
from skyslot_stream.astm.authority import Denied
from skyslot_stream.astm.gate import Call, Handler, add_route
from skyslot_stream.astm.ledger import Ledger, Version
from skyslot_stream.astm.protocol import ConstraintNotification, IntentNotification
from skyslot_stream.astm.service import Sharing
from skyslot_stream.telemetry.logs import get_logger

# The standard allows 1 s for details.
_WAIT_FOR_WRITE_S = 0.5

log = get_logger(__name__)


class _ErrorReport(Output):
    exchange: dict[str, Any]


def provider_router(sharing: Sharing) -> APIRouter:
    """The standard's routes under /uss/v1."""
    router = APIRouter()
    routes: dict[OperationID, tuple[list[Scope], Handler]] = {
        OperationID.GetOperationalIntentDetails: ([Scope.StrategicCoordination], _details),
        OperationID.GetOperationalIntentTelemetry: (
            [Scope.ConformanceMonitoringForSituationalAwareness],
            _telemetry,
        ),
        OperationID.NotifyOperationalIntentDetailsChanged: (
            [Scope.StrategicCoordination],
            _intent_changed,
        ),
        OperationID.GetConstraintDetails: ([Scope.ConstraintProcessing], _constraint_details),
        OperationID.NotifyConstraintDetailsChanged: (
            [Scope.ConstraintManagement],
            _constraint_changed,
        ),
        OperationID.MakeUssReport: (list(Scope), _report),
    }
    for operation, (scopes, handler) in routes.items():
        verb, path = OPERATIONS[operation].verb, OPERATIONS[operation].path
        add_route(router, sharing, verb, path, [each.value for each in scopes], handler)
    return router


async def _details(call: Call) -> tuple[int, object]:
    started_at = time.monotonic()
    answer = {"operational_intent": (await _version_asked_for(call)).as_json()}
    link = call.airspaces[0].link
    link.metrics.details_s.labels(link.name).observe(time.monotonic() - started_at)
    return 200, answer


async def _telemetry(call: Call) -> tuple[int, object]:
    if (await _version_asked_for(call)).reference.state in ("Accepted", "Activated"):
        raise Denied(409, "the operational intent is not off-nominal")
    raise Denied(412, "this provider does not pass on positions")


async def _version_asked_for(call: Call) -> Version:
    intent_id = call.request.path_params["entityid"].lower()
    for has_caught_up in (False, True):
        for each in call.airspaces:
            ledger = each.link.ledger
            if intent_id in ledger.intents:
                await ledger.wait_until(
                    lambda ledger=ledger: not _is_being_written(ledger, intent_id),  # type: ignore[misc]
                    _WAIT_FOR_WRITE_S,
                )
                if version := ledger.latest(intent_id):
                    return version
        if not has_caught_up:
            await call.airspaces[0].catch_up()  # Another worker may have written it just now.
    raise Denied(404, "there is no such operational intent")


def _is_being_written(ledger: Ledger, intent_id: str) -> bool:
    """Whether the DSS may already list a version whose details this worker does not have."""
    own, latest = ledger.intents.get(intent_id), ledger.latest(intent_id)
    if own is None or own.record.command is None or own.record.failure:
        return False
    return latest is None or latest.reference.ovn == own.record.ovn


async def _intent_changed(call: Call) -> tuple[int, object]:
    news = call.read(IntentNotification)
    for each in call.airspaces:
        await each.foreign.hear(call.caller, news.operational_intent_id, news.operational_intent)
    return 204, None


async def _constraint_changed(call: Call) -> tuple[int, object]:
    news = call.read(ConstraintNotification)
    for each in call.airspaces:
        if each.link.settings.constraints:
            await each.foreign.hear(call.caller, news.constraint_id, news.constraint)
    return 204, None


async def _constraint_details(call: Call) -> tuple[int, object]:
    raise Denied(404, "this provider manages no constraints")


async def _report(call: Call) -> tuple[int, object]:
    exchange, report_id = call.read(_ErrorReport).exchange, str(uuid4())
    link, problem = call.airspaces[0].link, str(exchange.get("problem"))[:500]
    link.metrics.reports.labels(link.name).inc()
    log.warning("error_reported", provider=call.caller, report_id=report_id, problem=problem)
    return 201, {"report_id": report_id, "exchange": exchange}
