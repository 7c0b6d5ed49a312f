"""`skyslot audit`: checking decisions for conflicts."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from skyslot.cli import terminal
from skyslot.cli.options import AirspacesFile, Overrides
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import SkyslotError

_FINDINGS_SHOWN = 50


def run(
    plans: Annotated[Path, typer.Argument(help="The requests, one a line.")],
    airspaces: AirspacesFile,
    decisions: Annotated[
        Path | None, typer.Argument(help="Their decisions. Left out: the flights as requested.")
    ] = None,
    overrides: Overrides = None,
    show_all: Annotated[bool, typer.Option("--all", help="List every finding.")] = False,
) -> None:
    """Check flights against each other and the geofences. Exits 1 on any finding."""
    from skyslot.audit import audit
    from skyslot.files import load_airspaces, read_records
    from skyslot.files.airspaces import with_terrain
    from skyslot.files.decisions import read_decisions
    from skyslot.replay.monitoring import with_monitor_reports
    from skyslot.replay.reading import read_messages

    settings = load_airspaces(airspaces, overrides or ())
    requests = []
    decided = list(read_decisions(decisions)) if decisions else None
    messages = read_messages(read_records(plans), settings)
    for event in with_monitor_reports(messages, settings, decided or []):
        if isinstance(event, DeadLetter):
            terminal.remark(f"Not checked, line {event.source.line}: {event.reason.message}")
        else:
            requests.append(event.request)
    if not requests:
        raise SkyslotError(f"{plans} has no valid request to check")
    with terminal.progress() as bar:
        task = bar.add_task("Audit", total=100)
        report = audit(
            settings,
            requests,
            decided,
            lambda share: bar.advance(task, 100 * share),
            with_terrain,
        )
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
