"""`skyslot cancel`: withdrawing a plan."""

from typing import Annotated

import typer

from skyslot.cli.answers import FormatOption
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.own_plan import ItsAirspace, Operator, PlanId, Timeout, operator_or_default, send
from skyslot.cli.terminal import as_text
from skyslot_stream.kafka.connection import Connection


@kafka_options()
def run(
    plan_id: PlanId,
    operator: Operator = None,
    airspace: ItsAirspace = None,
    revision: Annotated[int | None, typer.Option(metavar="N", help="Only this one.")] = None,
    timeout: Timeout = 60,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Withdraw a plan, unless its aircraft has reported flying: then report `landed`."""
    send(
        connection,
        style,
        timeout,
        type="cancel",
        operator_id=operator_or_default(operator),
        plan_id=as_text(plan_id),
        airspace=airspace and as_text(airspace),
        revision=revision,
    )
