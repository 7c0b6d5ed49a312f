"""`skyslot demo`: a day of traffic, from plans to decisions."""

import contextlib
import dataclasses
import signal
import socket
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli import terminal
from skyslot.cli.kafka_options import kafka_options
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.http.listener import DEFAULT_ADDRESS, listen, url_of
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot.demo.day import DemoResult
    from skyslot_stream.runtime.worker import Worker

_STARTING = "Starting Kafka and the service. The first run also fetches Kafka and compiles."
# Of seeds 1 to 7, the day on which the rolling mode saves the median share.
_MEDIAN_SEED = 7


@kafka_options(
    broker_default="",
    broker_help="Use this Kafka, on topics of the demo's own. Without it, a local one is started.",
    broker_from_environment=False,
)
def run(
    watch: Annotated[
        bool, typer.Option("--watch", help="Leave the service running, with a city's traffic.")
    ] = False,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help=f"For --watch.  [default: {DEFAULT_ADDRESS}]"),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Another day's traffic.")
    ] = _MEDIAN_SEED,
    *,
    connection: Connection,
) -> None:
    """Stream a day of plans through a local Kafka and the service, and print the outcome."""
    # So that Kafka is stopped and its data removed. Shells start background jobs with no SIGINT.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    connection = dataclasses.replace(connection, broker=connection.broker or "embedded")
    if watch:
        with contextlib.suppress(KeyboardInterrupt), _listen(http) as listener:
            _watch(connection, listener, seed)
    else:
        _run_day(connection, seed)


def _run_day(connection: Connection, seed: int) -> None:
    """Resolves the demo's day in rolling mode, and again by FCFS, and prints both."""
    from skyslot.demo.day import PRESET, make_day, resolve_day
    from skyslot.replay.in_process import replay
    from skyslot.replay.through_kafka import EMBEDDED, KafkaReplay
    from skyslot.traffic import preset_airspace

    airspace = preset_airspace(PRESET, stream=True)
    in_turn = airspace.with_settings(mode="fcfs")
    terminal.remark(_STARTING)
    with contextlib.ExitStack() as stack:
        try:
            kafka = stack.enter_context(KafkaReplay(connection, {airspace.name: airspace}))
            optimise, where = kafka.replay, "through Kafka, Faust and the decider"
        except SkyslotError as error:
            if connection.broker != EMBEDDED:
                raise
            terminal.remark(f"Kafka cannot be had here: {error}")
            optimise = partial(replay, airspaces={airspace.name: airspace})
            where = "in this process, without Kafka"
        terminal.remark(f"Resolving a day of plans {where}...")
        day = make_day(seed)
        optimised = resolve_day(day, airspace, optimise)
    fcfs = resolve_day(day, in_turn, partial(replay, airspaces={airspace.name: in_turn}))
    terminal.say(
        f"{optimised.summary.totals.plans} plans that arrive through one day, optimised {where}:"
    )
    _show(fcfs, optimised)
    if not (fcfs.audit.clean and optimised.audit.clean):
        raise typer.Exit(1)


def _show(fcfs: "DemoResult", optimised: "DemoResult") -> None:
    both = (fcfs, optimised)
    figures = {
        "Approved": "approved",
        "Rejected": "rejected",
        "Delayed": "delayed",
        "Total delay (s)": "total_delay_s",
        "Longest delay (s)": "max_delay_s",
    }
    rows = [
        [title, *(f"{getattr(each.summary.totals, name):,}" for each in both)]
        for title, name in figures.items()
    ]
    rows.append(["Audit", *("clean" if each.audit.clean else "FAILED" for each in both)])
    terminal.table(["", "First come, first served", "Rolling"], rows)
    for finding in (*fcfs.audit.findings, *optimised.audit.findings):
        terminal.say(finding.message)
    if before_s := fcfs.summary.totals.total_delay_s:
        saved = 1 - optimised.summary.totals.total_delay_s / before_s
        terminal.say(
            f"The rolling mode saves {saved:.0%} of the delay that FCFS gives the same plans."
        )
    terminal.remark("`skyslot demo --watch` shows a live airspace on a map.")


def _listen(address: str | None) -> socket.socket:
    """A socket at `address`, or else at the default one, or on any port if that is taken."""
    try:
        return listen(address or DEFAULT_ADDRESS)
    except SkyslotError:
        if address:
            raise
        return listen("0")


def _watch(connection: Connection, listener: socket.socket, seed: int) -> None:
    """Serves the page, with traffic that flows until Ctrl-C."""
    from skyslot.demo.live import keep_publishing, live_airspace
    from skyslot.replay.through_kafka import scratch_kafka
    from skyslot_stream.http.access import Access, load_tokens
    from skyslot_stream.http.app import serve
    from skyslot_stream.kafka.topics import TopicOptions
    from skyslot_stream.runtime.options import DEFAULT_HTTP_RATE, WorkerOptions
    from skyslot_stream.telemetry.logs import configure_logs

    async def fly(worker: "Worker") -> None:
        own = worker.options.connection
        terminal.say(f"Traffic is flowing. Watch it at {url_of(listener)}/")
        terminal.remark(f"Other commands reach it with --broker {own.broker} --prefix {own.prefix}")
        terminal.remark("Ctrl-C stops it.")
        await keep_publishing(own, seed)

    configure_logs("warning", "supervisor")
    access = Access(load_tokens(), listener.getsockname()[0])
    airspace = live_airspace()
    terminal.remark(_STARTING)
    with scratch_kafka(connection, "demo") as own:
        topics = TopicOptions(partitions=1, retention_days=1)
        options = WorkerOptions(own, topics, log_level="warning")
        serve({airspace.name: airspace}, options, listener, access, DEFAULT_HTTP_RATE, fly)
