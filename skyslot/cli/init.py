"""`skyslot init`: an airspace file that fits some missions."""

import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.convert_options import only_convert_options
from skyslot.cli.terminal import remark
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_FLIGHT_S

if TYPE_CHECKING:
    from skyslot.formats import Options
    from skyslot_schemas.requests import Request


@only_convert_options(
    "alt_m",
    "altitude_ref",
    "speed_mps",
    "vehicle",
    "autopilot",
    "home",
    "return_alt_m",
    "radius_m",
    "property",
    "skip",
)
def run(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Any files that `convert` reads.")
    ],
    out: Annotated[
        str, typer.Option(metavar="FILE", help="Where to write it; - prints it.")
    ] = "airspace.toml",
    name: Annotated[
        str | None, typer.Option(help="Its name. Default: the one that the files use, or local.")
    ] = None,
    margin_m: Annotated[
        float, typer.Option(min=0, max=100_000, metavar="M", help="Room on every side.")
    ] = 1000,
    ground_amsl_m: Annotated[
        str | None,
        typer.Option(metavar="LOWEST,HIGHEST", help="The ground's heights above sea level."),
    ] = None,
    geoid_m: Annotated[
        float | None,
        typer.Option(min=-200, max=200, metavar="M", help="The geoid's height above WGS84."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    *,
    conversion: "Options",
) -> None:
    """Write a commented airspace file that fits round some missions."""
    from skyslot.formats.fitting import airspace_file

    if not (margin_m >= 0 and abs(geoid_m or 0) <= 200):
        raise SkyslotError("--margin-m and --geoid-m take numbers")
    requests = [request for file in files for request in _outlines(file, conversion)]
    named = {request.airspace for request in requests if request.airspace}
    if name is None:
        name = named.pop() if len(named) == 1 else "local"
    text = airspace_file(requests, name, margin_m, _ground(ground_amsl_m), geoid_m)
    size_m = _checked_size_m(text, name)
    if out == "-":
        sys.stdout.buffer.write(text.encode())
    else:
        try:
            with Path(out).open("w" if force else "x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            raise SkyslotError(f"{out} exists; give --force to replace it, or --out FILE") from None
        remark(f"Wrote {out}: airspace {name}, {' × '.join(f'{each:g}' for each in size_m)} m.")
    if ground_amsl_m is None:
        remark("The ground is taken as flat. If it is not, set ground_amsl_m in the file.")


def _outlines(file: str, options: "Options") -> "list[Request]":
    """A file's requests, good only for where they go: whatever else it lacks gets a stand-in."""
    from skyslot.formats import convert

    stand_ins = replace(
        options,
        takeoff="2030-01-01T00:00Z",
        timezone="UTC",
        operator="-",
        alt_m=options.alt_m or 120,
        speed_mps=options.speed_mps or 20,
        as_area=True,
        duration_s=MAX_FLIGHT_S,
    )
    return convert(file, stand_ins).requests


def _ground(text: str | None) -> tuple[float, float] | None:
    from skyslot.formats.parsing.values import number
    from skyslot.formats.reading import at

    if text is None:
        return None
    with at("--ground-amsl-m"):
        heights_m = [number(part) for part in text.strip("[] ").split(",")]
        if len(heights_m) != 2:
            raise SkyslotError("write LOWEST,HIGHEST, as in 150,220")
    return heights_m[0], heights_m[1]


def _checked_size_m(text: str, name: str) -> tuple[float, float, float]:
    """The size of the airspace in `text`, once its settings have passed validation."""
    from pydantic import ValidationError

    from skyslot_schemas.parsing import explain
    from skyslot_schemas.settings import Airspace

    if not name.isprintable():
        raise SkyslotError("--name: has a character that cannot be printed")
    try:
        return Airspace(name=name, **tomllib.loads(text)["airspace"][name]).size_m
    except ValidationError as error:
        raise SkyslotError(str(explain(error))) from None
