"""`skyslot serve`: the service."""

import asyncio
import contextlib
import dataclasses
import re
import signal
from collections.abc import Awaitable, Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.options import TilesCredit, TilesUrl
from skyslot_schemas.errors import HasLivePlans, SkyslotError
from skyslot_stream.http.listener import DEFAULT_ADDRESS, listen, url_of
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import TOPIC_KINDS, TopicOptions
from skyslot_stream.runtime.options import DEFAULT_HTTP_RATE, WorkerOptions

_Watch = Callable[[object], Awaitable[None]]


class LogLevel(StrEnum):
    """The least severe kind of log line that is written."""

    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


def _option(name: str, metavar: str | None, text: str, **more: Any) -> Any:
    """An option that its SKYSLOT_ environment variable can set too."""
    variable = "SKYSLOT_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, metavar=metavar, help=text, **more)


@kafka_options(
    broker_default="",
    broker_help="Kafka's address; several with commas. Without it, a local Kafka is started.",
)
def run(
    airspaces: Annotated[Path, _option("airspaces", "FILE", "The airspace file.")],
    settings: Annotated[
        list[str] | None, _option("set", "K=V", "Overrides a setting of the file. Repeatable.")
    ] = None,
    http: Annotated[
        str, _option("http", "HOST:PORT", "Where to serve the API, the page and the metrics.")
    ] = DEFAULT_ADDRESS,
    tokens_file: Annotated[
        Path | None,
        _option("tokens-file", "FILE", "Bearer tokens for HTTP (TOML). Or set SKYSLOT_TOKENS."),
    ] = None,
    public: Annotated[
        bool, _option("public", None, "With no tokens, let anyone who reaches it read every plan.")
    ] = False,
    http_rate: Annotated[
        int,
        _option("http-rate", "N", "API requests a second, for each operator.", min=1, max=10**6),
    ] = DEFAULT_HTTP_RATE,
    tiles: TilesUrl = None,
    tiles_credit: TilesCredit = None,
    data: Annotated[
        Path | None,
        _option("data", "DIR", "Where the local Kafka keeps its data.  [default: the user's]"),
    ] = None,
    kafka_port: Annotated[
        int, _option("kafka-port", "N", "The local Kafka's port.", min=0, max=65535)
    ] = 9092,
    operators: Annotated[
        list[str] | None,
        _option(
            "operator-topic", "ID", "Creates the topic PREFIX.plans.ID if missing. Repeatable."
        ),
    ] = None,
    partitions: Annotated[
        int, _option("partitions", "N", "New topics: the most workers that decide.", min=1, max=999)
    ] = TopicOptions.partitions,
    replication: Annotated[
        int | None,
        _option(
            "replication", "N", "New topics: copies.  [default: 3, or all brokers]", min=1, max=99
        ),
    ] = None,
    min_insync_replicas: Annotated[
        int | None,
        _option(
            "min-insync-replicas",
            "N",
            "New topics: copies that a write needs.  [default: 2 of 3 or more, else 1]",
            min=1,
        ),
    ] = None,
    retention_days: Annotated[
        int, _option("retention-days", "N", "New topics: how long records stay.", min=1, max=10**6)
    ] = TopicOptions.retention_days,
    topic_config: Annotated[
        list[str] | None,
        _option(
            "topic-config",
            "TOPIC:K=V",
            "New topics: any Kafka setting, as in occupancy:segment.ms=60000. Repeatable.",
        ),
    ] = None,
    session_timeout_s: Annotated[
        int,
        _option(
            "session-timeout-s", "S", "How long a silent worker keeps its work.", min=1, max=3600
        ),
    ] = WorkerOptions.session_timeout_s,
    solvers: Annotated[
        int, _option("solvers", "N", "Batches that can be solved at once.", min=1, max=64)
    ] = WorkerOptions.solvers,
    accept_lost_requests: Annotated[
        bool,
        _option("accept-lost-requests", None, "Go on although PREFIX.requests has lost records."),
    ] = False,
    allow_unclean_elections: Annotated[
        bool, _option("allow-unclean-elections", None, "Serve on topics that can lose approvals.")
    ] = False,
    log_level: Annotated[
        LogLevel, _option("log-level", "LEVEL", "debug, info, warning or error.")
    ] = LogLevel.info,
    migrate: Annotated[
        bool,
        _option("migrate", None, "Change an airspace's geometry or name under its live plans."),
    ] = False,
    test_interface: Annotated[
        bool,
        _option("test-interface", None, "Serve InterUSS's routes for automated tests. Never live."),
    ] = False,
    *,
    connection: Connection,
) -> None:
    """Run the service: plans in from Kafka, conflict-free take-off times out."""
    from skyslot.files import load_airspaces
    from skyslot_resolver.airspaces import AirspaceRegistry
    from skyslot_stream.http.access import Access, load_tokens
    from skyslot_stream.http.app import serve
    from skyslot_stream.telemetry.logs import configure_logs, get_logger
    from skyslot_stream.view.tiles import tiles_from

    # Until the event loop takes them over. A shell starts background jobs with SIGINT ignored.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    configure_logs(log_level, "supervisor")
    served = AirspaceRegistry(load_airspaces(airspaces, settings or [])).airspaces
    base_map = tiles_from(tiles, tiles_credit)
    topics = TopicOptions(
        partitions=partitions,
        replication=replication,
        min_insync_replicas=min_insync_replicas,
        retention_days=retention_days,
        overrides=_topic_overrides(topic_config or []),
        operators=tuple(operators or ()),
        allow_unclean_elections=allow_unclean_elections,
    )
    with contextlib.suppress(KeyboardInterrupt), listen(http) as listener:
        access = Access(load_tokens(tokens_file), listener.getsockname()[0], public=public)
        with _kafka(connection, kafka_port, data) as (reached, watch):
            log = get_logger("skyslot_stream")
            log.info("starting", http=url_of(listener), broker=reached.broker)
            options = WorkerOptions(
                reached,
                topics,
                session_timeout_s,
                solvers,
                accept_lost_requests,
                log_level.value,
                migrate=migrate,
            )
            serve(served, options, listener, access, http_rate, watch, base_map, test_interface)


