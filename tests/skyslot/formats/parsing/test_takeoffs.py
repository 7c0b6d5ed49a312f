import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from skyslot.formats.parsing import takeoffs
from skyslot_schemas.errors import SkyslotError

VIENNA = ZoneInfo("Europe/Vienna")
# Just after midnight in Vienna, on the day before its clocks go back.
NOW = datetime.fromisoformat("2030-10-25T22:30:20Z")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("now", "2030-10-26 00:30:30+02:00"),
        ("0:30", "2030-10-26 00:30:30+02:00"),
        ("14:30", "2030-10-26 14:30:00+02:00"),
        ("today 2:30 pm", "2030-10-26 14:30:00+02:00"),
        ("Tomorrow at 10am", "2030-10-27 10:00:00+01:00"),
        ("tomorrow 10:00", "2030-10-27 10:00:00+01:00"),
    ],
)
def test_a_time_with_no_date_says_what_it_means(text, expected):
    takeoff = takeoffs.read(text, VIENNA, NOW)
    assert takeoff.time == datetime.fromisoformat(expected)
    assert f"{expected}, in Europe/Vienna" in takeoff.explanation


def test_an_offset_wins_over_the_zone():
    expected = datetime.fromisoformat("2030-10-26T15:00Z")
    for text in ("tomorrow 10:00-05:00", "tomorrow 10:00 -0500", "tomorrow 15:00Z"):
        assert takeoffs.read(text, VIENNA, NOW).time == expected


def test_with_no_zone_it_is_this_machines(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        takeoff = takeoffs.read("14:30", None, NOW)
    time.tzset()
    assert takeoff.time == datetime.fromisoformat("2030-10-26T05:30Z")
    assert "14:30:00+09:00, in this machine's zone, JST" in takeoff.explanation


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("00:15", 'has passed: it is 2030-10-26 00:30:20.*"tomorrow 00:15"'),
        ("tomorrow 02:30", "clocks change"),
        ("tomorrow", "not a time such as now, "),
        ("14:30 CST", "write the zone as an offset"),
        ("25:00", "not a date and time"),
    ],
)
def test_a_doubtful_take_off_is_not_guessed(text, cause):
    with pytest.raises(SkyslotError, match=cause):
        takeoffs.read(text, VIENNA, NOW)
