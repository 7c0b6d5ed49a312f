"""`skyslot divert`: a new route for a flight that is in the air."""

import asyncio
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.answers import FormatOption
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.own_plan import ItsAirspace, Operator, PlanId, Timeout, operator_or_default, send
from skyslot.cli.terminal import as_text
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot_stream.projection.status import PlanStatus


@kafka_options()
def run(
    plan_id: PlanId,
    via: Annotated[
        list[str],
        typer.Option(
            metavar="LAT,LNG,ALT_M",
            help="Where it is now, and then each waypoint up to its landing. Repeatable.",
        ),
    ],
    speed_mps: Annotated[float, typer.Option(metavar="MPS", help="Its speed on the new route.")],
    altitude_ref: Annotated[
        str, typer.Option(metavar="REF", help="What heights are above: AGL, AMSL or W84.")
    ] = "AGL",
    priority: Annotated[int | None, typer.Option(metavar="N", help="[default: the plan's]")] = None,
    accept_overlap: Annotated[
        bool,
        typer.Option("--accept-overlap", help="An emergency goes even into others in the air."),
    ] = False,
    operator: Operator = None,
    airspace: ItsAirspace = None,
    timeout: Timeout = 60,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Ask for a new route for a flight that has reported leaving. Exits 1 if it is refused."""
    path = {"waypoints": list(map(_waypoint, via)), "speed_mps": speed_mps}
    operator_id, plan_id = operator_or_default(operator), as_text(plan_id)
    status = asyncio.run(_status(connection, plan_id, operator_id, airspace and as_text(airspace)))
    send(
        connection,
        style,
        timeout,
        operator_id=operator_id,
        plan_id=plan_id,
        airspace=status.airspace,
        revision=status.highest_revision + 1,
        priority=status.priority if priority is None else priority,
        in_flight=True,
        accept_overlap=accept_overlap,
        operation={"kind": "linear", "altitude_ref": altitude_ref.upper(), **path},
    )


def _waypoint(text: str) -> dict[str, float]:
    try:
        return dict(zip(("lat", "lng", "alt_m"), map(float, text.split(",")), strict=True))
    except ValueError:
        raise SkyslotError(f"--via: {text[:80]!r} is not LAT,LNG,ALT_M") from None


async def _status(
    connection: Connection, plan_id: str, operator_id: str, airspace: str | None
) -> "PlanStatus":
    from skyslot_stream.gateway.gateway import Gateway
    from skyslot_stream.projection.status import PlanQuery

    async with Gateway(connection) as gateway:
        if (status := await gateway.status(PlanQuery(plan_id, operator_id, airspace))) is None:
            raise SkyslotError(f"{operator_id} has no plan {plan_id}")
        return status
