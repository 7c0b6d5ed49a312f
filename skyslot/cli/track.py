"""`skyslot track`: publishing an aircraft's positions from MAVLink, and showing its alerts."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.answers import Format, FormatOption, show
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.own_plan import ItsAirspace, Operator, PlanId, operator_or_default
from skyslot.cli.sentences import clock
from skyslot.cli.terminal import as_text, remark
from skyslot_schemas.base import to_time
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot.mavlink.link import Address
    from skyslot.mavlink.log import FlownFlight
    from skyslot.mavlink.telemetry import Sample
    from skyslot.mavlink.tracking import TrackedPlan

_MAX_LOG_BYTES = 2**30


@kafka_options()
def run(
    plan_id: PlanId,
    mavlink: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS-OR-TLOG",
            help="A port to listen on, as udp:127.0.0.1:14550; a server, as tcp:HOST:PORT; or a "
            "telemetry log, which is played at its real pace.",
        ),
    ],
    system: Annotated[
        int | None,
        typer.Option(metavar="ID", min=1, max=255, help="The aircraft, if there are several."),
    ] = None,
    flight: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The log's flight, if it has several.")
    ] = None,
    takeoff: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the log's flight lifts off. By default as approved, or with --out as flown.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the positions here, or to -, and publish none."),
    ] = None,
    operator: Operator = None,
    airspace: ItsAirspace = None,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Publish an aircraft's positions, and print its alerts, until it has landed.

    Exits 1 if a log ends and no landing was reported.
    """
    from skyslot.mavlink.tracking import TrackedPlan

    plan = TrackedPlan(
        operator_or_default(operator), as_text(plan_id), airspace and as_text(airspace)
    )
    source = _open(mavlink, system, flight, takeoff)
    if out is not None:
        asyncio.run(_write(source, plan, out))
    elif not asyncio.run(_publish(source, plan, connection, style)):
        remark("The log has ended, and no landing was reported.")
        raise typer.Exit(1)


@dataclass(frozen=True)
class _Link:
    address: "Address"
    system: int | None

    async def samples(self) -> AsyncIterator["Sample"]:
        from skyslot.formats.parsing.reading import at
        from skyslot.mavlink.link import live_samples

        with at(str(self.address)):
            async for sample in live_samples(self.address, self.system, remark):
                yield sample


@dataclass(frozen=True)
class _Log:
    flight: "FlownFlight"
    lift_off: datetime | None
    at_real_pace: bool = False

    def samples(self) -> AsyncIterator["Sample"]:
        from skyslot.mavlink.tracking import played

        if (lift_off := self.lift_off or self.flight.lift_off) is None:
            raise SkyslotError("the log's clocks were wrong; give --takeoff")
        flight = self.flight
        shift_s = lift_off.timestamp() - flight.samples[0].time_s
        samples = [*flight.before, *flight.samples, *flight.after]
        return played(samples, shift_s, at_real_pace=self.at_real_pace)


def _open(name: str, system: int | None, number: int | None, takeoff: str | None) -> _Link | _Log:
    from skyslot.files.stream import read_bytes
    from skyslot.formats import parse_takeoff
    from skyslot.formats.parsing.reading import at
    from skyslot.mavlink.frames import is_log
    from skyslot.mavlink.link import parse_address
    from skyslot.mavlink.log import read_log

    if not Path(name).is_file() and name != "-":
        if (address := parse_address(name)) is None:
            raise SkyslotError(
                f"--mavlink: {name[:200]} is no file, nor udp:HOST:PORT or tcp:HOST:PORT. For a "
                "serial radio, let your ground station forward its telemetry to a UDP port"
            )
        if number or takeoff:
            raise SkyslotError("--flight and --takeoff are for a log, not for a live link")
        return _Link(address, system)
    content = read_bytes(name, _MAX_LOG_BYTES)
    with at(name):
        if not is_log(content):
            raise SkyslotError("is not a telemetry log (.tlog), as a ground station saves one")
        flights, _ = read_log(content, system)
        if (number or 0) > len(flights) or (number is None and len(flights) > 1):
            raise SkyslotError(f"has the flights 1 to {len(flights)}; give one with --flight")
    with at("--takeoff"):
        return _Log(flights[(number or 1) - 1], parse_takeoff(takeoff).time if takeoff else None)


async def _write(source: _Link | _Log, plan: "TrackedPlan", out: Path) -> None:
    from skyslot.mavlink.tracking import positions

    samples = source.samples()
    with nullcontext(sys.stdout) if str(out) == "-" else out.open("w", encoding="utf-8") as file:
        async for position in positions(samples, plan):
            print(position.to_json(), file=file, flush=True)


async def _publish(
    source: _Link | _Log, plan: "TrackedPlan", connection: Connection, style: Format | None
) -> bool:
    """Shows the plan's status, and then tracks it. Returns whether the flight has landed."""
    from skyslot.client import AsyncClient
    from skyslot.mavlink.tracking import positions, track

    async with AsyncClient(connection) as client:
        status = await client.status(plan.operator_id, plan.plan_id, airspace=plan.airspace)
        if status is None:
            raise SkyslotError(f"{plan.operator_id} has no plan {plan.plan_id}; submit it first")
        show(status, style)
        plan = replace(plan, airspace=status.airspace)
        if isinstance(source, _Log):
            source = _timed(source, status.standing.approved_takeoff if status.standing else None)
        sent = positions(source.samples(), plan)
        return await track(client, status, sent, lambda decision: show(decision, style), remark)


def _timed(log: _Log, approved: datetime | None) -> _Log:
    """The log as it is played: lifting off as asked, or else as approved but not before now."""
    soonest = to_time(time.time() + log.flight.lead_s)
    if log.lift_off is None and approved is None:
        raise SkyslotError("the plan is not approved, so give the time of lift-off with --takeoff")
    if log.lift_off is not None and log.lift_off < datetime.now(UTC):
        raise SkyslotError("--takeoff has passed; to write positions of the past, give --out")
    lift_off = log.lift_off or max(approved or soonest, soonest)
    remark(f"Playing the log at its real pace, with lift-off at {clock(lift_off)}.")
    return replace(log, lift_off=lift_off, at_real_pace=True)
