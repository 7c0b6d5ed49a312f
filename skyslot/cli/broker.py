"""`skyslot broker`: a local Kafka."""

import contextlib
import signal
from pathlib import Path
from typing import Annotated

import typer

from skyslot.cli.terminal import remark, say
from skyslot_schemas.errors import SkyslotError

_USUAL_PORT = 9092


def run(
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes a free one.")
    ] = _USUAL_PORT,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep the topics here.  [default: the user's data folder]"
        ),
    ] = None,
    temporary: Annotated[
        bool, typer.Option("--temporary", help="Delete the topics when it stops.")
    ] = False,
) -> None:
    """Run a local Apache Kafka on loopback until stopped."""
    from skyslot.broker import LocalBroker
    from skyslot.broker.jars import kafka_version
    from skyslot.broker.local import default_data

    if temporary and data:
        raise SkyslotError("give --data or --temporary, not both")
    if not temporary:
        # A folder for each port lets several brokers run side by side.
        data = data or default_data("kafka" if port == _USUAL_PORT else f"kafka-{port}")
    # A shell starts background jobs with SIGINT ignored, so that one is set too.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    remark(f"Starting Apache Kafka {kafka_version()}...")
    with contextlib.suppress(KeyboardInterrupt), LocalBroker(port, data) as broker:
        say(f"Kafka is ready on {broker.address}")
        kept = f"Topics are kept in {data}." if data else "Topics are not kept."
        remark(f"{kept} Ctrl-C stops it.")
        broker.wait()
