"""The live page's routes."""

import asyncio
import gzip
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from fastapi.routing import APIRoute

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.http.access import Access, AccessDenied
from skyslot_stream.projection.clock import ReadTime
from skyslot_stream.runtime.worker import Worker
from skyslot_stream.view.document import (
    LIBRARY_PATH,
    Document,
    library_file,
    live_page,
    refusal_page,
)
from skyslot_stream.view.feed import Question, ViewFeed
from skyslot_stream.view.tiles import Tiles

_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _PageRoute(APIRoute):
    """A route that explains a refusal to a browser in words, and to a program in JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def explain_refusals(request: Request) -> Response:
            try:
                return await handle(request)
            except AccessDenied as refusal:
                if "text/html" not in request.headers.get("accept", ""):
                    raise
                needs_token = refusal.code in ("unauthorized", "forbidden")
                document = refusal_page(refusal.detail, needs_token=needs_token)
                response = _html(document, refusal.status_code)
                response.headers.update(refusal.headers or {})
                return response

        return explain_refusals


def _html(document: Document, status: int = 200) -> Response:
    policy = f"{document.policy}; frame-ancestors 'none'"
    return HTMLResponse(document.html, status, _HEADERS | {"Content-Security-Policy": policy})


def router(
    worker: Worker, access: Access, trusted: ReadTime, tiles: Tiles | None = None
) -> APIRouter:
    """The page, its chart library and its updates, for those who may view them."""
    feed = ViewFeed(worker.options.connection)
    document = cache(live_page)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        feed.close()

    routes = APIRouter(
        dependencies=[Depends(access.require_viewer)],
        lifespan=lifespan,
        route_class=_PageRoute,
        include_in_schema=False,
    )

    @routes.get("/")
    def page() -> Response:
        return _html(document(tiles))

    @routes.get(f"/{LIBRARY_PATH}")
    def library() -> Response:
        # The page asks for it by its hash, so a copy never goes stale.
        headers = _HEADERS | {"Cache-Control": "private, max-age=31536000, immutable"}
        return FileResponse(library_file(), headers=headers, media_type="text/javascript")

    @routes.get("/view/updates")
    async def updates(
        request: Request,
        airspace: str | None = None,
        cursor: Annotated[int | None, Query(ge=0)] = None,
        generation: str | None = None,
    ) -> Response:
        airspaces = worker.airspaces
        chosen = airspaces.get(airspace or next(iter(airspaces), ""))
        if chosen is None:
            known = {"detail": "the service has no such airspace", "airspaces": list(airspaces)}
            return JSONResponse(known, 404, _HEADERS)
        try:
            question = Question(chosen, list(airspaces), await trusted(), cursor, generation)
            body = await feed.ask(question)
        except SkyslotError as error:
            raise AccessDenied(503, "unavailable", str(error)) from None
        headers = _HEADERS | {"Content-Encoding": "gzip"}
        if "gzip" not in request.headers.get("accept-encoding", ""):
            body, headers = await asyncio.to_thread(gzip.decompress, body), _HEADERS
        return Response(body, headers=headers, media_type="application/json")

    return routes
