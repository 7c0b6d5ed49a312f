"""`skyslot broker`: a local Kafka."""

import contextlib
import signal
from pathlib import Path
from typing import Annotated

import typer

from skyslot.cli.terminal import remark, say


def run(
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes a free one.")
    ] = 9092,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the topics here. Otherwise they go when it stops."),
    ] = None,
) -> None:
    """Run a local Apache Kafka on loopback until stopped."""
    from skyslot.broker import LocalBroker
    from skyslot.broker.jars import kafka_version

    # A shell starts background jobs with SIGINT ignored, so that one is set too.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    remark(f"Starting Apache Kafka {kafka_version()}...")
    with contextlib.suppress(KeyboardInterrupt), LocalBroker(port, data) as broker:
        say(f"Kafka is ready on {broker.address}")
        kept = f"Topics are kept in {data}." if data else "Topics are not kept (see --data)."
        remark(f"{kept} Ctrl-C stops it.")
        broker.wait()
