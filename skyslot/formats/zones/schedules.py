"""When a zone applies: its dates, and its hours on days of the week."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import partial

from skyslot.formats.parsing import times, values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.reading import Fields, Reading, at
from skyslot.formats.parsing.values import Place
from skyslot.formats.zones import doubts
from skyslot_schemas.base import EARLIEST, LATEST, rfc3339
from skyslot_schemas.errors import SkyslotError

Period = tuple[datetime, datetime]

# In a geofence's `metadata`: when its listed hours run out, after which it is closed all day.
LISTED_UNTIL = "skyslot_listed_until"

_ALWAYS: Period = EARLIEST, LATEST
_DAY = timedelta(days=1)
_LISTED = timedelta(days=400)
_MAX_RULES = 100
_ENTRY_KEYS = frozenset(("permanent", "startdatetime", "enddatetime", "schedule", "dailyperiod"))
_RULE_KEYS = frozenset(("day", "starttime", "endtime", "startevent", "endevent"))
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_CLOCK = re.compile(r"(\d\d?):?(\d\d)(?::?(\d\d)?(?:\.\d+)?)?\s*(\S*)")
# Morning or evening, and the sun's height in degrees: civil twilight, sunrise and sunset.
_EVENTS = {"bmct": (-1, -6.0), "sr": (-1, -0.83), "ss": (1, -0.83), "eect": (1, -6.0)}
_EVENT_MARGIN = timedelta(minutes=30)


def active_fields(listed: Node, place: Place, reading: Reading) -> Fields | None:
    """A geofence's `start`, `end` and `periods`, or None for a zone that never applies."""
    entries = listed.each()
    if sum(len(_rules(entry)) for entry in entries) > _MAX_RULES:
        raise listed.fault(f"has over {_MAX_RULES} daily periods")
    for entry in entries:
        if not isinstance(entry.value, dict):
            raise entry.fault(f"{values.shown(entry.value)} is not a period with dates or hours")
        doubts.note_members(entry, _ENTRY_KEYS, reading)
        for rule in _all_rules(entry):
            if not isinstance(rule.value, dict):
                raise rule.fault(f"{values.shown(rule.value)} is not a period with days or hours")
            doubts.note_members(rule, _RULE_KEYS, reading)
    run_out: list[datetime] = []
    found = [each for entry in entries for each in _periods(entry, place, reading, run_out)]
    periods = _merged(found if entries else [_ALWAYS])
    if not periods:
        return None
    if len(periods) > 1:
        return {
            "periods": [{"start": rfc3339(a), "end": rfc3339(b)} for a, b in periods],
            "metadata": {LISTED_UNTIL: rfc3339(min(run_out))} if run_out else None,
        }
    return {
        name: None if moment in _ALWAYS else rfc3339(moment)
        for name, moment in zip(("start", "end"), periods[0], strict=True)
    }


def _rules(entry: Node) -> list[Node]:
    """An entry's daily periods, less those with every field empty, which some files hold."""
    return [rule for rule in _all_rules(entry) if any(rule[key] for key in _RULE_KEYS)]


def _all_rules(entry: Node) -> list[Node]:
    return [*entry["schedule"].each(), *entry["dailyPeriod"].each()]


def _periods(
    entry: Node, place: Place, reading: Reading, run_out: list[datetime]
) -> Iterator[Period]:
    """The periods in which one entry of a zone's applicability holds.

    If its hours are not listed to its end, the time at which they stop is added to `run_out`.
    """
    if entry["permanent"].is_true(False):
        yield _ALWAYS
        return
    start, end = (
        entry[key].read(partial(reading.zone_limit, is_end=is_end))
        if entry[key]
        else _ALWAYS[is_end]
        for key, is_end in (("startDateTime", False), ("endDateTime", True))
    )
    with at(entry.path):
        times.ordered(start, end)
    if not (rules := _rules(entry)):
        yield start, end
        return
    first, last = _listed_dates(start, end, reading)
    if last < end:
        run_out.append(last)
    # Outside the dates that are listed the zone is closed throughout, never open by omission.
    yield from ((start, first), (last, end))
    for rule in rules:
        weekdays = _weekdays(rule["day"])
        for offset in range(-2, (last - first).days + 3):
            day = first.date() + offset * _DAY
            if day.weekday() in weekdays:
                opens, closes = _hours(rule, day, place, reading)
                yield max(opens, first), min(closes, last)


