"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

AirspacesFile = Annotated[
    Path, typer.Option("--airspaces", metavar="FILE", help="The airspace file (TOML).")
]
TilesUrl = Annotated[
    str | None,
    typer.Option(
        "--tiles",
        envvar="SKYSLOT_TILES",
        metavar="URL",
        help="A base map for the page, as https://HOST/{z}/{x}/{y}.png. Needs --tiles-credit.",
    ),
]
TilesCredit = Annotated[
    str | None,
    typer.Option(
        "--tiles-credit",
        envvar="SKYSLOT_TILES_CREDIT",
        metavar="TEXT",
        help="The credit that the base map's licence asks for.",
    ),
]
OptimiserPath = Annotated[
    str | None,
    typer.Option(
        metavar="MODULE:NAME",
        help="Try your own optimiser, beside Skyslot's and the lower bound. Or FILE.py:NAME.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="K=V", help="Change a setting; NAME.K=V for one airspace."),
]

Command = Callable[..., None]


def option_group(
    parameter: str, options: list[inspect.Parameter], make: Callable[..., object]
) -> Callable[[Command], Command]:
    """Replaces a command's `parameter` by `options`, from whose values `make` builds it."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_group(**arguments: Any) -> None:
            values = {option.name: arguments.pop(option.name) for option in options}
            command(**{parameter: make(**values)}, **arguments)

        own = inspect.signature(command).parameters.values()
        parameters = [*(each for each in own if each.name != parameter), *options]
        with_group.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_group.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_group

    return decorate


LevelsM = Annotated[
    str | None,
    typer.Option(
        metavar="M,M,...", help="Heights above ground that each level path offers as alternatives."
    ),
]
LevelCost = Annotated[
    float | None,
    typer.Option(metavar="S", help="What each costs.  [default: the time that its climb adds]"),
]
MinBuffer = Annotated[
    tuple[float, float],
    typer.Option(
        metavar="SIDE UP", min=0, max=1000, help="What a buffer keeps beyond the errors, in metres."
    ),
]
