"""The plain-text mission format of Mission Planner and MAVProxy: `QGC WPL 110`."""

import itertools
import math
import re

from skyslot.formats.mission import drafting as mission
from skyslot.formats.mission import mavlink
from skyslot.formats.parsing import values
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot_schemas.errors import SkyslotError

HEADER = re.compile(r'^[ \t"]*QGC[ \t]+WPL[ \t]+(\d{1,9})', re.IGNORECASE | re.MULTILINE)
_FIELDS = 12


def read(text: str, reading: Reading) -> list[Draft]:
    """The plan for a text that has the `HEADER`."""
    header = HEADER.search(text)
    assert header is not None
    if header[1] not in ("110", "120"):
        raise SkyslotError(f"is QGC WPL {header[1]}; only 110 and 120 are read")
    above = text.count("\n", 0, header.end())
    items = []
    for number, line in enumerate(text.split("\n")[above + 1 :], above + 2):
        if fields := _fields(line):
            with at(f"line {number}"):
                items.append(_item(fields))
    for before, after in itertools.pairwise(items):
        if (after.jump_id or 0) <= (before.jump_id or 0):
            raise SkyslotError(f"{after.label} follows {before.label}; are two missions joined?")
    has_jumps = any(each.command == mavlink.MavCommand.JUMP for each in items)
    for number, each in enumerate(items, min(1, items[0].jump_id or 0) if items else 0):
        if has_jumps and each.jump_id != number:
            raise SkyslotError(
                f"item {number} is missing, and ground stations renumber the rest but not their "
                "jumps; open the file in yours and save it again"
            )
    # Version 110 starts with home. 120 does not.
    first = items[0] if items else None
    has_home = header[1] == "110" and first is not None and _is_home(first)
    home = items.pop(0) if has_home else None
    home_amsl_m = home.height_m if home and mavlink.FRAMES[home.frame] == "AMSL" else None
    found = mavlink.Mission(items, home.place if home else None, home_amsl_m or None)
    return [mission.plan(found, reading)]


def _is_home(item: mavlink.Item) -> bool:
    """Whether the first line is the home position, and no waypoint."""
    above_sea = mavlink.FRAMES.get(item.frame) == "AMSL"
    is_waypoint = item.jump_id == 0 and item.command in (0, mavlink.MavCommand.WAYPOINT)
    return is_waypoint and item.frame in mavlink.FRAMES and (above_sea or not item.height_m)


def _fields(line: str) -> list[str]:
    """A line's fields, whichever separator an editor or a spreadsheet left."""
    line = line.partition("#")[0].replace('"', "").strip()
    fields = re.split(r"[\s;]+", line.strip(";"))
    if len(fields) < _FIELDS or all(each.endswith(",") for each in fields[:-1]):
        fields = re.split(r"[\s;,]+", line)
    return [each for each in fields if each]


def _item(fields: list[str]) -> mavlink.Item:
    if len(fields) != _FIELDS:
        raise SkyslotError(f"has {len(fields)} fields, where an item has {_FIELDS}")
    index, _, frame, command = map(values.whole, fields[:4])
    params = [
        math.nan if each.lower() == "nan" else values.number(each.replace(",", "."))
        for each in fields[4:11]
    ]
    continues = values.number(fields[11].replace(",", ".")) != 0
    return mavlink.item(f"item {index}", command, frame, params, jump_id=index, continues=continues)
