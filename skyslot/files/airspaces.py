"""The airspace file, and `--set` on top of it."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from skyslot.files.stream import MIB, FilePath, display_name, read_bytes
from skyslot.files.text import decode
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import explain
from skyslot_schemas.settings import Airspace

_MAX_FILE_BYTES = 4 * MIB
_SETTINGS = tuple(name for name in Airspace.model_fields if name != "name")
# Settings whose value is one of a few words, in any letter case.
_WORDS = ("mode", "batch_by")

TomlTable = dict[str, Any]


def load_airspaces(path: FilePath, overrides: Iterable[str] = ()) -> dict[str, Airspace]:
    """The airspaces of a TOML file, by name.

    An override is `SETTING=VALUE` for every airspace, or `NAME.SETTING=VALUE` for one. Each
    comes with its terrain, whose path counts from the file's folder.
    """
    file = display_name(path)
    tables = _airspace_tables(read_airspace_text(path), file)
    overridden = {change for override in overrides for change in _apply(override, tables, file)}
    airspaces = {name: _checked(name, table, file, overridden) for name, table in tables.items()}
    _check_spacing(airspaces, file)
    for name, airspace in airspaces.items():
        # A path on the command line counts from the working directory, as every other does.
        folder = Path() if (name, "terrain") in overridden else Path(path).parent
        try:
            _check_sites(airspace)
            airspaces[name] = with_terrain(_with_astm_files(airspace, Path(path).parent), folder)
        except SkyslotError as error:
            raise SkyslotError(f"{file}: airspace {name}: {error}") from None
    return airspaces


def _with_astm_files(airspace: Airspace, folder: Path) -> Airspace:
    """The airspace with the paths of its `astm` table counted from `folder`."""
    if airspace.astm is None:
        return airspace
    paths = {
        name: str((folder / file).absolute())
        for name in ("public_key_file", "client_secret_file", "ca_file")
        if (file := getattr(airspace.astm, name))
    }
    return airspace.model_copy(update={"astm": airspace.astm.model_copy(update=paths)})


def with_terrain(airspace: Airspace, folder: Path | None = None) -> Airspace:
    """The airspace with its terrain's heights, if it names one. A path counts from `folder`."""
    if airspace.terrain is None or airspace.ground_heights is not None:
        return airspace
    from skyslot.files.terrain import read_terrain

    files = tuple(
        each.model_copy(update={"file": str(Path(folder or "", each.file).absolute())})
        for each in airspace.terrain.files
    )
    located = airspace.terrain.model_copy(update={"files": files})
    return read_terrain(airspace.with_settings(terrain=located))


def read_airspace_text(path: FilePath) -> str:
    """The text of an airspace file."""
    return decode(read_bytes(path, _MAX_FILE_BYTES), display_name(path))


def _airspace_tables(text: str, file: str) -> dict[str, TomlTable]:
    try:
        document = tomllib.loads(text.replace("\xa0", " "))
    except RecursionError:
        raise SkyslotError(f"{file}: is nested too deeply") from None
    except ValueError as error:
        raise SkyslotError(f"{file}: is not TOML: {error}{_faulty_line(text, error)}") from None
    document = _lower_keys(document, file)
    tables = document.pop("airspace", None)
    if document:
        raise SkyslotError(f"{file}: {next(iter(document))[:80]} is outside any [airspace.NAME]")
    if not isinstance(tables, dict) or not tables:
        raise SkyslotError(f"{file}: has no [airspace.NAME] table; `skyslot init` writes one")
    for name, table in tables.items():
        if not isinstance(table, dict) or (name == "origin" and "lat" in table):
            raise SkyslotError(f"{file}: the airspace needs a name, as in [airspace.vienna]")
    return {name: _lower_keys(table, f"{file}: airspace {name}") for name, table in tables.items()}


def _faulty_line(text: str, error: ValueError) -> str:
    """The line that a TOML error points at, with a hint at the usual causes."""
    found = re.search(r"at line (\d+)", str(error))
    if found is None:
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip()
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return f": {line[:80]} (use straight quotes)"
    if re.search(r"\d,\d", line):
        return f": {line[:80]} (write decimals with a point, and no thousands separator)"
    return f": {line[:80]}"


