"""How long a worker takes to recover its live flights from the occupancy topic."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.frame import Line, Options, Scenario
from benchmarks.serve_process import THIS_CHECKOUT
from benchmarks.service import beside, city_hour, kafka, repeated, serving
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.runtime.tasks import run_loop

FEW, MANY = 10_000, 100_000
REPEATS = 3
TARGET_S = 60
TARGET_RATIO = 12
TARGET_GIB = 2
TARGET_SHARE = 0.5
# A decider that uses less than this share of a core has nothing left to do.
_IDLE = 0.05


@dataclass(frozen=True)
class Recovery:
    """The cost of one worker's recovery.

    `seconds` pass until it serves. Memory is read when it has nothing left to do.
    """

    flights: float
    seconds: float
    cpu_s: float
    memory_gib: float

    def __str__(self) -> str:
        return (
            f"{self.flights:,.0f} flights in {self.seconds:.1f} s; {self.memory_gib:.2f} GiB and "
            f"{self.cpu_s:.1f} s of processor time from its start until it is idle"
        )


def run(options: Options) -> Iterator[Line]:
    for scenario in city_hour(options):
        what = f"Recovery through Kafka of {scenario.name} repeated, and the decider's memory"
        sizes = [options.scaled(FEW), options.scaled(MANY)]
        if options.baseline is None:
            yield _beside_fewer(what, scenario, sizes)
        else:
            yield from _beside_baseline(scenario, sizes[1], options.baseline)


def _beside_fewer(what: str, scenario: Scenario, sizes: list[int]) -> Line:
    with kafka() as connection:
        few, many = run_loop(_measure(connection, scenario, sizes, THIS_CHECKOUT, REPEATS))
    ratio = many.seconds / few.seconds
    return Line(
        what,
        f"{many}; {ratio:.1f} times as long",
        str(few),
        f"under {TARGET_S} s and {TARGET_GIB} GiB, at most {TARGET_RATIO} times",
        many.seconds < TARGET_S and ratio <= TARGET_RATIO and many.memory_gib < TARGET_GIB,
    )


def _beside_baseline(scenario: Scenario, size: int, baseline: Path) -> Iterator[Line]:
    """What the flights add to a recovery of no flights."""
    with kafka() as connection, beside(connection) as other:
        runs = [
            run_loop(_measure(own, scenario, [0, size], checkout, REPEATS))
            for own, checkout in ((connection, THIS_CHECKOUT), (other, baseline))
        ]
    flights = f"{runs[0][1].flights:,.0f} of {scenario.name} repeated"
    memory = [(full.memory_gib - empty.memory_gib) * 2**30 / full.flights for empty, full in runs]
    cpu_s = [full.cpu_s - empty.cpu_s for empty, full in runs]
    for what, (ours, theirs), unit in (
        (f"Memory for each live flight, among {flights}", memory, "{:,.0f} bytes"),
        ("Processor time to rebuild them all after a restart", cpu_s, "{:.1f} s"),
    ):
        ours_text = f"{unit.format(ours)}: {ours / theirs:.2f} times as much"
        beside_text = f"the baseline, on cells: {unit.format(theirs)}"
        yield Line(what, ours_text, beside_text, "half", ours <= TARGET_SHARE * theirs)
    yield Line("The whole recovery", str(runs[0][1]), str(runs[1][1]), "", None)


async def _measure(
    connection: Connection, scenario: Scenario, sizes: list[int], checkout: Path, repeats: int
) -> list[Recovery]:
    """Each worker recovers what those before it approved, with the topic as they left it."""
    airspace = scenario.airspace.with_settings(mode="fcfs")
    plans = repeated(scenario, sizes[-1], after_s=6 * 3600)

    async def recover() -> Recovery:
        async with serving(connection, airspace, checkout) as (server, _):
            flights = await server.metric("skyslot_reservations")
            seconds = await server.metric("skyslot_recovery_seconds")
            decider = server.stage("decider")
            before_s = 0.0
            while (cpu_s := sum(decider.cpu_times()[:2])) > before_s + _IDLE:
                before_s = cpu_s
                await server.pause(1)
            return Recovery(flights, seconds, cpu_s, decider.memory_info().rss / 2**30)

    medians = []
    for first, end in zip([0, *sizes], sizes, strict=False):
        async with serving(connection, airspace, checkout) as (_, client):
            await client.submit(plans[first:end])
        recoveries = [await recover() for _ in range(repeats)]
        medians.append(sorted(recoveries, key=lambda each: each.seconds)[repeats // 2])
    return medians
