"""Dates and times as people write them. Nothing ambiguous is guessed."""

import calendar
import re
import zoneinfo
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from dateutil import parser, tz

from skyslot.formats.options import MissingOption
from skyslot.formats.parsing.values import DURATION, number, shown, unit
from skyslot_schemas.base import EARLIEST, LATEST, check_order, to_utc
from skyslot_schemas.errors import SkyslotError

_EXAMPLE = "2030-06-03 10:00+02:00"
_OFFSET = r"(?:UTC|GMT|Z)?\s*([+-])(\d\d?)(?::?(\d\d))?"
_CLOCK = r"(?:\d:\d\d(?:[.,]\d+)?|T\d{4}(?:\d\d)?|\d\s*[AP]\.?M\.?)"
_WITH_OFFSET = re.compile(rf"(.*{_CLOCK})\s*({_OFFSET}|UTC|GMT|Z)", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([/.-])\s?(\d\d?)\2\s?(\d{4})")
_FROM_NOW = re.compile(r"(?:now\s*\+|\+|in )\s*([\d.]+)\s*([a-z]+)", re.IGNORECASE)
_MAX_TEXT = 80


class _NoTimeOfDay(SkyslotError):
    """A date stands where a date and time belong."""

    def __init__(self, text: str, day: date) -> None:
        super().__init__(f"{shown(text)} has no time of day")
        self.day = day


def parse_time(text: str, zone_name: str | None = None) -> datetime:
    """A time as a person writes it. One with no offset needs the name of its zone."""
    return typed(text, zone(zone_name) if zone_name else None)


def zone(name: str) -> tzinfo:
    """The time zone with this IANA name or UTC offset."""
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (found := re.fullmatch(_OFFSET, name, re.IGNORECASE)) and int(found[2]) < 19:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    for known in zoneinfo.available_timezones():
        if known.lower() == name.lower().replace(" ", "_"):
            return zoneinfo.ZoneInfo(known)
    raise SkyslotError(f"{shown(name)} is not a time zone such as Europe/Vienna or +02:00")


def typed(value: str | datetime, local: tzinfo | None) -> datetime:
    """A date and time, or a time counted from now, as in `+10min`."""
    if isinstance(value, str) and (found := _FROM_NOW.fullmatch(value.strip())):
        ahead_s = number(found[1]) * unit(found[2], {**DURATION, "m": 60, "d": 86400})
        if ahead_s < 1e10:
            return datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=ahead_s)
    if isinstance(value, str) and not re.search(r"\d{4}", value):  # No year, so it is no date.
        raise SkyslotError(
            f"{shown(value)} is not a date and time such as {_EXAMPLE}, "
            "nor a time from now such as +15min"
        )
    return moment(value, local)


def moment(value: object, local: tzinfo | None) -> datetime:
    """A date and time in UTC. One with no offset is in the zone `local`."""
    if isinstance(value, datetime):
        time = value
    elif isinstance(value, str) and value.endswith("]"):  # Java's 10:00+02:00[Europe/Vienna].
        try:
            time = to_utc(value)
        except ValueError as error:
            raise SkyslotError(str(error)) from None
    elif isinstance(value, str) and len(value) <= _MAX_TEXT:
        text, offset = split_offset(" ".join(value.split()))
        time = _wall_clock(text).replace(tzinfo=offset)
    else:
        raise SkyslotError(f"{shown(value)} is not a date and time such as {_EXAMPLE}")
    # "9999-12-31" stands for "for ever", and would overflow once shifted.
    if not EARLIEST.year <= time.year <= LATEST.year:
        return EARLIEST if time.year < EARLIEST.year else LATEST
    if time.tzinfo is None:
        time = time.replace(tzinfo=needed_zone(value, local))
        if not tz.datetime_exists(time) or tz.datetime_ambiguous(time):
            raise SkyslotError(
                f"{shown(value)} falls where the clocks change in {local}; write it with an offset"
            )
    return time.astimezone(UTC)


