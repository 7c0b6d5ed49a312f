"""`skyslot zones`: keeping geofences equal to a zone file, and listing those in force."""

import asyncio
import sys
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.answers import FormatOption, is_json
from skyslot.cli.convert_options import only_convert_options, show_assumptions
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.sentences import clock
from skyslot.cli.terminal import print_json, remark, say, so_many
from skyslot_schemas.base import to_time
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_ID_LENGTH
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot.formats import Options
    from skyslot.zones.difference import Difference
    from skyslot.zones.feed import Feed
    from skyslot.zones.sync import SyncOutcome

run = typer.Typer(
    no_args_is_help=True, help="Keep geofences equal to a zone file, or list those in force."
)

_MOST_NAMED = 5
_READING_OPTIONS = (
    *("takeoff", "timezone", "airspace", "alt_m", "altitude_ref", "duration_s", "as_geofence"),
    *("close_conditional", "exempt", "exempt_plan", "radius_m", "property", "skip"),
)


@dataclass(frozen=True)
class _InForce:
    airspaces: dict[str, Airspace]
    geofences: list[Geofence]


@run.command("sync")
@kafka_options()
@only_convert_options(*_READING_OPTIONS)
def sync(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A zone file, or -.")],
    source: Annotated[
        str, typer.Option(metavar="NAME", help="The feed's name. Give each feed its own.")
    ] = "zones",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the difference.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Lift most of a source unasked.")] = False,
    adopt: Annotated[
        bool, typer.Option("--adopt", help="Take over geofences with no source and the same ids.")
    ] = False,
    id_prefix: Annotated[
        str, typer.Option(metavar="TEXT", help="Put this before every id.", show_default=False)
    ] = "",
    *,
    conversion: "Options",
    connection: Connection,
) -> None:
    """Make a source's geofences equal to a zone file. Exits 1 if the service refuses a zone.

    Additions and changes are in force before anything is lifted.
    """
    from skyslot.formats import convert
    from skyslot.zones.difference import compare
    from skyslot.zones.feed import place_feed
    from skyslot_resolver.addressing import pinned_to

    if not (source.strip() and source.isprintable() and len(source) <= MAX_ID_LENGTH):
        raise SkyslotError(f"--source: a name has 1 to {MAX_ID_LENGTH} printable characters")
    converted = convert(file, replace(conversion, as_geofence=True), stem=source)
    assumptions = [each for each in converted.assumptions if not each.startswith("--as-geofence")]
    show_assumptions(file, replace(converted, assumptions=assumptions))
    in_force, now = asyncio.run(_read(connection, conversion.airspace)), datetime.now(UTC)
    name = conversion.airspace
    zones = [pinned_to(name, each) if name else each for each in converted.requests]
    feed = place_feed(zones, source, in_force.airspaces, now, id_prefix)
    difference = compare(feed, in_force.geofences, now, adopt=adopt)
    _refuse_taken(difference.taken)
    _show(feed, difference)
    if dry_run:
        asks = " It lifts most of the source, which takes a confirmation."
        remark(f"Dry run: nothing was changed.{asks * difference.lifts_most}")
        return
    if difference.lifts_most and not yes:
        _confirm(source, difference)
    if difference.filings or difference.lifts:
        _report(asyncio.run(_apply(connection, difference)))


@run.command("list")
@kafka_options()
def list_zones(
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Only this feed's.")] = None,
    airspace: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one's.")] = None,
    style: FormatOption = None,
    *,
    connection: Connection,
) -> None:
    """Print the geofences in force, and those that start later."""
    from skyslot.zones.comparison import listed_until, runs_out_soon

    in_force, now = asyncio.run(_read(connection, airspace)), datetime.now(UTC)
    geofences = [each for each in in_force.geofences if source in (None, each.source)]
    for geofence in geofences:
        if is_json(style):
            print_json(geofence.model_dump_json(exclude_none=True))
        else:
            say(_describe(geofence, now))
    remark(f"{so_many(len(geofences), 'geofence')}.")
    if ends := [until for e in geofences if runs_out_soon(e, now) and (until := listed_until(e))]:
        remark(
            f"The listed hours of {len(ends)} run out, the first on {min(ends).date()}, after "
            "which each is closed all day. Sync their files again."
        )


