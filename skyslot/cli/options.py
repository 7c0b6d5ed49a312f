"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

AirspacesFile = Annotated[
    Path, typer.Option("--airspaces", metavar="FILE", help="The airspace file (TOML).")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="K=V", help="Change a setting; NAME.K=V for one airspace."),
]
