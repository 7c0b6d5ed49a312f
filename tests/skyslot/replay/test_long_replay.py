import tracemalloc

from skyslot import resolve
from skyslot.replay.in_process import Received, run
from skyslot.replay.summary import Summary
from tests.builders import EPOCH, airspace, at, plan


def peak_bytes(count):
    """One flight is live at a time, and all of them fall within the week of remembering."""
    stream = (Received(plan(f"p{n}", 200 * n), "test", EPOCH + 200 * n) for n in range(count))
    tracemalloc.start()
    try:
        assert Summary(run(stream, {"test": airspace()})).totals.approved == count
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_three_times_the_length_takes_no_more_memory():
    resolve([plan("a"), plan("b"), plan("c", 900, submitted_at=at(900))], airspace())
    short = peak_bytes(1500)  # By then the interpreter's own caches are nearly full.
    assert peak_bytes(4500) < short + 100_000  # Remembering them in memory would take 4 MB.


def test_a_replay_remembers_a_plan_for_a_week_and_no_longer():
    week_s = 7 * 86400
    resends = [plan("a", submitted_at=at(s)) for s in (0, week_s + 39, week_s + 40)]
    _, remembered, forgotten = resolve(resends, airspace()).decisions
    assert (remembered.repeat, forgotten.reason.code) == (True, "takeoff_in_past")
