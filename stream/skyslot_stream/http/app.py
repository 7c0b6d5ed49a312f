"""Assembling and running the service's HTTP application."""

import asyncio
import contextlib
import signal
import socket
from collections.abc import Awaitable, Callable, Iterator, Mapping
from importlib.metadata import version
from typing import TYPE_CHECKING

import uvicorn
from fastapi import Depends, FastAPI, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_stream.http import api_routes, page
from skyslot_stream.http.access import Access
from skyslot_stream.http.api_errors import unrouted
from skyslot_stream.http.connections import connection_limit, limited_protocol
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.tasks import run_loop, until_one_ends
from skyslot_stream.runtime.worker import Worker
from skyslot_stream.state.worker_time import WorkerTime
from skyslot_stream.view.tiles import Tiles

if TYPE_CHECKING:
    from skyslot_stream.astm.app import SharingApp


def serve(
    airspaces: Mapping[str, Airspace],
    options: WorkerOptions,
    listener: socket.socket,
    access: Access,
    rate_per_s: float,
    once_ready: Callable[[Worker], Awaitable[None]] | None = None,
    tiles: Tiles | None = None,
    test_interface: bool = False,
) -> None:
    """Runs a worker, and answers on `listener`, until SIGTERM or SIGINT, or `once_ready` ends."""

    sharing = _sharing_of(airspaces, options, test_interface)

    async def accompany(worker: Worker) -> None:
        await worker.started.wait()
        work = [once_ready(worker) if once_ready else asyncio.Future()]
        await until_one_ends(*work, *([sharing.run()] if sharing else []))

    async def main() -> None:
        worker = Worker(airspaces, options)
        for stop in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop, worker.stopping.set)
        app = build_app(worker, access, rate_per_s, tiles, sharing)
        await until_one_ends(_serve_with_worker(app, listener, worker), accompany(worker))

    run_loop(main())


def _sharing_of(
    airspaces: Mapping[str, Airspace], options: WorkerOptions, test_interface: bool
) -> "SharingApp | None":
    """None unless an airspace shares its flights. Only then are the standard's packages loaded."""
    if any(each.astm for each in airspaces.values()):
        from skyslot_stream.astm.app import SharingApp

        return SharingApp(airspaces, options, test_interface)
    if test_interface:
        raise SkyslotError("--test-interface needs an airspace with an astm table")
    return None


def build_app(
    worker: Worker,
    access: Access,
    rate_per_s: float,
    tiles: Tiles | None = None,
    sharing: "SharingApp | None" = None,
) -> FastAPI:
    """The page, the API, the metrics and the health checks as one application."""
    app = FastAPI(title="Skyslot", version=version("skyslot"), docs_url=None, redoc_url=None)
    trusted = WorkerTime(worker.options.connection).now
    app.include_router(page.router(worker, access, trusted, tiles))
    app.include_router(api_routes.router(worker.options.connection, access, rate_per_s, trusted))
    if sharing is not None:
        app.include_router(sharing.router())
    api_routes.describe(app)
    for status in (404, 405):
        app.exception_handler(status)(unrouted)

    @app.get("/metrics", include_in_schema=False)
    async def metrics() -> Response:
        text = await worker.metrics() + (sharing.exposition() if sharing else b"")
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get(
        "/metrics/operators", include_in_schema=False, dependencies=[Depends(access.require_viewer)]
    )
    async def operator_metrics() -> Response:
        text = await worker.metrics(by_operator=True)
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/healthz", include_in_schema=False)
    async def healthz() -> Response:
        return _verdict(worker.stalls())

    @app.get("/readyz", include_in_schema=False)
    async def readyz() -> Response:
        return _verdict(await worker.obstacles() + (sharing.obstacles() if sharing else []))

    return app


def _verdict(problems: list[str]) -> Response:
    return PlainTextResponse("\n".join(problems or ["ok"]) + "\n", 503 if problems else 200)


class _Server(uvicorn.Server):
    """Uvicorn without its signal handlers: signals stop the worker, which then stops this."""

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


async def _serve_with_worker(app: FastAPI, listener: socket.socket, worker: Worker) -> None:
    """Answers on `listener` for as long as the worker runs."""
    server = _Server(
        uvicorn.Config(
            app,
            http=limited_protocol(connection_limit()),
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
    )
    serving = asyncio.ensure_future(server.serve([listener]))
    serving.add_done_callback(lambda _: worker.stopping.set())
    try:
        await worker.run()
    finally:
        server.should_exit = True
        await asyncio.wait([serving], timeout=5)
    if serving.done():
        serving.result()
