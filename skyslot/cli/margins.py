"""`skyslot margins`: the margins that each operator's measured flights have earned."""

import json
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from skyslot.cli import terminal
from skyslot.cli.options import AirspacesFile, MinBuffer, Overrides
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import SkyslotError


class MarginsFormat(StrEnum):
    """What the command prints."""

    TEXT = "text"
    JSON = "json"


def run(
    recording: Annotated[Path, typer.Argument(help="Requests and positions, one a line.")],
    airspaces: AirspacesFile,
    confidence: Annotated[
        float, typer.Option(help="The share of flights that the margins are to cover.")
    ] = 0.99,
    min_buffer_m: MinBuffer = (5, 3),
    decisions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The decisions that were flown.  [default: a replay's]"),
    ] = None,
    overrides: Overrides = None,
    output: Annotated[
        MarginsFormat, typer.Option("--format", help="The text can join the airspace file.")
    ] = MarginsFormat.TEXT,
) -> None:
    """Measure each operator's errors, and derive its entry in `operators`."""
    from skyslot.files import load_airspaces, read_records
    from skyslot.files.decisions import read_decisions
    from skyslot.margins.evidence import gather
    from skyslot.margins.findings import as_toml, findings
    from skyslot.replay.in_process import Engines
    from skyslot.replay.monitoring import RecordedDecisions
    from skyslot.replay.reading import Message, read_messages

    if not 0.5 <= confidence < 1:
        raise SkyslotError(f"--confidence must be at least 0.5 and below 1, not {confidence:g}")
    settings = load_airspaces(airspaces, overrides or ())
    server = RecordedDecisions(read_decisions(decisions)) if decisions else Engines(settings)
    letters: list[DeadLetter] = []

    def messages() -> Iterator[Message]:
        with terminal.progress() as bar:
            task = bar.add_task("Lines", total=None)
            for count, message in enumerate(read_messages(read_records(recording), settings), 1):
                if count % 1000 == 0:
                    bar.advance(task, 1000)
                if isinstance(message, DeadLetter):
                    letters.append(message.model_copy(update={"original": ""}))
                yield message

    operators = gather(messages(), settings, server)
    if letters:
        terminal.remark(
            f"Left out: {terminal.so_many(len(letters), 'dead letter')}. The first is line "
            f"{letters[0].source.line}: {letters[0].reason.message}"
        )
    if not operators:
        raise SkyslotError(f"{recording} has no approved flight whose take-off has come")
    found = {name: findings(each, confidence, min_buffer_m) for name, each in operators.items()}
    if on_cells := [name for name, each in settings.items() if each.buffer_m is None]:
        terminal.remark(
            f"An entry's buffer_m needs the airspace's: set it in {', '.join(on_cells)}."
        )
    if output is MarginsFormat.JSON:
        print(json.dumps(found, indent=2))
        return
    for name, each in found.items():
        print("\n" + "\n".join(as_toml(name, each, list(settings))))
