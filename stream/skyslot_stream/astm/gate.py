"""What every route for other providers does first and last: the token, the body and the log."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from aiokafka.errors import KafkaError
from fastapi import APIRouter, Request, Response
from pydantic import ValidationError
from starlette.requests import ClientDisconnect

from skyslot_schemas.parsing import explain
from skyslot_stream.astm.authority import Denied
from skyslot_stream.astm.message_log import Exchange
from skyslot_stream.astm.service import SharedAirspace, Sharing
from skyslot_stream.astm.transport import MAX_PROVIDER_BYTES, Model

_BODY_S = 10


@dataclass(frozen=True)
class Call:
    """A request with a valid token, and the airspaces whose authority gave that token."""

    request: Request
    caller: str
    airspaces: list[SharedAirspace]
    body: bytes

    def read(self, model: type[Model]) -> Model:
        """The body. Raises Denied if it is not valid."""
        try:
            return model.model_validate_json(self.body)
        except ValidationError as error:
            raise Denied(400, str(explain(error))) from None


# Gives the answer's status and its JSON.
Handler = Callable[[Call], Awaitable[tuple[int, object]]]


def add_route(
    router: APIRouter, sharing: Sharing, verb: str, path: str, scopes: list[str], handler: Handler
) -> None:
    """Serves `handler` to callers whose token has one of the scopes."""

    async def serve(request: Request) -> Response:
        exchange, call = Exchange("Server", verb, str(request.url), time.time(), b""), None
        try:
            caller, airspaces = await _admit(sharing, request, tuple(scopes))
            call = Call(request, caller, airspaces, await _body(request))
            status, answer = await handler(call)
        except Denied as denial:
            status, answer = denial.status, {"message": str(denial)}
        except (KafkaError, TimeoutError):
            status, answer = 503, {"message": "the service cannot reach its store; try again"}
        body = b"" if answer is None else json.dumps(answer).encode()
        if call is not None:  # A stranger must not be able to fill the log.
            exchange.caller, exchange.request = call.caller, call.body
            exchange.status, exchange.response, exchange.ended_at = status, body, time.time()
            call.airspaces[0].link.record(exchange)
        return Response(body, status, media_type="application/json" if body else None)

    router.add_api_route(path, serve, methods=[verb], include_in_schema=False)


async def _admit(
    sharing: Sharing, request: Request, scopes: tuple[str, ...]
) -> tuple[str, list[SharedAirspace]]:
    caller, admitted, denial = "", [], Denied(503, "the service is starting; try again")
    for each in sharing.airspaces:
        try:
            caller = await each.link.checker.subject(request.headers.get("authorization"), scopes)
            admitted.append(each)
        except Denied as error:
            denial = denial if denial.status == 403 else error
    if not admitted:
        for each in sharing.airspaces[:1]:
            sharing.metrics.denied.labels(each.link.name).inc()
        raise denial
    return caller, admitted


async def _body(request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_PROVIDER_BYTES:
                    raise Denied(413, f"the body is over {MAX_PROVIDER_BYTES // 2**20} MiB")
    except (TimeoutError, ClientDisconnect):
        raise Denied(408, f"the body did not arrive within {_BODY_S} s") from None
    return bytes(body)
