"""`skyslot convert`: a mission or zone file as requests."""

import json
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.convert_options import convert_options, show_assumptions
from skyslot.cli.terminal import err

if TYPE_CHECKING:
    from skyslot.formats import Options


@convert_options
def run(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A mission or zone file, or -.")],
    *,
    conversion: "Options",
) -> None:
    """Print a mission, a flight log or a zone file as requests, one a line.

    Reads QGroundControl plans, QGC WPL 110, DJI WPML, Litchi CSV, MAVLink telemetry logs, ASTM
    F3548-21 intents and constraints, OpenUTM declarations, GeoJSON, KML, KMZ, a CSV of flights,
    ED-269 and ED-318 zones, and FAA facility maps. What it assumes goes to standard error.
    """
    from skyslot.formats import convert

    with err.status("Reading") if err.is_terminal else nullcontext():
        converted = convert(file, conversion)
    show_assumptions(file, converted)
    for request in converted.requests:
        line = request.to_json()
        if not line.isprintable():
            # JSON must escape only the C0 controls, and a terminal acts on others too.
            line = json.dumps(json.loads(line), separators=(",", ":"))
        sys.stdout.buffer.write(f"{line}\n".encode())
