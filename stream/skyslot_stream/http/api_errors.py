"""One shape for every error of the HTTP API."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from aiokafka.errors import KafkaError
from fastapi import Request, Response
from fastapi.exception_handlers import http_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from skyslot_schemas.base import Output
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_stream.http.access import AccessDenied

_MEANINGS = {
    401: "The token is missing or unknown.",
    403: "This caller may not do that.",
    404: "No such plan.",
    408: "The body did not arrive in time.",
    413: "The request is too large.",
    415: "The body is not marked as JSON.",
    422: "The request is not valid, or belongs to no airspace.",
    429: "Too many requests. Retry-After says when to go on.",
    503: "Kafka cannot be reached. The request is safe to send again.",
}
# A cached answer could show an approval that no longer stands.
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class ErrorBody(Output):
    """The body of an error response."""

    code: str
    message: str
    field: str | None = None


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries for these errors, and for those that any route can give."""
    return {
        status: {"model": ErrorBody, "description": _MEANINGS[status]}
        for status in sorted({401, 403, 422, 429, 503, *statuses})
    }


class ErrorRoute(APIRoute):
    """A route that answers every error with an `ErrorBody`, and lets nothing be cached."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_errors(request: Request) -> Response:
            try:
                response = await handle(request)
            except (AccessDenied, RequestValidationError, SkyslotError) as error:
                response = _respond(request, error)
            except KafkaError as error:
                response = _respond(request, SkyslotError(f"cannot use Kafka: {error}"))
            except asyncio.CancelledError:  # Only a server that is stopping does that.
                stopping = "the service is stopping; the request is safe to send again"
                response = _respond(request, SkyslotError(stopping))
            response.headers.update(_HEADERS)
            return response

        return handle_errors


async def unrouted(request: Request, error: HTTPException) -> Response:
    """The `ErrorBody` for a wrong path or method, which reaches no `ErrorRoute`."""
    if request.url.path.split("/")[1:2] != ["v1"]:
        return await http_exception_handler(request, error)
    code = "method_not_allowed" if error.status_code == 405 else "unknown_route"
    message = "no route has this method and path; /openapi.json lists them"
    headers = {**(error.headers or {}), **_HEADERS}
    return _respond(request, AccessDenied(error.status_code, code, message, headers))


def _respond(
    request: Request, error: AccessDenied | RequestValidationError | SkyslotError
) -> Response:
    headers = None
    if isinstance(error, AccessDenied):
        status, headers = error.status_code, error.headers
        problem = ErrorBody(code=error.code, message=error.detail)
    elif isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        status, field = 422, str(fault["loc"][-1])
        problem = ErrorBody(code="invalid_request", message=f"{field}: {fault['msg']}", field=field)
    elif isinstance(error, InvalidRequest):
        status = 413 if (error.code, error.field) == ("too_large", None) else 422
        problem = ErrorBody(code=error.code, message=_whole(str(error)), field=_whole(error.field))
    else:
        status, problem = 503, ErrorBody(code="unavailable", message=str(error))
    response = Response(problem.model_dump_json(), status, headers, "application/json")
    if request.method != "GET":
        # Else the server would go on reading a body that nobody wants.
        response.headers["Connection"] = "close"
    return response


def _whole(text: str | None) -> Any:
    """The text with any half of a surrogate pair escaped, as UTF-8 cannot hold one."""
    return text and text.encode(errors="backslashreplace").decode()
