from datetime import UTC, datetime, timedelta

import pytest

from skyslot.formats import parse_time
from skyslot_schemas.errors import SkyslotError
from tests.builders import T0


@pytest.mark.parametrize(
    "text",
    [
        "2030-06-03 10:00+02:00",
        "2030-06-03t08:00:00z",
        "20300603T080000Z",
        "3.6.2030 10:00",
        "2030/06/03 10:00 UTC+2",
        "Mon, 3 Jun 2030 03:00:00 -0500",
        "June 3, 2030 10 am",
        "2030-06-02 24:00 -08:00",
    ],
)
def test_spellings_of_one_time(text):
    assert parse_time(text, "Europe/Vienna") == T0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2030-06-03", "no time of day"),
        ("10:00", "not a date and time"),
        ("03/06/30 10:00", "not a date and time"),
        ("2030-06-03 10:00 CST", "write the zone as an offset"),
        ("2030-10-27 02:30", "clocks change"),
        ("2030-03-31 02:30", "clocks change"),
    ],
)
def test_doubtful_times_are_not_guessed(text, cause):
    with pytest.raises(SkyslotError, match=cause):
        parse_time(text, "Europe/Vienna")


@pytest.mark.parametrize("text", ["15min", "+15", "now", "10:00", "tomorrow"])
def test_an_unreadable_time_is_shown_both_ways_to_write_one(text):
    with pytest.raises(SkyslotError, match=r"2030-06-03 10:00\+02:00, nor .* such as \+15min$"):
        parse_time(text)


def test_a_time_may_count_from_now():
    before = datetime.now(UTC) - timedelta(seconds=1)
    assert before <= parse_time("+15min") - timedelta(minutes=15) <= datetime.now(UTC)
