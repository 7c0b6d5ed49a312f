"""`skyslot authority`: what only the airspace's authority may do."""

import asyncio
from typing import Annotated

import typer

from skyslot.cli.answers import FormatOption, is_json
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.own_plan import ItsAirspace, PlanId, Timeout, send
from skyslot.cli.terminal import as_text, print_json, say
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection

run = typer.Typer(no_args_is_help=True, help="Look up references, end holds, and bar operators.")

_OperatorId = Annotated[str, typer.Argument(metavar="OPERATOR_ID")]


@run.command("end-holds")
@kafka_options()
def end_holds(
    operator: _OperatorId,
    plan_id: PlanId,
    airspace: ItsAirspace = None,
    timeout: Timeout = 60,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Free all that a plan holds, even if its aircraft has reported flying."""
    ids = {"operator_id": as_text(operator), "plan_id": as_text(plan_id)}
    send(
        connection, style, timeout, type="end_holds", airspace=airspace and as_text(airspace), **ids
    )


@run.command()
@kafka_options()
def bar(
    operator: _OperatorId,
    lift: Annotated[bool, typer.Option("--lift", help="Lift the bar instead.")] = False,
    airspace: Annotated[str | None, typer.Option(metavar="NAME", help="[default: all]")] = None,
    timeout: Timeout = 60,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Bar an operator: its reports then alert other flights, and move none."""
    fields = {"operator_id": as_text(operator), "airspace": airspace and as_text(airspace)}
    send(connection, style, timeout, type="bar_operator", barred=not lift, **fields)


@run.command()
@kafka_options()
def whose(
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="As in `blocked_by`.")],
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Name the plan behind a reference that an operator was shown."""
    from skyslot_stream.gateway.references import resolve_reference

    if (plan := asyncio.run(resolve_reference(connection, reference.strip()))) is None:
        raise SkyslotError(f"no plan that Kafka still keeps has the reference {reference}")
    if is_json(style):
        print_json(plan.model_dump_json())
    else:
        say(f"{plan.plan_id} of {plan.operator_id}")
