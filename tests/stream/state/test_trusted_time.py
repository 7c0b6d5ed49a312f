from types import SimpleNamespace

import pytest

from skyslot_stream.state import trusted_time
from skyslot_stream.state.trusted_time import CONFIRM_S, TrustedTime

START, HOUR, YEAR = 2e9, 3600, 365 * 86_400


class Clocks:
    """True time, and by how much the wall clock, the broker's and the monotonic one are ahead."""

    def __init__(self, monkeypatch):
        self.true, self.readings = START, 0
        self.wall = self.broker = self.monotonic = 0
        self.wrong_until = float("inf")
        wall = SimpleNamespace(time=lambda: self.shown(self.wall))
        monkeypatch.setattr(trusted_time, "time", wall)
        monkeypatch.setattr(trusted_time, "monotonic", lambda: self.true - START + self.monotonic)
        monkeypatch.setattr(trusted_time, "asyncio", self)

    def shown(self, ahead_s):
        return self.true + ahead_s * (self.true < self.wrong_until)

    async def sleep(self, seconds):
        self.true += seconds

    async def read_broker(self):
        self.readings += 1
        return self.shown(self.broker)

    async def start(self):
        self.time = TrustedTime()
        return await self.error()

    async def error(self, appended_at=0):
        return await self.time.checked(self.read_broker, appended_at) - self.true


@pytest.fixture
def clocks(monkeypatch):
    return Clocks(monkeypatch)


@pytest.mark.parametrize("ahead_s", [-YEAR, -HOUR, -5, 5, YEAR])
@pytest.mark.parametrize("from_the_start", [False, True])
async def test_a_wrong_wall_clock_is_not_believed(clocks, caplog, ahead_s, from_the_start):
    clocks.wall = ahead_s * from_the_start
    await clocks.start()
    clocks.wall = ahead_s
    assert (await clocks.error(), clocks.time.skew_s, clocks.true) == (0, ahead_s, START)
    assert caplog.text.count("clock_distrusted") == 1
    clocks.wall = 0
    assert (await clocks.error(), clocks.time.skew_s) == (0, 0)


@pytest.mark.parametrize("wall", [0, YEAR], ids=["the broker alone", "on one machine"])
async def test_a_brief_leap_of_the_brokers_clock_is_waited_out(clocks, wall):
    await clocks.start()
    await clocks.sleep(5)
    clocks.wall, clocks.broker, clocks.wrong_until = wall, YEAR, clocks.true + 3
    assert await clocks.error(appended_at=clocks.true + YEAR) == 0
    assert (clocks.true - START, clocks.time.skew_s) == (8, 0)


async def test_time_goes_on_when_both_clocks_step_back(clocks):
    await clocks.start()
    clocks.wall = clocks.broker = -HOUR
    for _ in range(3):
        assert (await clocks.error(), clocks.time.skew_s) == (0, -HOUR)
        await clocks.sleep(700)


async def test_a_monotonic_clock_that_runs_fast_is_corrected_by_the_other_two(clocks):
    await clocks.start()
    for _ in range(20):
        clocks.monotonic += 3
        assert await clocks.error() == 0


async def test_a_long_outage_is_believed_at_once(clocks):
    await clocks.start()
    await clocks.sleep(YEAR)
    assert (await clocks.error(), clocks.true) == (0, START + YEAR)


async def test_a_pause_that_stopped_the_monotonic_clock_is_believed_once_it_has_lasted(clocks):
    await clocks.start()
    clocks.true, clocks.monotonic = START + HOUR, -HOUR
    assert (await clocks.error(), clocks.true) == (0, START + HOUR + CONFIRM_S)
    assert clocks.time.skew_s == 0


async def test_time_is_never_behind_an_append_time(clocks):
    await clocks.start()
    assert [await clocks.error(START + 7), await clocks.error(START - HOUR)] == [7, 7]


async def test_clocks_that_agree_cost_one_reading_in_ten_minutes(clocks):
    await clocks.start()
    for _ in range(1000):
        await clocks.sleep(1)
        await clocks.error(clocks.true - 0.01)
    assert clocks.readings == 2


async def test_a_lasting_leap_of_the_brokers_clock_alone_is_never_believed(clocks):
    await clocks.start()
    await clocks.sleep(5)
    clocks.broker, clocks.wrong_until = YEAR, clocks.true + 10 * CONFIRM_S
    assert await clocks.error(appended_at=clocks.true + YEAR) == 0
    assert clocks.true == clocks.wrong_until
