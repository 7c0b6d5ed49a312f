"""What the commands about one plan share: whose it is, where it is, and sending a request."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic_core import to_json

from skyslot.cli.answers import Format, Printer
from skyslot.cli.terminal import as_text
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import Cancel, EndHolds, Report, Request
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot.submission import SubmissionTotals
    from skyslot_stream.gateway.gateway import Gateway

PlanId = Annotated[str, typer.Argument(metavar="PLAN_ID")]
Operator = Annotated[
    str | None, typer.Option(metavar="ID", help="[default: SKYSLOT_OPERATOR or your login]")
]
ItsAirspace = Annotated[
    str | None, typer.Option(metavar="NAME", help="[default: the one that has the plan]")
]
Timeout = Annotated[float, typer.Option(metavar="S", min=0, help="Wait at most this long.")]


def operator_or_default(operator: str | None) -> str:
    from skyslot.formats import default_operator

    return as_text(default_operator() if operator is None else operator)


def send(connection: Connection, style: Format | None, timeout_s: float, **fields: Any) -> None:
    """Sends one request and prints its answers. Exits 1 unless all is well."""
    request = parse_request(to_json({k: v for k, v in fields.items() if v is not None}))
    totals = asyncio.run(_send(connection, request, Printer(style, answers=True), timeout_s))
    if not totals.granted or totals.withdrawn:
        raise typer.Exit(1)


async def _send(
    connection: Connection, request: Request, printer: Printer, timeout_s: float
) -> "SubmissionTotals":
    from skyslot.submission import Submission
    from skyslot_stream.gateway.gateway import Gateway

    async with Gateway(connection) as gateway:
        airspace = request.airspace
        if airspace is None and isinstance(request, Cancel | Report | EndHolds):
            airspace = await _find_airspace(gateway, request)

        async def items() -> AsyncIterator[Request]:
            yield request.model_copy(update={"airspace": airspace})

        submission = Submission(gateway, printer, wait=True, timeout_s=timeout_s)
        await submission.run(items())
        return submission.totals


async def _find_airspace(gateway: "Gateway", request: Cancel | Report | EndHolds) -> str | None:
    """Where the plan is live, or else where it last changed. None leaves it to the service."""
    from skyslot_stream.projection.status import PlanQuery

    with suppress(SkyslotError):  # An operator may not be allowed to list the airspaces.
        if len(await gateway.listing.airspaces()) == 1:
            return None
    plans = gateway.listing.plans(request.operator_id)
    live = [each.airspace async for each in plans if each.plan_id == request.plan_id]
    if len(live) > 1 and isinstance(request, Report) and request.event != "landed":
        return None
    if len(live) > 1:
        raise SkyslotError(f"{request.plan_id} is live in {' and '.join(live)}: give --airspace")
    if live:
        return live[0]
    status = await gateway.status(PlanQuery(request.plan_id, request.operator_id))
    return status.airspace if status else None
