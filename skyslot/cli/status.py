"""`skyslot status`: a plan's current decision."""

import asyncio
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.answers import Format, FormatOption, show
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.terminal import as_text, progress, remark
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot_stream.projection.status import PlanQuery


@kafka_options()
def run(
    plan_id: Annotated[str, typer.Argument(metavar="PLAN_ID")],
    operator: Annotated[
        str | None,
        typer.Option(
            envvar="SKYSLOT_OPERATOR",
            metavar="ID",
            help="Whose plan. Without it, every operator's plan with this id is shown.",
        ),
    ] = None,
    airspace: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one.")] = None,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Print a plan's current decision, after any move or revocation. Exits 1 if it has none."""
    from skyslot_stream.projection.status import PlanQuery

    plan_id, operator = as_text(plan_id), operator and as_text(operator)
    if not asyncio.run(_show(connection, PlanQuery(plan_id, operator or None, airspace), style)):
        whose = f" of {operator}" if operator else ""
        remark(f"skyslot: there is no decision on a plan {plan_id}{whose}")
        raise typer.Exit(1)


async def _show(connection: Connection, query: "PlanQuery", style: Format | None) -> bool:
    """Prints the decisions that match, and returns whether there were any."""
    from skyslot_stream.gateway.gateway import Gateway

    async with Gateway(connection) as gateway:
        with progress() as bar:
            task = bar.add_task("Searching decisions", total=None)

            def report(done: int, total: int) -> None:
                bar.update(task, completed=done, total=total)

            if query.operator_id is None:
                found = await gateway.statuses.every(query, report)
            else:
                found = list(filter(None, [await gateway.statuses.latest(query, report)]))
    for status in found:
        show(status, style)
    if len(found) > 1:
        remark(f"{len(found)} plans have this id: --operator and --airspace choose one.")
    return bool(found)
