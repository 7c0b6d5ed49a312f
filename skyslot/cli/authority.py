"""`skyslot authority`: what only the airspace's authority may do."""

import asyncio
from typing import Annotated

import typer

from skyslot.cli.answers import FormatOption, is_json
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.terminal import print_json, say
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection

run = typer.Typer(no_args_is_help=True, help="Look up references, end holds, and bar operators.")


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