async def _read(connection: Connection, airspace: str | None) -> _InForce:
    from skyslot_stream.gateway.gateway import Gateway

    async with Gateway(connection) as gateway:
        geofences = [each async for each in gateway.listing.geofences(airspace)]
        return _InForce(await gateway.listing.airspaces(), geofences)


async def _apply(connection: Connection, difference: "Difference") -> "SyncOutcome":
    from skyslot.zones.sync import apply
    from skyslot_stream.gateway.gateway import Gateway

    async with Gateway(connection) as gateway:
        return await apply(gateway, difference)


def _refuse_taken(taken: list[Geofence]) -> None:
    if not taken:
        return
    names = [
        f"{each.geofence_id} in {each.airspace} ({_origin(each)})" for each in taken[:_MOST_NAMED]
    ]
    remedies = "--id-prefix TEXT keeps the two apart"
    if any(each.source is None for each in taken):
        remedies = f"--adopt takes over those with no source; {remedies}"
    raise SkyslotError(
        f"nothing was changed: the file would replace {so_many(len(taken), 'geofence')} that it "
        f"does not own: {', '.join(names)}{', ...' * (len(taken) > len(names))}. {remedies}"
    )


def _show(feed: "Feed", difference: "Difference") -> None:
    steps = [*difference.filings, *difference.lifts]
    for step in steps:
        aspects = f": {', '.join(step.aspects)}" if step.aspects else ""
        say(f"{step.action:<6} {step.geofence.geofence_id} in {step.geofence.airspace}{aspects}")
    counts = Counter(f"to {each.action}" for each in steps)
    counts.update(unchanged=difference.unchanged, elsewhere=feed.elsewhere, ended=feed.ended)
    listed = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    say(f"Source {feed.source}: {listed or 'no geofences'}.")
    if difference.unsourced:
        remark(f"Left as they are: {so_many(difference.unsourced, 'geofence')} with no source.")


def _confirm(source: str, difference: "Difference") -> None:
    total = so_many(difference.opened + difference.kept, "geofence")
    fact = f"file lifts {difference.opened:,} of the {total} of source {source}"
    if not sys.stdin.isatty():
        raise SkyslotError(
            f"nothing was changed: the {fact}. If it is whole and the right one, give --yes"
        )
    if not typer.confirm(f"The {fact}. Go on?", err=True):
        raise SkyslotError("nothing was changed")


def _report(outcome: "SyncOutcome") -> None:
    for failure in outcome.failures:
        remark(f"Refused: {failure}")
    if outcome.outside:
        remark(f"Wholly under the ground or above the top, so not filed: {outcome.outside}.")
    if not outcome.failures:
        remark("Done.")
        return
    lifted = "Not all was lifted" if outcome.has_lifted else "Nothing was lifted"
    remark(f"{lifted}. Mend what was refused, or leave it out with --skip, and sync again.")
    raise typer.Exit(1)


def _describe(geofence: Geofence, now: datetime) -> str:
    floor = f"{geofence.floor_m:g} m {geofence.floor_ref or geofence.altitude_ref}"
    top = geofence.ceiling_m
    ceiling = "the top" if top is None else f"{top:g} m {geofence.altitude_ref}"
    parts = [f"{floor if geofence.floor_m else 'the ground'} to {ceiling}", _times(geofence, now)]
    plans = (f"{each.operator_id}/{each.plan_id}" for each in geofence.exempt_plans)
    if exempt := [*geofence.exempt_operators, *plans]:
        parts.append(f"exempt: {', '.join(exempt)}")
    name = f"{geofence.geofence_id} in {geofence.airspace} ({_origin(geofence)})"
    return f"{name}: {'; '.join(parts)}"


def _times(geofence: Geofence, now: datetime) -> str:
    from skyslot.zones.comparison import listed_until

    spans = [each for each in geofence.active_spans() if each[1] > now.timestamp()]
    if not spans:
        return "just ended"
    start_s, end_s = spans[0]
    text = "closed now" if start_s <= now.timestamp() else f"closed from {clock(to_time(start_s))}"
    if end_s < float("inf"):
        text += f" until {clock(to_time(end_s))}"
    if (until := listed_until(geofence)) is not None:
        return f"{text}, then by hours that are listed up to {until.date()}"
    return f"{text}, and in {so_many(len(spans) - 1, 'later period')}" if spans[1:] else text


def _origin(geofence: Geofence) -> str:
    return "no source" if geofence.source is None else f"source {geofence.source}"
