"""`skyslot replay --speed`: a recording played to a running service."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import typer

from skyslot.cli.answers import Printer
from skyslot.cli.submit import Item, counted, say_totals, submit
from skyslot.cli.terminal import remark
from skyslot.files import read_records
from skyslot.files.outputs import replacing
from skyslot.replay.recording.rehearsal import paced
from skyslot.replay.recording.rehearsal_guard import while_alone
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Report
from skyslot_stream.kafka.connection import DEFAULT_BROKER, Connection


class _Writer(Printer):
    """A printer that writes every decision to a file."""

    def __init__(self, file: TextIO | None) -> None:
        super().__init__(None, answers=False)
        self._file = file

    def queued(self, decision: Decision) -> None:
        self.answered(decision)

    def answered(self, answer: Decision | DeadLetter) -> None:
        if isinstance(answer, DeadLetter):
            super().answered(answer)
        elif self._file is not None:
            self._file.write(answer.model_dump_json() + "\n")


def rehearse(file: Path, speed: float, out: Path | None, connection: Connection) -> None:
    """Publishes a recording at its own pace, and collects the answers.

    As in any replay, refusals are no failure. Requests without an answer are.
    """
    if not 0 < speed < float("inf"):
        raise SkyslotError(f"--speed: {speed:g} is not a number above 0")
    if connection.broker == "embedded":
        raise SkyslotError("--speed feeds a running service: give the address of its --broker")
    connection = replace(connection, broker=connection.broker or DEFAULT_BROKER)
    due = while_alone(connection, paced(read_records(file), speed))
    items = counted(_warning_of_reports(due, speed))
    with ExitStack() as stack:
        writer = _Writer(stack.enter_context(replacing(out, inputs=[file])) if out else None)
        totals = asyncio.run(submit(connection, items, writer, wait=True))
    say_totals(totals)
    if totals.unanswered:
        raise typer.Exit(1)


async def _warning_of_reports(items: AsyncIterator[Item], speed: float) -> AsyncIterator[Item]:
    """The same items. Flights keep their own pace, so at any other a report comes out of time."""
    is_sound = speed == 1
    async for item in items:
        if isinstance(item, Report) and not is_sound:
            is_sound = True
            remark("The recording has reports. They keep step with their flights only at speed 1.")
        yield item
