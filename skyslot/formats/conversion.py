"""From a file of any known format to checked requests."""

import getpass
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import PurePath

from skyslot.alternatives import cruise_height_m
from skyslot.files.stream import MIB, FilePath, display_name, read_bytes
from skyslot.files.text import decode
from skyslot.formats import detection
from skyslot.formats.options import MissingOption, Options, flag
from skyslot.formats.overrides import Overrides, checked
from skyslot.formats.parsing.reading import Draft, Fields, Reading, at
from skyslot.formats.readers import (
    kml,
    tlog,
    wpml,
)
from skyslot.formats.zones import doubts
from skyslot.mavlink.frames import is_log
from skyslot_schemas.base import rfc3339
from skyslot_schemas.dialects import without_line_prefixes
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_FLIGHT_S
from skyslot_schemas.operations import Linear, Volumes
from skyslot_schemas.requests import Plan, Request

_MAX_FILE_BYTES = 64 * MIB
_MAX_NAME = 100
# Options that only some files have a use for.
_FILLING = (
    *("alt_m", "altitude_ref", "speed_mps", "climb_mps", "vehicle", "home", "finish"),
    *("autopilot", "system"),
    *("return_alt_m", "as_area", "duration_s", "as_geofence"),
    *("radius_m", "property", "skip", "levels_m"),
)

# Values that let a file be read on past an option that is missing.
STAND_INS: Fields = {
    "takeoff": "2030-01-01T00:00Z",
    "timezone": "UTC",
    "alt_m": 120,
    "speed_mps": 20,
    "duration_s": MAX_FLIGHT_S,
}
# Stand-ins for use only once a file has asked for them, as these options overrule a file.
LATE_STAND_INS: Fields = {"vehicle": "multirotor", "finish": "return"}


@dataclass(frozen=True)
class Conversion:
    """The requests that a file stands for, what was assumed, and the format's name."""

    requests: list[Request]
    assumptions: list[str]
    format: str


def convert(
    path: FilePath, options: Options | None = None, *, stem: str | None = None
) -> Conversion:
    """The requests that a file stands for. Its format is known by its content, not its name.

    Ids that the file lacks are made from `stem`, by default the file's name. Raises SkyslotError,
    naming the place, for a file that cannot be read or bounded.
    """
    reading, name = Reading(options or Options(), stem or _stem(path)), display_name(path)
    content = read_bytes(path, _MAX_FILE_BYTES)
    file_format, drafts = _read(content, name, reading)
    with at(name):
        doubts.refuse(reading)
        requests = _requests(drafts, reading, file_format == detection.OWN_FORMAT)
    for option in _FILLING:
        if getattr(reading.options, option) not in (None, False, ()) and option not in reading.used:
            reading.assume(f"{flag(option)} has no effect: the file says, or does not need it")
    return Conversion(requests, list(reading.assumptions), file_format)


def _read(content: bytes, name: str, reading: Reading) -> tuple[str, list[Draft]]:
    """The name of a file's format, and what that format's reader makes of the file."""
    if is_log(content):
        with at(name):
            return "MAVLink telemetry log", tlog.read(content, reading)
    if content.startswith(kml.ZIP_MAGIC):
        with at(name):
            content = kml.without_outer_zip(content, _MAX_FILE_BYTES, reading)
            unpacked = wpml.unpack(content, _MAX_FILE_BYTES)
            content = unpacked or kml.unzip(content, _MAX_FILE_BYTES, reading)
    text = decode(without_line_prefixes(content), name)
    with at(name):
        try:
            return detection.read(text, reading)
        except MissingOption as lack:
            raise _with_other_lacks(lack, text, reading.options) from None


def _with_other_lacks(first: MissingOption, text: str, options: Options) -> SkyslotError:
    """One refusal for all that a file lacks, found by reading it again with stand-ins."""
    lacks = {first.name: str(first)}
    known = STAND_INS | LATE_STAND_INS
    while lacks.keys() <= known.keys():
        try:
            stand_ins = {name: known[name] for name in lacks}
            detection.read(text, Reading(replace(options, **stand_ins)))
        except MissingOption as lack:
            if lack.name not in lacks:
                lacks[lack.name] = str(lack)
                continue
        except SkyslotError:
            pass  # It may be a stand-in's doing.
        break
    if len(lacks) == 1:
        return first
    *flags, last = map(flag, lacks)
    return SkyslotError(f"needs {', '.join(flags)} and {last}: {'. Also, '.join(lacks.values())}")


def _stem(path: FilePath) -> str:
    name = PurePath(display_name(path)).name.removesuffix(".gz")
    return "flight" if os.fspath(path) == "-" else PurePath(name).stem


