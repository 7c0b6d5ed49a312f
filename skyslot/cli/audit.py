"""`skyslot audit`: checking decisions for conflicts."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli import terminal
from skyslot.cli.options import AirspacesFile, Overrides
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import SkyslotError

if TYPE_CHECKING:
    from skyslot.audit import AuditReport, Peer

_FINDINGS_SHOWN = 50


def run(
    plans: Annotated[Path, typer.Argument(help="The requests, one a line.")],
    airspaces: AirspacesFile,
    decisions: Annotated[
        Path | None, typer.Argument(help="Their decisions. Left out: the flights as requested.")
    ] = None,
    overrides: Overrides = None,
    peer: Annotated[
        tuple[Path, Path, Path] | None,
        typer.Option(
            metavar="PLANS DECISIONS AIRSPACES",
            help="Another Skyslot that shares its flights with this one. Both are checked.",
        ),
    ] = None,
    show_all: Annotated[bool, typer.Option("--all", help="List every finding.")] = False,
) -> None:
    """Check flights against each other and the geofences. Exits 1 on any finding."""
    from skyslot.audit import audit
    from skyslot.files.airspaces import with_terrain

    own = _read(plans, decisions, airspaces, overrides or ())
    other = _read(*peer, ()) if peer else None
    if other and not decisions:
        raise SkyslotError("--peer needs the decisions of both")
    with terminal.progress() as bar:
        task = bar.add_task("Audit", total=200 if other else 100)

        def advance(share: float) -> None:
            bar.advance(task, 100 * share)

        def check(run: "Peer", against: "Peer | None") -> "AuditReport":
            decided = run.decisions if decisions else None
            return audit(run.airspaces, run.requests, decided, advance, with_terrain, against)

        report = check(own, other)
        if other:
            report += check(other, own)
    for found in (report.overlaps, report.missed_notices, report.findings):
        shown = found if show_all else found[:_FINDINGS_SHOWN]
        for finding in shown:
            terminal.say(f"{finding.airspace}: {finding.message}")
        if len(shown) < len(found):
            terminal.say(f"... and {len(found) - len(shown):,} more; --all lists them")
        if found and found is report.overlaps:
            terminal.say(f"No fault: {terminal.so_many(len(found), 'overlap')} within the rules")
        elif found and found is report.missed_notices:
            missed = terminal.so_many(len(found), "missed notice")
            terminal.say(f"A fault unless the service was down or behind: {missed}")
    kinds = Counter(finding.kind for finding in report.findings)
    flights = terminal.so_many(report.flights, f"{'approved' if decisions else 'requested'} flight")
    terminal.say(
        f"Audit {'clean' if report.clean else 'FAILED'}: {flights}, "
        f"{terminal.so_many(kinds['conflict'], 'conflict')}, "
        f"{kinds['geofence']:,} in a geofence, {kinds['unprotected']:,} unprotected, "
        f"{kinds['invalid']:,} invalid"
    )
    if not report.clean:
        raise typer.Exit(1)


def _read(plans: Path, decisions: Path | None, airspaces: Path, overrides: Sequence[str]) -> "Peer":
    from skyslot.audit import Peer
    from skyslot.files import load_airspaces, read_records
    from skyslot.files.decisions import read_decisions
    from skyslot.replay.monitoring import with_monitor_reports
    from skyslot.replay.reading import read_messages

    settings, requests = load_airspaces(airspaces, overrides), []
    decided = list(read_decisions(decisions)) if decisions else []
    messages = read_messages(read_records(plans), settings)
    for event in with_monitor_reports(messages, settings, decided):
        if isinstance(event, DeadLetter):
            terminal.remark(f"Not checked, line {event.source.line}: {event.reason.message}")
        else:
            requests.append(event.request)
    if not requests:
        raise SkyslotError(f"{plans} has no valid request to check")
    return Peer(settings, requests, decided)