def _lower_keys(table: TomlTable, where: str) -> TomlTable:
    lowered: TomlTable = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise SkyslotError(f"{where}: {key.lower()[:80]} is given twice")
        lowered[key.lower()] = value
    return lowered


def _apply(override: str, tables: dict[str, TomlTable], file: str) -> list[tuple[str, str]]:
    """Applies one `--set` to the tables, and returns each airspace and setting that it changed."""
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise SkyslotError(f"--set {override}: write SETTING=VALUE, as in --set mode=fcfs")
    names, path = list(tables), key.split(".")
    for name in sorted(tables, key=len):
        if key.startswith(f"{name}."):
            names, path = [name], key.removeprefix(f"{name}.").split(".")
    path[0] = path[0].lower().replace("-", "_")
    if path[0] not in _SETTINGS:
        if len(path) > 1:
            known = ", ".join(tables)
            raise SkyslotError(f"--set {override}: {file} has no such airspace, only {known}")
        close = difflib.get_close_matches(path[0], _SETTINGS, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise SkyslotError(f"--set {override}: unknown setting{hint}")
    for name in names:
        table = tables[name]
        for part in path[:-1]:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise SkyslotError(f"--set {override}: {part} has no parts to set")
        table[path[-1]] = _value(text)
        if path in (["buffer"], ["buffer_m"]):
            table.pop("buffer_m" if path == ["buffer"] else "buffer", None)
    return [(name, path[0]) for name in names]


def _value(text: str) -> Any:
    """The value of a `--set`: TOML if it parses as that, and otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _checked(name: str, table: TomlTable, file: str, overridden: set[tuple[str, str]]) -> Airspace:
    """The airspace of one table. A refusal names the setting and where it came from."""
    where = f"{file}: airspace {name[:128]}"
    if "name" in table:
        raise SkyslotError(f"{where}: name: belongs in the heading, as in [airspace.vienna]")
    settings = {key: _tidy(key, value, where) for key, value in table.items()}
    try:
        return Airspace.model_validate({"name": name, **settings})
    except ValidationError as error:
        fault = explain(error, _SETTINGS)
        setting = re.split(r"[.\[]", fault.field or "")[0]
        origin = " (from --set)" if (name, setting) in overridden else ""
        given = f" (got {repr(table.get(setting))[:80]})" if "should" in fault.message else ""
        if fault.field == "origin.lat" and _looks_exchanged(settings["origin"]):
            given += "; latitude and longitude look exchanged: swap them"
        raise SkyslotError(f"{where}: {fault}{given if setting in table else ''}{origin}") from None


def _looks_exchanged(origin: TomlTable) -> bool:
    lat, lng = origin.get("lat"), origin.get("lng")
    if not (isinstance(lat, int | float) and isinstance(lng, int | float)):
        return False
    return abs(lng) <= 90 < abs(lat) <= 180


def _tidy(key: str, value: Any, where: str) -> Any:
    """A setting's value, less differences of spelling such as letter case and `60.0`."""
    if key in _WORDS and isinstance(value, str):
        return value.strip().lower()
    if key == "origin" and isinstance(value, dict):
        return _lower_keys(value, where)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _check_sites(airspace: Airspace) -> None:
    """Refuses a site that is outside the airspace, or contains no whole cell."""
    if airspace.sites:
        from skyslot_resolver.geometry.grid import Grid
        from skyslot_resolver.separation import rule_of

        rule_of(Grid(airspace))


def _check_spacing(airspaces: dict[str, Airspace], file: str) -> None:
    """Refuses airspaces that lie too close to each other."""
    if len(airspaces) > 1:
        from skyslot_resolver.airspaces import AirspaceRegistry

        try:
            AirspaceRegistry(airspaces)
        except SkyslotError as error:
            raise SkyslotError(f"{file}: {error}") from None