def _listed_dates(start: datetime, end: datetime, reading: Reading) -> Period:
    """The part of a schedule's dates that is listed day by day."""
    if end - start <= _LISTED:
        return start, end
    since = (reading.option("takeoff") and reading.asked_takeoff) or datetime.now(UTC)
    midnight = datetime.combine(since.date(), time(), UTC) - _DAY
    first = max(start, min(midnight, end - _LISTED))
    last = min(end, first + _LISTED)
    if last < end:
        reading.assume(
            f"a schedule is listed up to {last.date()}, and its zone is closed all day after "
            "that; sync or convert the file again before then"
        )
    return first, last


def _weekdays(node: Node) -> set[int]:
    names = {name[:3] for each in node.each() for name in re.findall("[a-z]+", each.text().lower())}
    if unknown := names - {"any", *_WEEKDAYS}:
        raise node.fault(f"{unknown.pop().upper()} is not a day of the week")
    if any("-" in each.text() for each in node.each()):
        raise node.fault("list each day, not a range")
    return set(range(7)) if not names or "any" in names else set(map(_WEEKDAYS.index, names))


def _hours(rule: Node, day: date, place: Place, reading: Reading) -> Period:
    """The period of a daily rule that starts on `day`."""
    if not any(rule[side + kind] for side in ("start", "end") for kind in ("Time", "Event")):
        return reading.day(day)
    starts, ends = (_moments(rule, side, day, place, reading) for side in ("start", "end"))
    if None in (*starts, *ends):
        # The sun neither rises nor sets.
        midnight = datetime.combine(day, time(), UTC)
        return midnight - _DAY / 2, midnight + 2 * _DAY
    start, end = min(filter(None, starts)), max(filter(None, ends))
    if end <= start:
        end = max(
            filter(None, _moments(rule, "end", day + _DAY, place, reading)), default=end + _DAY
        )
    return (
        start - _EVENT_MARGIN * bool(rule["startEvent"]),
        end + _EVENT_MARGIN * bool(rule["endEvent"]),
    )


def _moments(
    rule: Node, side: str, day: date, place: Place, reading: Reading
) -> list[datetime | None]:
    """A rule's start or end on `day`, by the clock and by the sun. None if the sun gives none."""
    clock, event = rule[f"{side}Time"], rule[f"{side}Event"]
    moments: list[datetime | None] = []
    if clock or not event:
        moments.append(clock.read(lambda text: _on_day(str(text), day, side == "end", reading)))
    if event:
        if event.word() not in _EVENTS:
            raise event.fault(f"{event.text()[:20]!r} is none of BMCT, SR, SS, EECT")
        reading.assume("hours that follow the sun are closed 30 minutes longer at each end")
        moments.append(_sun(day, place, *_EVENTS[event.word()]))
    return moments


def _on_day(text: str, day: date, is_end: bool, reading: Reading) -> datetime:
    """A time of day, on `day`. An end at 23:59 is midnight."""
    found = _CLOCK.fullmatch(text.strip())
    if found is None or int(found[1]) > 24 or int(found[2]) > 59:
        raise SkyslotError(f"{values.shown(text)} is not a time of day such as 16:00:00Z")
    zone = times.zone(found[4]) if found[4] else times.needed_zone(text, reading.zone)
    since = timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=int(found[3] or 0))
    if is_end and _DAY - timedelta(minutes=1) <= since < _DAY:
        since = _DAY
    local = datetime.combine(day, time(), zone) + since
    # Where the clocks change a time has two readings. The wider one is taken.
    readings = [local.replace(fold=fold).astimezone(UTC) for fold in (0, 1)]
    return max(readings) if is_end else min(readings)


def _sun(day: date, place: Place, side: int, height_deg: float) -> datetime | None:
    """When the sun passes a height, to within a few minutes outside the polar circles."""
    year = math.tau * (day.timetuple().tm_yday - 1) / 365.24
    orbit = year + math.tau * 10 / 365.24 + 0.0334 * math.sin(year - math.tau * 2 / 365.24)
    declination = -math.asin(math.sin(math.radians(23.44)) * math.cos(orbit))
    sundial_min = -7.66 * math.sin(year - 0.04) + 9.86 * math.sin(2 * year + 3.52)
    lat = math.radians(place.lat)
    cosine = (math.sin(math.radians(height_deg)) - math.sin(lat) * math.sin(declination)) / (
        math.cos(lat) * math.cos(declination)
    )
    if abs(cosine) > 0.95:
        return None
    minutes = 720 - 4 * place.lng - sundial_min + side * 4 * math.degrees(math.acos(cosine))
    return datetime.combine(day, time(), UTC) + timedelta(minutes=round(minutes))


def _merged(periods: list[Period]) -> list[Period]:
    merged: list[Period] = []
    for start, end in sorted(each for each in periods if each[0] < each[1]):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