def whole_days(value: object) -> tuple[date, date] | None:
    """The first and last day of a date with no time, or of a month or year as KML writes them."""
    if not isinstance(value, str) or len(value) > _MAX_TEXT or re.search(_CLOCK, value):
        return None
    if found := re.fullmatch(r"((?:19|2[01]|99)\d\d)(?:-(0[1-9]|1[0-2]))?", value.strip()):
        year, first, last = int(found[1]), int(found[2] or 1), int(found[2] or 12)
        return date(year, first, 1), date(year, last, calendar.monthrange(year, last)[1])
    try:
        _wall_clock(split_offset(value.strip())[0])
    except _NoTimeOfDay as lack:
        return lack.day, lack.day
    return None


def day_span(day: date, local: tzinfo | None) -> tuple[datetime, datetime]:
    """A day's start and end in UTC. With no zone, from its first start on Earth to its last end."""
    if not EARLIEST.year < day.year < LATEST.year:
        return (EARLIEST, EARLIEST) if day.year <= EARLIEST.year else (LATEST, LATEST)
    start = datetime(day.year, day.month, day.day, tzinfo=local or UTC)
    before_h, after_h = (0, 24) if local else (14, 36)
    first, last = start - timedelta(hours=before_h), start + timedelta(hours=after_h)
    return first.astimezone(UTC), last.astimezone(UTC)


def ordered(start: datetime, end: datetime) -> None:
    """Refuses an end that is not after its start."""
    try:
        check_order("start", start, "end", end)
    except ValueError as error:
        raise SkyslotError(str(error)) from None


def needed_zone(value: object, local: tzinfo | None) -> tzinfo:
    """The zone for a time that has no offset, which only `--timezone` can give."""
    if local is None:
        raise MissingOption("timezone", f"{shown(str(value))} has no UTC offset", "Europe/Vienna")
    return local


def split_offset(text: str) -> tuple[str, tzinfo | None]:
    """A time's text without its UTC offset, and that offset if it has one."""
    # dateutil reads "UTC+2" as two hours west, as POSIX does and no pilot would.
    found = _WITH_OFFSET.fullmatch(text)
    return (found[1], zone(found[2])) if found else (text, None)


def _wall_clock(text: str) -> datetime:
    """A date and time of day with no zone. Both must be complete."""

    def refuse_name(name: str | None, offset: int | None) -> None:
        if name is not None or offset is not None:
            raise SkyslotError(f"{shown(text)}: write the zone as an offset, as in {_EXAMPLE}")

    unreadable = SkyslotError(f"{shown(text)} is not a date and time such as {_EXAMPLE}")
    ordered = _DAY_AND_MONTH.sub(_year_first, text)
    if not re.search(r"\d{4}", ordered):
        raise unreadable
    midnights = len(re.findall(r"[T ]24:00(?::00)?$", ordered))
    ordered = re.sub(r"[T ]24:00(?::00)?$", " 00:00", ordered)
    try:
        # Two defaults that differ show which parts the text leaves out.
        first, second = (
            parser.parse(ordered, default=default, tzinfos=refuse_name)
            for default in (datetime.fromisoformat(f"200{n}-0{n}-0{n}T0{n}") for n in (1, 3))
        )
        if first.date() != second.date():
            raise unreadable
        if first != second:
            raise _NoTimeOfDay(text, first.date())
        return first + timedelta(days=midnights)
    except (ValueError, ArithmeticError):
        raise unreadable from None


def _year_first(found: re.Match[str]) -> str:
    """A date rewritten as YYYY-MM-DD, unless its day and month could be exchanged."""
    day, month, year = int(found[1]), int(found[3]), found[4]
    if found[2] != ".":
        if day != month and max(day, month) <= 12:
            raise SkyslotError(
                f"{found[0]!r} may be {year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}; "
                "write one of those"
            )
        day, month = max(day, month), min(day, month)
    return f"{year}-{month:02}-{day:02}"
