"""`skyslot submit`: publishing requests, and waiting for their decisions."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skyslot.cli.answers import FormatOption, Printer
from skyslot.cli.convert_options import convert_options, show_assumptions
from skyslot.cli.kafka_options import kafka_options
from skyslot.cli.terminal import progress, remark, so_many
from skyslot.files import read_records
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.parsing import dead_letter, parse_request
from skyslot_schemas.requests import InForce, Migration, Plan, Request, SharingRequest
from skyslot_stream.kafka.connection import Connection

if TYPE_CHECKING:
    from skyslot.formats import Options
    from skyslot.submission import SubmissionTotals

Item = Request | DeadLetter
_WARNINGS_SHOWN = 5


@kafka_options()
@convert_options
def run(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Requests, any file that `convert` reads, or -."),
    ],
    wait: Annotated[bool, typer.Option("--wait", help="Print the final decisions.")] = False,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="Wait at most this long. By default, for as long as the service keeps answering.",
        ),
    ] = None,
    style: FormatOption = None,
    *,
    conversion: Any,
    connection: Connection,
) -> None:
    """Publish requests. Exits 1 if one is not valid or, with --wait, is refused or unanswered."""
    if timeout is not None and not 0 < timeout < float("inf"):
        raise SkyslotError(f"--timeout: {timeout:g} is not a number of seconds above 0")
    # Every file is opened before anything is published, so that a bad one stops them all.
    sources = [(path, _open(path, conversion)) for path in files]
    zone = _pilots_zone(conversion)
    _warn_of_bookings(connection, [each for _, each in sources if isinstance(each, list)], zone)
    items = _items(sources) if wait else counted(_items(sources))
    printer = Printer(style, answers=wait, zone=zone)
    totals = asyncio.run(submit(connection, items, printer, wait=wait, timeout_s=timeout))
    if totals.published + totals.invalid == 0:
        raise SkyslotError(f"{', '.join(map(str, files))}: there is no request to publish")
    if not wait or totals.published > 1 or totals.invalid or totals.unanswered:
        say_totals(totals)
    if totals.refused or totals.withdrawn or totals.unanswered or totals.invalid:
        raise typer.Exit(1)


async def submit(
    connection: Connection,
    items: AsyncIterator[Item],
    printer: Printer,
    *,
    wait: bool,
    timeout_s: float | None = None,
) -> "SubmissionTotals":
    """Publishes the items in order and, with `wait`, hands their answers to `printer`."""
    from skyslot.submission import Submission
    from skyslot_stream.gateway.gateway import Gateway

    async with Gateway(connection) as gateway:
        submission = Submission(gateway, printer, wait=wait, timeout_s=timeout_s)
        try:
            await submission.run(printer.noting(_without_migrations(items)))
        except SkyslotError:
            if submission.totals.published:
                remark(
                    f"Stopped after publishing {so_many(submission.totals.published, 'request')}."
                )
            raise
        return submission.totals


async def _without_migrations(items: AsyncIterator[Item]) -> AsyncIterator[Item]:
    """Some of a recording is for a replay only: a service has its own airspace file and DSS."""
    has_said = False
    async for item in items:
        if isinstance(item, SharingRequest):
            continue
        if isinstance(item, InForce):
            if item.request is not None:
                yield item.request
        elif not isinstance(item, Migration):
            yield item
        elif not has_said:
            has_said = True
            remark(
                "The recording's `migration` lines are not sent. The service keeps its own "
                "geometry, and reads `cells` plans by its own grid."
            )


def say_totals(totals: "SubmissionTotals") -> None:
    """Prints how many requests were published, and what became of them."""
    counts = {
        "granted": totals.granted,
        "refused": totals.refused,
        "unanswered (see `skyslot status`)": totals.unanswered,
    }
    outcome = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    remark(f"Published {so_many(totals.published, 'request')}{outcome and ': '}{outcome}.")
    if totals.moved or totals.withdrawn:
        remark(
            f"Of the approvals, {totals.moved} then moved, and {totals.withdrawn} were revoked "
            "or got an alert. A plan's last decision is the one that counts."
        )
    if totals.invalid:
        remark(f"Not valid, and so not published: {totals.invalid}.")


def _warn_of_bookings(
    connection: Connection, files: list[list[Request]], zone: tzinfo | None
) -> None:
    """Says which of the converted files' flights have been booked before."""
    plans = [each for file in files for each in file if isinstance(each, Plan)]
    if plans := [each for each in plans if each.type == "plan"]:
        from skyslot.cli import bookings

        warnings = asyncio.run(bookings.warnings(connection, plans, zone))
        for warning in warnings[:_WARNINGS_SHOWN]:
            remark(warning)
        if more := len(warnings[_WARNINGS_SHOWN:]):
            remark(f"The same goes for {so_many(more, 'other plan')}.")


def _open(path: Path, conversion: "Options") -> Iterator[Item] | list[Request]:
    """A file's requests: JSON Lines one at a time, and any other format converted at once."""
    from skyslot.formats import Overrides, convert
    from skyslot.formats.parsing.reading import Reading

    if str(path) == "-" or path.name.lower().endswith((".jsonl", ".jsonl.gz")):
        if str(path) != "-" and (path.is_dir() or not path.exists()):
            path.open("rb").close()  # For the system's own word on what is wrong.
        reading = Reading(conversion)
        for assumption in reading.assumptions:
            remark(f"{path}: {assumption}")
        return _lines(path, Overrides(conversion, reading.asked_takeoff))
    converted = convert(path, conversion)
    show_assumptions(str(path), converted)
    return converted.requests


def _lines(path: Path, override: Callable[[Request], Request]) -> Iterator[Item]:
    for record in read_records(path):
        try:
            yield override(parse_request(record.raw))
        except InvalidRequest as error:
            yield dead_letter(record.raw, error, record.source)


async def _items(sources: Iterable[tuple[Path, Iterable[Item]]]) -> AsyncIterator[Item]:
    for path, source in sources:
        items = iter(source)
        # A pipe can keep us waiting, and what was read must go out meanwhile.
        may_block = not path.is_file()
        while (
            item := await asyncio.to_thread(next, items, None) if may_block else next(items, None)
        ):
            yield item
            await asyncio.sleep(0)


async def counted(items: AsyncIterator[Item]) -> AsyncIterator[Item]:
    """The same items, counted on a progress bar."""
    with progress() as bar:
        task = bar.add_task("Publishing", total=None)
        async for item in items:
            yield item
            bar.advance(task)


def _pilots_zone(conversion: "Options") -> tzinfo | None:
    """The zone in which the take-off was written, which answers give their times in."""
    from skyslot.formats.parsing.times import split_offset, zone

    if conversion.timezone:
        return zone(conversion.timezone)
    is_written = isinstance(conversion.takeoff, str) and conversion.takeoff[:1] != "+"
    return split_offset(str(conversion.takeoff).strip())[1] if is_written else None
