"""The times of an ASTM volume, as the standard writes them or as InterUSS's templates do."""

from datetime import datetime, timedelta

from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.reading import Reading, at
from skyslot_schemas.errors import SkyslotError

KEYS = frozenset(("timestart", "timeend", "starttime", "endtime", "duration"))

_LONGEST_S = 366 * 24 * 3600


def span(volume: Node, reading: Reading) -> tuple[datetime | None, datetime | None]:
    """A volume's start and end, if it has them. A `duration` gives one from the other."""
    start, end = (_side(volume, side, reading) for side in ("start", "end"))
    if not volume["duration"]:
        return start, end
    duration = volume["duration"].read(_duration)
    if start and end and end - start != duration:
        raise volume["duration"].fault("is not the time from the start to the end")
    if start:
        return start, start + duration
    if end:
        return end - duration, end
    raise volume["duration"].fault("needs a start_time or an end_time")


def _side(volume: Node, side: str, reading: Reading) -> datetime | None:
    nodes = volume[f"time_{side}"], volume[f"{side}_time"]
    found = {_time(each, reading) for each in nodes if each}
    if len(found) > 1:
        raise volume.fault(f"time_{side} and {side}_time disagree")
    return found.pop() if found else None


def _time(node: Node, reading: Reading) -> datetime:
    """A time. One that InterUSS counts from the start of a test counts from `--takeoff`."""
    if offset := node["offset_from"]:
        return _time(offset["starting_from"], reading) + offset["offset"].read(_duration)
    if node["time_during_test"]:
        reading.assume("times that count from the start of a test count from --takeoff")
        with at(node.path):
            return reading.takeoff()
    if rule := node.first("next_day", "next_sun_position"):
        raise rule.fault("is not worked out here; write the time as absolute_time")
    return (node.first("value", "absolute_time") or node).read(reading.time)


def _duration(value: object) -> timedelta:
    """A duration such as `5m`, `1h30m` or `-1s`, or a number of seconds."""
    import pytimeparse2

    seconds = pytimeparse2.parse(str(value)) if len(str(value)) < 60 else None
    if not isinstance(seconds, int | float) or not abs(seconds) <= _LONGEST_S:
        raise SkyslotError(f"{values.shown(value)} is not a duration such as 5m or 1h30m")
    return timedelta(seconds=seconds)
