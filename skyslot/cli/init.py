"""`skyslot init`: an airspace file that fits some missions."""

import json
import os
import sys
import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.convert_options import only_convert_options
from skyslot.cli.terminal import remark
from skyslot_schemas.errors import SkyslotError

if TYPE_CHECKING:
    from skyslot.formats import Options
    from skyslot_schemas.requests import Plan, Request
    from skyslot_schemas.settings import Airspace

_HEADING = "# Airspaces for Skyslot. Serve them with: skyslot serve --airspaces THIS_FILE\n\n"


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
        str | None,
        typer.Option(
            help="Its name. Default: the files' own, else local or, with --add, the first file's."
        ),
    ] = None,
    margin_m: Annotated[
        float, typer.Option(min=0, max=100_000, metavar="M", help="Room on every side.")
    ] = 1000,
    terrain: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="A GeoTIFF of the ground's heights above sea level, or a folder of them. "
            "Repeatable. Or the whole setting, as a TOML table.",
        ),
    ] = None,
    ground_amsl_m: Annotated[
        str | None,
        typer.Option(metavar="LOWEST,HIGHEST", help="Those heights' range, with no --terrain."),
    ] = None,
    geoid_m: Annotated[
        float | None,
        typer.Option(min=-200, max=200, metavar="M", help="The geoid's height above WGS84."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    add: Annotated[
        bool, typer.Option("--add", help="Add it to the airspaces of an existing file.")
    ] = False,
    *,
    conversion: "Options",
) -> None:
    """Write a commented airspace file that fits round some missions."""
    from skyslot.formats.fitting import Landscape, airspace_of, airspace_table, toml_key
    from skyslot.formats.pads import busy_pads, site_table

    if not (margin_m >= 0 and abs(geoid_m or 0) <= 200):
        raise SkyslotError("--margin-m and --geoid-m take numbers")
    if add and (force or out == "-"):
        raise SkyslotError("--add keeps a file's airspaces, so it takes no --force or --out -")
    if terrain is not None and ground_amsl_m is not None:
        raise SkyslotError("--terrain takes the place of --ground-amsl-m; give one of them")
    outlines = [(file, _outlines(file, conversion)) for file in files]
    requests = [request for _, listed in outlines for request in listed]
    named = {request.airspace for request in requests if request.airspace}
    if name is None:
        name = named.pop() if len(named) == 1 else Path(files[0]).stem if add else "local"
    if not name.isprintable():
        raise SkyslotError("--name: has a character that cannot be printed")
    flights = [plan for file, listed in outlines for plan in _flights(file, conversion, listed)]
    folder = Path(out).parent
    landscape = Landscape(_ground(ground_amsl_m), geoid_m, _terrain(folder, terrain), folder)
    table = airspace_table(requests, name, margin_m, landscape, flights)
    airspace = airspace_of(table)
    pads = busy_pads(flights)
    table += "".join(site_table(toml_key(name), *each) for each in enumerate(pads, 1))
    size = " × ".join(f"{m:g}" for m in airspace.size_m)
    if out == "-":
        sys.stdout.buffer.write((_HEADING + table).encode())
    elif add and Path(out).exists():
        _append(Path(out), table, airspace)
        remark(f"Added to {out}: airspace {name}, {size} m.")
    else:
        _write(Path(out), table, force)
        remark(f"Wrote {out}: airspace {name}, {size} m.")
    if ground_amsl_m is None and terrain is None:
        remark(
            "The ground is not known, so a flight whose heights are above home holds every height. "
            "Set terrain or ground_amsl_m in the file to let such flights pass over each other."
        )
    if pads:
        remark(
            f"{pads[0].takeoffs} flights take off from one pad, and may hold each other up there. "
            "The end of the file has a site for each busy pad, and says what enabling it means."
        )


def _terrain(folder: Path, given: list[str] | None) -> str | None:
    """The TOML of the `terrain` setting, for an airspace file in `folder`."""
    from pydantic import ValidationError

    from skyslot_schemas.parsing import explain
    from skyslot_schemas.terrain import Terrain

    if not given:
        return None
    try:
        is_table = len(given) == 1 and given[0].lstrip().startswith(("{", "["))
        setting = tomllib.loads(f"terrain = {given[0]}")["terrain"] if is_table else given
        table = Terrain.model_validate(setting).model_dump(
            include={"files", "sea"}, exclude_defaults=True
        )
    except ValidationError as error:
        raise SkyslotError(f"--terrain: {explain(error)}") from None
    except tomllib.TOMLDecodeError as error:
        raise SkyslotError(f"--terrain: is not TOML: {error}") from None
    files = [each | {"file": _seen_from(folder, each["file"])} for each in table["files"]]
    files = [each if len(each) > 1 else each["file"] for each in files]
    if "sea" in table:
        return _toml({"files": files, "sea": table["sea"]})
    return _toml(files if len(files) > 1 else files[0])


def _toml(value: object) -> str:
    """A value as TOML on one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _seen_from(folder: Path, terrain: str) -> str:
    """A terrain file's path as the airspace file in `folder` has to give it."""
    if not Path(terrain).exists():
        raise SkyslotError(f"--terrain: there is no file {terrain}")
    path = Path(os.path.normpath(Path(terrain).parent.resolve() / Path(terrain).name))
    with suppress(ValueError):  # It is on another drive.
        if not os.path.isabs(terrain) or path.is_relative_to(folder.resolve()):
            path = Path(os.path.relpath(path, folder.resolve()))
    if not str(path).isprintable():
        raise SkyslotError("--terrain: has a character that cannot be printed")
    return path.as_posix()


def _write(path: Path, table: str, force: bool) -> None:
    try:
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(_HEADING + table)
    except FileExistsError:
        raise SkyslotError(
            f"{path} exists; give --add to put this airspace beside its others, "
            "give --force to replace it, or --out FILE"
        ) from None


def _append(path: Path, table: str, airspace: "Airspace") -> None:
    """Adds an airspace to a file, unless it clashes with those that are there."""
    from skyslot.files import load_airspaces
    from skyslot.files.airspaces import read_airspace_text
    from skyslot.files.outputs import replacing
    from skyslot_resolver.airspaces import AirspaceRegistry

    present = load_airspaces(path)
    if airspace.name in present:
        raise SkyslotError(f"{path} has an airspace {airspace.name}; give --name NAME")
    try:
        AirspaceRegistry([*present.values(), airspace])
    except SkyslotError as error:
        raise SkyslotError(
            f"{error}. Give a smaller --margin-m, or fit one airspace round the files of both"
        ) from None
    text = f"{read_airspace_text(path).rstrip()}\n\n{table}"
    try:
        tomllib.loads(text.replace("\xa0", " "))
    except ValueError:
        raise SkyslotError(f"{path}: write each airspace as an [airspace.NAME] table") from None
    mode = path.stat().st_mode
    with replacing(path) as file:
        file.write(text)
    path.chmod(mode)


def _outlines(file: str, options: "Options", as_area: bool = True) -> "list[Request]":
    """A file's requests, good only for where they go: whatever else it lacks gets a stand-in."""
    from skyslot.formats.conversion import LATE_STAND_INS, STAND_INS, convert, default_operator
    from skyslot.formats.options import MissingOption

    lacking = {name: value for name, value in STAND_INS.items() if getattr(options, name) is None}
    try:
        default_operator()
    except SkyslotError:
        lacking["operator"] = "-"
    options = replace(options, as_area=as_area, **lacking)
    try:
        return convert(file, options).requests
    except MissingOption as lack:
        if lack.name not in LATE_STAND_INS or not Path(file).is_file():
            raise
        return convert(file, replace(options, **{lack.name: LATE_STAND_INS[lack.name]})).requests


def _flights(file: str, options: "Options", outlines: "list[Request]") -> "list[Plan]":
    """A file's plans as they would be submitted: by their routes, unless only an area can do."""
    from skyslot_schemas.requests import Plan

    # A pipe cannot be read twice.
    if Path(file).is_file() and any(isinstance(each, Plan) for each in outlines):
        with suppress(SkyslotError):
            outlines = _outlines(file, options, as_area=False)
    return [each for each in outlines if isinstance(each, Plan)]


def _ground(text: str | None) -> tuple[float, float] | None:
    from skyslot.formats.parsing.reading import at
    from skyslot.formats.parsing.values import number

    if text is None:
        return None
    with at("--ground-amsl-m"):
        heights_m = [number(part) for part in text.strip("[] ").split(",")]
        if len(heights_m) != 2:
            raise SkyslotError("write LOWEST,HIGHEST, as in 150,220")
    return heights_m[0], heights_m[1]
