"""Output for people. Results go to standard output; progress and remarks to standard error."""

import json
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from skyslot_schemas.text import printable

# Ids are users' text, so nothing printed is read as markup or emoji.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def say(line: str) -> None:
    """Prints a result on standard output, with control characters escaped."""
    out.print(printable(line))


def print_json(line: str) -> None:
    """Prints a line of JSON, which leaves some characters unescaped that a terminal acts on."""
    print(line if line.isprintable() else json.dumps(json.loads(line)), flush=True)


def remark(line: str) -> None:
    """Prints a remark on standard error, with control characters escaped."""
    err.print(printable(line))


def so_many(count: int, noun: str) -> str:
    """A count with its noun, as in `1 plan` and `1,200 plans`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def progress() -> Progress:
    """A progress bar that shows on a terminal and leaves nothing behind."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=err,
        transient=True,
        disable=not err.is_terminal,
        redirect_stdout=False,
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints labels in the first column and right-aligned figures in the others."""
    shown = Table(box=box.SIMPLE_HEAD)
    for index, title in enumerate(header):
        shown.add_column(printable(title), justify="right" if index else "left", overflow="fold")
    for row in rows:
        shown.add_row(*(printable(str(value)) for value in row))
    out.print(shown, soft_wrap=False)


def as_text(argument: str) -> str:
    """An argument as valid UTF-8, which an id is and an argument need not be."""
    return argument.encode(errors="backslashreplace").decode()
