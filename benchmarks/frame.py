"""What every benchmark is given, and what it gives back."""

import json
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from skyslot.files import load_airspaces, read_records
from skyslot.replay.in_process import Received, receive
from skyslot.replay.summary import Summary
from skyslot.traffic import generate, preset_airspace
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Solver, Timeline
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace

Result = TypeVar("Result")


@dataclass(frozen=True)
class Line:
    """A row of the table. `holds` is None where a figure has no target."""

    what: str
    ours: str
    beside: str
    target: str
    holds: bool | None


@dataclass(frozen=True)
class Scenario:
    """One airspace's requests in order of submission, each with `submitted_at`."""

    name: str
    airspace: Airspace
    requests: list[Request]
    expected: dict[str, Any] = field(default_factory=dict)

    @property
    def plans(self) -> list[Plan]:
        return [request for request in self.requests if isinstance(request, Plan)]

    def received(self) -> Iterator[Received]:
        for request in self.requests:
            assert request.submitted_at is not None
            yield Received(request, self.airspace.name, request.submitted_at.timestamp())


@dataclass(frozen=True)
class Options:
    """What every benchmark is run with.

    `given` are the scenario folders that take the place of a benchmark's own traffic.

    `baseline` is another checkout, to be measured in the same way.
    """

    seed: int
    given: list[Scenario]
    baseline: Path | None = None
    scale: float = 1

    def scaled(self, plans: int) -> int:
        return max(2, round(plans * self.scale))

    def scenarios(self, preset: str, days: int = 1, **demand: Any) -> Iterable[Scenario]:
        """The given scenarios, or else `days` samples of `skyslot.traffic.generate`."""
        seeds = range(self.seed, self.seed + days)
        return self.given or (make_scenario(preset, seed, **demand) for seed in seeds)


Benchmark = Callable[[Options], Iterable[Line]]


def on_cells(airspace: Airspace) -> Airspace:
    """The airspace under the paper's rule of cells, for a baseline that knows no other."""
    return airspace if airspace.buffer_m is None else airspace.with_settings(buffer=26)


def make_scenario(preset: str, seed: int, **demand: Any) -> Scenario:
    requests: list[Request] = list(generate(preset, seed=seed, **demand))
    plans = sum(isinstance(request, Plan) for request in requests)
    airspace = preset_airspace(preset, demand.get("stream", False))
    return Scenario(f"{preset}-{plans}, seed {seed}", airspace, requests)


def load_scenario(folder: Path) -> Scenario:
    """Reads airspace.toml, plans.jsonl.gz and, if it is there, expected.json."""
    airspaces = load_airspaces(folder / "airspace.toml")
    if len(airspaces) != 1:
        raise SkyslotError(f"{folder / 'airspace.toml'}: a scenario has exactly one airspace")
    requests: list[Request] = []
    for event in receive(read_records(folder / "plans.jsonl.gz"), airspaces):
        if not isinstance(event, Received):
            raise SkyslotError(f"{folder}: a record is no valid request: {event.reason.message}")
        if event.request.submitted_at is None:
            raise SkyslotError(f"{folder}: every request of a scenario needs submitted_at")
        requests.append(event.request)
    if not any(isinstance(request, Plan) for request in requests):
        raise SkyslotError(f"{folder / 'plans.jsonl.gz'} has no plans")
    (airspace,) = airspaces.values()
    return Scenario(folder.resolve().name, airspace, requests, _expected(folder / "expected.json"))


def _expected(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes())) if path.exists() else {}
    except (OSError, TypeError, ValueError) as error:
        raise SkyslotError(f"{path} is no JSON object: {error}") from error


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """The result, and the median of the seconds that it took."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return result, sorted(seconds)[repeats // 2]


def replay(scenario: Scenario, solve: Solver) -> Summary:
    """The scenario through an engine on its own clock, with this solver."""
    timeline, summary = Timeline(Engine(scenario.airspace), solve), Summary()
    for received in scenario.received():
        for event in (received, *timeline.feed(received.request, received.submitted_at)):
            summary.add(event)
    for event in timeline.finish():
        summary.add(event)
    return summary


def in_new_process(work: Callable[..., Result], *arguments: Any) -> Result:
    """For work whose peak of memory is measured."""
    # A child of the small fork server starts with no peak of memory inherited from this process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(work, *arguments).result()


def peak_gib() -> float:
    """The most memory that this process has had resident."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**30 if sys.platform == "darwin" else 2**20)
