"""The option with which `replay` and `study` take a user's optimiser."""

from typing import Annotated

import typer

OptimiserPath = Annotated[
    str | None,
    typer.Option(
        metavar="MODULE:NAME",
        help="Try your own optimiser, beside Skyslot's and the lower bound. Or FILE.py:NAME.",
    ),
]