def _requests(drafts: list[Draft], reading: Reading, is_own: bool) -> list[Request]:
    """The drafts as checked requests, with their ids and the options applied."""
    overrides = Overrides(reading.options, reading.asked_takeoff)
    names: Counter[str] = Counter()
    requests: list[Request] = []
    for draft in drafts:
        with at(draft.place):
            fields = draft.fields if is_own else _without_blanks(draft.fields)
            name = (draft.name or reading.stem)[:_MAX_NAME]
            defaults = _default_ids(fields, name, names, reading)
            request = checked({**defaults, **fields})
            if isinstance(request, Plan) and not is_own:
                _check_length(request)
            request = overrides(request)
            if isinstance(request, Plan) and reading.option("levels_m"):
                _check_levels(request, reading)
        if isinstance(request, Plan) and "plan_id" in defaults and not reading.options.plan_id:
            # An id is remembered for a week, and the same file is often flown again.
            dated = f"{name}-{request.requested_takeoff:%Y%m%dT%H%M%S}".removesuffix("00")
            request = request.model_copy(update={"plan_id": _numbered(f"{dated}Z", names)})
        requests.append(request)
    if not is_own:
        _check_distinct(requests)
    return requests


def undated(plan_id: str) -> str:
    """A plan's id without the take-off time that a default id ends in."""
    return re.sub(r"-\d{8}T\d{4}(\d\d)?Z(-\d+)*$", "", plan_id)


def _default_ids(fields: Fields, name: str, names: Counter[str], reading: Reading) -> Fields:
    """The ids that a draft needs and lacks."""
    kind, defaults = fields.get("type", "plan"), {}
    if kind == "geofence" and "geofence_id" not in fields:
        defaults["geofence_id"] = _numbered(name, names)
    if kind in ("plan", "probe") and "plan_id" not in fields:
        defaults["plan_id"] = _numbered(name, names)
    if kind in ("plan", "probe", "cancel", "report") and "operator_id" not in fields:
        defaults["operator_id"] = _operator(reading)
    return defaults


def _without_blanks(fields: Fields) -> Fields:
    return {
        key: _without_blanks(value) if isinstance(value, dict) else value
        for key, value in fields.items()
        if value is not None
    }


def _numbered(name: str, names: Counter[str]) -> str:
    """The name, with a number if it is taken."""
    names[name] += 1
    return name if names[name] == 1 else _numbered(f"{name}-{names[name]}", names)


def default_operator() -> str:
    """SKYSLOT_OPERATOR, or else the user's login name."""
    try:
        return os.environ.get("SKYSLOT_OPERATOR") or getpass.getuser()
    except (KeyError, OSError):
        raise SkyslotError("there is no operator; give --operator") from None


def _operator(reading: Reading) -> str:
    if reading.options.operator is not None:
        return reading.options.operator
    operator = default_operator()
    reading.assume(f"the operator is {operator} (--operator)")
    return operator


def _check_length(plan: Plan) -> None:
    if isinstance(plan.operation, Volumes):
        start, end = plan.requested_takeoff, max(v.time_end.value for v in plan.operation.volumes)
        if (end - start).total_seconds() > MAX_FLIGHT_S:
            raise SkyslotError(
                f"the volumes run from {rfc3339(start)} to {rfc3339(end)}; "
                "a flight lasts 24 hours at most"
            )


def _check_levels(plan: Plan, reading: Reading) -> None:
    """Lists a plan's levels. Below its return height, a return would leave the level."""
    own_m, *others_m = map(cruise_height_m, plan.operations)
    if "return_alt_m" in reading.used and others_m:
        assert isinstance(plan.operation, Linear)
        return_m, is_above_home = (
            reading.options.return_alt_m,
            plan.operation.altitude_ref != "AMSL",
        )
        lowest_m = return_m if return_m is not None and is_above_home else own_m
        if min(others_m) < lowest_m:
            raise SkyslotError(
                f"--levels-m: from {min(others_m):g} m its return may first climb; offer levels "
                f"from {lowest_m:g} m up, or give the return height with --return-alt-m"
            )
    listed = ", ".join(f"{number} is {each:g} m" for number, each in enumerate((own_m, *others_m)))
    reading.assume(f"you will fly the alternative that is approved: {listed} (--levels-m)")


def _check_distinct(requests: list[Request]) -> None:
    plans = Counter((each.operator_id, each.plan_id) for each in requests if isinstance(each, Plan))
    for (_, plan_id), count in plans.items():
        if count > 1:
            raise SkyslotError(f"{count} flights have the id {plan_id}; only one could be approved")
