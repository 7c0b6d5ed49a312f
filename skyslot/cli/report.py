"""`skyslot report`: saying what happened to an approved flight."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from skyslot.cli.answers import FormatOption
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.own_plan import ItsAirspace, Operator, PlanId, Timeout, operator_or_default, send
from skyslot.cli.terminal import as_text
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection


class ReportEvent(StrEnum):
    """What can be reported."""

    departed = "departed"
    landed = "landed"
    late = "late"
    contingent = "contingent"


@kafka_options()
def run(
    plan_id: PlanId,
    event: Annotated[
        ReportEvent, typer.Argument(metavar="EVENT", help=", ".join(ReportEvent) + ".")
    ],
    at: Annotated[
        str | None, typer.Option(metavar="T", help="When it left or landed.  [default: now]")
    ] = None,
    approved_takeoff: Annotated[
        str | None, typer.Option(metavar="T", help="The approval that it left on.")
    ] = None,
    revision: Annotated[
        int | None, typer.Option(metavar="N", help="The revision that it left on.")
    ] = None,
    late_s: Annotated[
        float | None, typer.Option(metavar="S", help="late: how much later than approved it ends.")
    ] = None,
    circle: Annotated[
        str | None, typer.Option(metavar="LAT,LNG,RADIUS_M", help="contingent: where it may be.")
    ] = None,
    ceiling_m: Annotated[
        float | None, typer.Option(metavar="M", help="The circle's top, above ground.")
    ] = None,
    duration_s: Annotated[
        float | None, typer.Option(metavar="S", help="How long from now it may be in the circle.")
    ] = None,
    operation: Annotated[
        Path | None, typer.Option(metavar="F", help="contingent: an area or volumes, as JSON.")
    ] = None,
    operator: Operator = None,
    airspace: ItsAirspace = None,
    timeout: Timeout = 60,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Say what happened to a flight. Exits 1 if that changed nothing, or an alert is in force."""
    area = _area(circle, ceiling_m, duration_s)
    if area and operation:
        raise SkyslotError("give --circle or --operation, not both")
    if event is ReportEvent.contingent and not (area or operation):
        raise SkyslotError("say where it may be, with --circle or --operation")
    send(
        connection,
        style,
        timeout,
        type="report",
        operator_id=operator_or_default(operator),
        plan_id=as_text(plan_id),
        airspace=airspace and as_text(airspace),
        event=event,
        at=at and as_text(at),
        approved_takeoff=approved_takeoff and as_text(approved_takeoff),
        revision=revision,
        late_s=late_s,
        operation=_read(operation) if operation else area,
    )


def _area(
    circle: str | None, ceiling_m: float | None, duration_s: float | None
) -> dict[str, Any] | None:
    if circle is None and ceiling_m is None and duration_s is None:
        return None
    if circle is None or ceiling_m is None or duration_s is None:
        raise SkyslotError("--circle, --ceiling-m and --duration-s go together")
    try:
        lat, lng, radius_m = map(float, circle.split(","))
    except ValueError:
        raise SkyslotError(f"--circle: {circle[:80]!r} is not LAT,LNG,RADIUS_M") from None
    outline = {"lat": lat, "lng": lng, "radius_m": radius_m}
    return {"kind": "area", "circle": outline, "ceiling_m": ceiling_m, "duration_s": duration_s}


def _read(path: Path) -> object:
    from skyslot.files.text import decode
    from skyslot.formats.parsing.document import json_faults, parse

    text = decode(path.read_bytes(), str(path))
    try:
        parse(text)  # It refuses a field with two values, of which `loads` would take the last.
        with json_faults(text):
            return json.loads(text)
    except SkyslotError as error:
        raise SkyslotError(f"{path}: {error}") from None
