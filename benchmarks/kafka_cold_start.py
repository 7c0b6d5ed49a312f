"""From `skyslot serve` to the first FCFS answer, with nothing compiled yet."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.frame import Line, Options, Scenario
from benchmarks.serve_process import THIS_CHECKOUT, serve_process
from benchmarks.service import beside, city_hour, connected, kafka, repeated
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.admin import prepare_topics
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import TopicOptions
from skyslot_stream.runtime.tasks import run_loop

TARGET_SHARE = 1 / 3
# In `hybrid`, the default, a plan that leaves so soon is urgent.
_TAKEOFF_S = 240
# Release 0.1.0 demands room for larger records.
_TOPICS = TopicOptions(partitions=1, overrides={"occupancy": {"max.message.bytes": "8454144"}})


def run(options: Options) -> Iterator[Line]:
    for scenario in city_hour(options):
        with kafka() as connection:
            for mode in ("hybrid", "fcfs"):
                ours = _measure(connection, scenario, mode, THIS_CHECKOUT)
                what = f"From `serve` to the first FCFS answer with nothing compiled, `{mode}`"
                if options.baseline is None:
                    yield Line(what, f"{ours:.1f} s", "", "", None)
                    continue
                theirs = _measure(connection, scenario, mode, options.baseline)
                yield Line(
                    what,
                    f"{ours:.1f} s: {ours / theirs:.2f} of the time",
                    f"the baseline: {theirs:.1f} s",
                    "a third of the time",
                    ours / theirs <= TARGET_SHARE,
                )


def _measure(broker: Connection, scenario: Scenario, mode: str, checkout: Path) -> float:
    with beside(broker) as connection:
        return run_loop(_first_answer_s(connection, scenario, mode, checkout))


async def _first_answer_s(
    connection: Connection, scenario: Scenario, mode: str, checkout: Path
) -> float:
    """The plan waits in its topic. Numba's cache is an empty folder."""
    airspace = scenario.airspace.with_settings(mode=mode, urgent_s=2 * _TAKEOFF_S)
    await prepare_topics(connection, _TOPICS, {airspace.name: airspace})
    async with connected(connection) as client:
        (plan,) = repeated(scenario, 1, after_s=_TAKEOFF_S)
        await client.publish([plan])
        with tempfile.TemporaryDirectory() as cache:
            started = time.monotonic()
            async with serve_process(connection, airspace, checkout, {"NUMBA_CACHE_DIR": cache}):
                read_at, decision = await anext(client.decisions())
    if (decision["status"], decision["method"]) != ("approved", "fcfs"):
        raise SkyslotError(f"the first answer is no approval by FCFS: {decision}")
    return read_at - started
