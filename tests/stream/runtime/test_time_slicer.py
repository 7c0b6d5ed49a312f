import asyncio
from types import SimpleNamespace

import pytest

from skyslot_stream.runtime import tasks


def steps_for_each_slice(monkeypatch, step_s):
    """How many steps, of this length each, another task takes between a busy loop's slices."""
    clock = SimpleNamespace(now=0.0, steps=0)
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=lambda: clock.now))

    async def other():
        while True:
            clock.now, clock.steps = clock.now + step_s, clock.steps + 1
            await asyncio.sleep(0)

    async def busy():
        slicer = tasks.TimeSlicer()
        for _ in range(100):
            clock.now += 1
            await slicer.yield_if_due()

    asyncio.run(tasks.until_one_ends(busy(), other()))
    return clock.steps / 100


def test_a_transaction_of_dozens_of_steps_takes_only_a_few_slices(monkeypatch):
    assert steps_for_each_slice(monkeypatch, step_s=1e-5) >= 10


def test_slow_steps_do_not_starve_the_busy_loop(monkeypatch):
    """A step is slow while a thread has the interpreter, as in another partition's recovery."""
    assert steps_for_each_slice(monkeypatch, step_s=0.005) == pytest.approx(1, abs=0.05)