def _topic_overrides(entries: list[str]) -> dict[str, dict[str, str]]:
    """The `--topic-config` entries, as each topic's Kafka settings."""
    overrides: dict[str, dict[str, str]] = {}
    for entry in entries:
        match = re.fullmatch(r"([^:]+):([^=]+)=(.*)", entry)
        if not match or match[1] not in TOPIC_KINDS:
            raise SkyslotError(
                f"--topic-config: {entry!r} is not TOPIC:KEY=VALUE, "
                f"where TOPIC is one of {', '.join(TOPIC_KINDS)}"
            )
        overrides.setdefault(match[1], {})[match[2]] = match[3]
    return overrides


@contextlib.contextmanager
def _kafka(
    connection: Connection, port: int, data: Path | None
) -> Iterator[tuple[Connection, _Watch | None]]:
    """The Kafka to serve on: the one named, or a local one that is started here.

    For a local Kafka, also gives what to await, so that its end is the service's too.
    """
    if connection.broker:
        yield connection, None
        return
    from skyslot.broker import LocalBroker
    from skyslot.broker.local import default_data
    from skyslot_stream.telemetry.logs import get_logger

    get_logger("skyslot_stream").info("starting_local_kafka")
    data = data or default_data()
    broker = LocalBroker(port, data)
    try:
        broker.start()
    except SkyslotError as error:
        raise SkyslotError(
            f"{error} (--broker uses a Kafka that is running; see also --kafka-port and --data)"
        ) from None

    async def watch(_: object) -> None:
        while broker.pid:
            await asyncio.sleep(1)
        broker.wait()

    try:
        yield dataclasses.replace(connection, broker=broker.address), watch
    except HasLivePlans as error:
        # A newcomer who tries a second airspace file may not know that the first one's plans stay.
        raise SkyslotError(
            f"{error}. The local Kafka keeps those plans in {data}; "
            "to try this file apart from them, give --data another folder"
        ) from None
    finally:
        broker.stop()
