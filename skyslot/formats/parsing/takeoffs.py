"""Take-off times as a pilot types them: `now`, `+15min`, `14:30`, `tomorrow 10:00` or a date."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from dateutil import tz

from skyslot.formats.parsing import times
from skyslot.formats.parsing.values import shown
from skyslot_schemas.errors import SkyslotError

# The service rejects a take-off that has passed, so `now` leaves time to get there.
_LEAD = timedelta(seconds=10)
_TIME_OF_DAY = re.compile(
    r"(?:(today|tomorrow),?\s+(?:at\s+)?)?(\d\d?(?::\d\d|\s*[ap]\.?m).{0,20})", re.IGNORECASE
)
_FORMS = 'now, +15min, 14:30, "tomorrow 10:00" or "2030-06-03 10:00+02:00"'


class Takeoff(NamedTuple):
    """A take-off in UTC and, if it was typed without a date, what it was taken to mean."""

    time: datetime
    explanation: str | None = None


def parse_takeoff(text: str, zone_name: str | None = None) -> Takeoff:
    """A typed take-off. A time of day is in the zone named, or else in this machine's."""
    return read(text, times.zone(zone_name) if zone_name else None)


def read(value: str | datetime, zone: tzinfo | None, now: datetime | None = None) -> Takeoff:
    """As `parse_takeoff`, at the moment `now`."""
    if not isinstance(value, str) or re.search(r"(?<![+-])\d{4}|^\s*[+]\d{4}", value):
        return Takeoff(times.typed(value, zone))
    now = (now or datetime.now(UTC)).replace(microsecond=0)
    if value.strip().lower() == "now":
        return _explained(now + _LEAD, zone)
    if found := _TIME_OF_DAY.fullmatch(value.strip()):
        clock, offset = times.split_offset(found[2])
        return _at_time_of_day(clock, (found[1] or "").lower() == "tomorrow", offset or zone, now)
    try:
        return _explained(times.typed(value, zone), zone)
    except SkyslotError:
        raise SkyslotError(f"{shown(value)} is not a time such as {_FORMS}") from None


def _at_time_of_day(clock: str, is_tomorrow: bool, zone: tzinfo | None, now: datetime) -> Takeoff:
    local = zone or tz.tzlocal()
    day = now.astimezone(local).date() + timedelta(days=is_tomorrow)
    time = times.moment(f"{day} {clock}", local)
    if time <= now - timedelta(minutes=1):
        raise SkyslotError(
            f'{clock} has passed: it is {_shown(now, zone)}. Write "tomorrow {clock}", or give '
            "--timezone"
        )
    # The present minute means now.
    return _explained(max(time, now + _LEAD), zone)


def _explained(time: datetime, zone: tzinfo | None) -> Takeoff:
    return Takeoff(time, f"--takeoff is {_shown(time, zone)} (--timezone)")


def _shown(time: datetime, zone: tzinfo | None) -> str:
    local = time.astimezone(zone or tz.tzlocal())
    name = str(zone) if zone else f"this machine's zone, {local.tzname()}"
    return f"{local.isoformat(' ')}, in {name}"
