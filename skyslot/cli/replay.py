"""`skyslot replay`: running a recording again."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli import terminal
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.options import OptimiserPath, Overrides, TilesCredit, TilesUrl
from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Migration
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot.replay.in_process import Event, Received
    from skyslot.replay.monitoring import OnFix
    from skyslot.replay.summary import Summary
    from skyslot_resolver.batch import BatchReport
    from skyslot_resolver.optimiser.protocol import Optimiser

_DEAD_LETTERS_SHOWN = 20


@kafka_options(
    broker_default="",
    broker_help="Replay through this Kafka, on topics of its own; `embedded` starts a local one.",
    broker_from_environment=False,
)
def run(
    file: Annotated[Path, typer.Argument(help="Requests, one a line (.jsonl or .jsonl.gz).")],
    airspaces: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The airspace file (TOML). Needed, but for --speed."),
    ] = None,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the decisions as JSON Lines.")
    ] = None,
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the totals as JSON.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a map and charts as one HTML file.")
    ] = None,
    tiles: TilesUrl = None,
    tiles_credit: TilesCredit = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Feed a running service instead, at N times the recorded pace."
        ),
    ] = None,
    optimiser: OptimiserPath = None,
    *,
    connection: Connection,
) -> None:
    """Run a recorded stream, in the process or through Kafka."""
    if optimiser and (connection.broker or speed is not None):
        raise SkyslotError("--optimiser runs in this process, so it takes no --broker or --speed")
    if speed is not None:
        from skyslot.cli.rehearse import rehearse

        if overrides or summary or report:
            raise SkyslotError("--set, --summary and --report do not go with --speed")
        rehearse(file, speed, out, connection)
        return
    if airspaces is None:
        raise SkyslotError("replay needs --airspaces FILE")

    from skyslot.files import load_airspaces
    from skyslot.files.outputs import replacing
    from skyslot.files.stream import display_name
    from skyslot.replay.in_process import Received
    from skyslot.replay.report import HtmlReport
    from skyslot.replay.summary import Summary
    from skyslot.replay.trials import load_optimiser
    from skyslot_stream.view.tiles import tiles_from

    settings = load_airspaces(airspaces, overrides or ())
    own = load_optimiser(optimiser) if optimiser else None
    totals, view = Summary(), HtmlReport(settings, tiles_from(tiles, tiles_credit))
    with ExitStack() as stack:
        decisions_file, summary_file, report_file = (
            stack.enter_context(replacing(path, inputs=(file, airspaces))) if path else None
            for path in (out, summary, report)
        )
        bar = stack.enter_context(terminal.progress())
        task = bar.add_task("Requests", total=None)
        requests = dead_letters = 0
        on_fix = view.add_fix if report_file else None
        for event in _events(file, settings, connection, totals, own, on_fix):
            totals.add(event)
            if report_file:
                view.add(event)
            if isinstance(event, Received):
                requests += 1
                bar.advance(task)
                if isinstance(event.request, Migration):
                    _show_geometry(event, event.request, settings[event.airspace])
            elif isinstance(event, Decision) and decisions_file:
                decisions_file.write(event.model_dump_json() + "\n")
            elif isinstance(event, DeadLetter):
                dead_letters += 1
                _show_dead_letter(event, dead_letters)
        if summary_file:
            summary_file.write(json.dumps(totals.to_dict(), indent=2) + "\n")
        if report_file:
            report_file.write(view.html())
    if dead_letters and not requests:
        raise SkyslotError(
            f"{display_name(file)} has no valid request, "
            f"only {terminal.so_many(dead_letters, 'dead letter')}"
        )
    stdout_is_taken = any(str(path) in ("-", "/dev/stdout") for path in (out, summary, report))
    show_summary(totals, terminal.remark if stdout_is_taken else terminal.say)
    if own and not any(batch.trial for batch in totals.batches):
        terminal.remark("Your optimiser was not called, as no plan needed a batch.")


def _events(
    file: Path,
    airspaces: Mapping[str, Airspace],
    connection: Connection,
    totals: "Summary",
    optimiser: "Optimiser | None",
    on_fix: "OnFix | None",
) -> Iterator["Event"]:
    """A replay's events, timing the resolving alone: not start-up, nor the caller's work."""
    from skyslot.files import read_records
    from skyslot.replay.in_process import replay, warm_up

    records = read_records(file)
    with ExitStack() as stack:
        if connection.broker:
            from skyslot.replay.through_kafka import KafkaReplay

            events = stack.enter_context(KafkaReplay(connection, airspaces)).replay(records, on_fix)
        else:
            warm_up(airspaces.values())
            events = replay(records, airspaces, optimiser, on_fix)
        started = time.perf_counter()
        for event in events:
            totals.resolve_s += time.perf_counter() - started
            yield event
            started = time.perf_counter()


def _show_geometry(event: "Received", migration: Migration, own: Airspace) -> None:
    """Says where a recorded geometry overrides that of the airspace file and of `--set`."""
    given, recorded = own.geometry(), own.with_geometry(migration.geometry).geometry()
    changes = [
        name if name == "sites" else f"{name} {value}, not {given[name]}"
        for name, value in recorded.items()
        if value != given[name]
    ]
    geometry = f"overrides the file's: {'; '.join(changes)}" if changes else "is the file's"
    terminal.remark(
        f"From {rfc3339(to_time(event.submitted_at))}, the recording's geometry for airspace "
        f"{own.name} {geometry}."
    )


def _show_dead_letter(letter: DeadLetter, number: int) -> None:
    if number <= _DEAD_LETTERS_SHOWN:
        terminal.remark(f"Dead letter, line {letter.source.line}: {letter.reason.message}")
    elif number == _DEAD_LETTERS_SHOWN + 1:
        terminal.remark("Further dead letters are counted, not shown.")


def show_summary(summary: "Summary", say: Callable[[str], None] = terminal.say) -> None:
    """Prints a replay's totals."""
    from skyslot.replay.trials import TrialTotals

    totals = summary.totals
    others = {"cancelled": totals.cancelled, "revoked": totals.revoked}
    say(
        f"{terminal.so_many(totals.plans, 'plan')}: "
        f"{totals.approved:,} approved, {totals.rejected:,} rejected"
        + "".join(f", {count:,} {name}" for name, count in others.items() if count)
        + f"; {terminal.so_many(totals.dead_letters, 'dead letter')}"
    )
    say(
        f"{totals.delayed:,} delayed, by {totals.total_delay_s:,} s in all "
        f"and {totals.max_delay_s:,} s at most"
    )
    if totals.total_cost_s != totals.total_delay_s:
        say(f"With the cost of the alternatives chosen, {totals.total_cost_s:,.0f} s")
    if batches := [batch for batch in summary.batches if not batch.provisional]:
        say(
            f"Batches: {_solves(batches, 'not optimised')}; "
            f"objective {sum(batch.objective_s for batch in batches):,.0f} s, "
            f"lower bound {sum(batch.bound_s for batch in batches):,.0f} s, "
            f"before optimising {sum(batch.fcfs_objective_s for batch in batches):,.0f} s"
        )
    # The same plan is in many of these, so their objectives do not add up.
    if batches := [batch for batch in summary.batches if batch.provisional]:
        say(f"Solves of provisional slots: {_solves(batches, 'failed')}")
    if (estimates := summary.estimates).plans:
        say(
            f"Estimates: {estimates.given:,} for {terminal.so_many(estimates.plans, 'plan')}, "
            f"or {estimates.given / estimates.plans:.2f} a plan; those approved wait "
            f"{estimates.approved_delay_s:,} s, against {estimates.first_delay_s:,} s at first"
        )
    if trial := TrialTotals.of(summary.batches):
        for line in str(trial).splitlines():
            say(line)
    if summary.batches or estimates.plans:
        terminal.remark("To compare with FCFS, replay again with --set mode=fcfs.")
    say(f"Resolved in {summary.resolve_s:.2f} s")


def _solves(batches: list["BatchReport"], if_failed: str) -> str:
    failed = sum(batch.failed for batch in batches)
    return f"{len(batches)}, of which {sum(batch.optimal for batch in batches)} proven optimal" + (
        f" and {failed} {if_failed}" if failed else ""
    )
