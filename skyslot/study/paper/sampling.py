"""Runs the paper's experiments on one day of traffic for each seed."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from skyslot.audit import audit
from skyslot.replay.in_process import Received
from skyslot.study import runs
from skyslot.study.folder import StudyFolder
from skyslot.study.paper.experiments import Experiment
from skyslot.study.runs import Run
from skyslot.study.stats import estimate
from skyslot.study.tables import Figure
from skyslot.traffic import generate, preset_airspace, preset_toml
from skyslot_resolver.optimiser.protocol import Optimiser
from skyslot_schemas.requests import Geofence, Plan

KINDS = ("linear", "area")
Measures = dict[str, float]


@dataclass(frozen=True)
class Day:
    """One seed's traffic, its conflicts before resolution, and each experiment's measures."""

    seed: int
    requests: list[Geofence | Plan]
    conflicts: Measures
    measures: dict[Experiment, Measures]
    runs: dict[Experiment, Run] = field(default_factory=dict)


@dataclass(frozen=True)
class StudiedDays:
    """The days of all seeds."""

    days: list[Day]

    def values(self, experiment: Experiment, measure: str) -> list[float]:
        """One measure of an experiment, on each day."""
        return [day.measures[experiment][measure] for day in self.days]

    def figure(self, experiment: Experiment, measure: str = "total_delay_min") -> Figure:
        """A measure's mean over the days, with its confidence interval."""
        digits = {"ratio": 2, "solution_s": 2}.get(measure, 0)
        proven = not self.unproven(experiment)
        return Figure(estimate(self.values(experiment, measure)), digits, proven)

    def mean(self, experiment: Experiment, measure: str = "total_delay_min") -> float:
        return self.figure(experiment, measure).value.mean

    def unproven(self, experiment: Experiment) -> int:
        """On how many days a solve ran out of time."""
        return sum(map(bool, self.values(experiment, "unproven")))

    def proof(self, experiment: Experiment) -> str:
        """Whether the experiment was proven optimal, in words for a table."""
        if experiment.mode == "fcfs":
            return "no solve"
        if not (days := self.unproven(experiment)):
            return "yes"
        of = f" on {days} of {len(self.days)} seeds" if self.days[1:] else ""
        return f"NO{of}, gap up to {max(self.values(experiment, 'gap')):.1%}"


def study_day(
    folder: StudyFolder,
    seed: int,
    experiments: Sequence[Experiment],
    solve_s: float,
    advance: Callable[[], None],
) -> Day:
    """Runs the experiments on one seed's traffic. They must include the baseline of each."""
    requests = list(generate("paper", seed=seed))
    lines = "".join(request.to_json() + "\n" for request in requests).encode()
    folder.agree(f"runs/seed-{seed}/traffic.json", {"traffic": hashlib.sha256(lines).hexdigest()})
    folder.write(f"traffic/seed-{seed}.jsonl.gz", lines)
    folder.write("traffic/airspace.toml", preset_toml("paper").encode())
    done = {}
    for each in experiments:
        compute = partial(run_experiment, requests, each, solve_s)
        done[each] = folder.kept(f"runs/seed-{seed}/{each.name}.json", {"paper": solve_s}, compute)
        advance()
    measures = {each: measure(run, done[each.baseline]) for each, run in done.items()}
    return Day(seed, requests, count_conflicts(requests), measures, done)


def run_experiment(
    requests: list[Geofence | Plan],
    experiment: Experiment,
    solve_s: float,
    optimiser: Optimiser | None = None,
) -> Run:
    airspace = preset_airspace("paper").with_settings(**experiment.settings(), solve_s=solve_s)
    received = (
        Received(request, airspace.name, request.submitted_at.timestamp())
        for request in experiment.arrange(requests)
        if request.submitted_at is not None
    )
    return runs.run(received, {airspace.name: airspace}, optimiser)


def measure(run: Run, fcfs: Run) -> Measures:
    """The rows of Table I, and more. Deviation is from FCFS over the whole day."""
    measures: Measures = {}
    approved = [fate for fate in run.fates if fate.status == "approved"]
    for kind in KINDS:
        delays_min = [fate.delay_s / 60 for fate in approved if fate.kind == kind]
        measures[f"{kind}_delay_min"] = sum(delays_min)
        measures[f"{kind}_delayed"] = sum(map(bool, delays_min))
        measures[f"{kind}_max_delay_min"] = max(delays_min, default=0)
    deviations_min = [abs(own - theirs) / 60 for own, theirs in run.beside(fcfs).values()]
    total_s, fcfs_s = sum(run.delays_s().values()), sum(fcfs.delays_s().values())
    return measures | {
        "deviation_min": sum(deviations_min),
        "deviated": sum(map(bool, deviations_min)),
        "total_delay_min": total_s / 60,
        "delayed": sum(bool(fate.delay_s) for fate in approved),
        "solution_s": run.resolve_s,
        "rejected": len(run.fates) - len(approved),
        "ratio": total_s / fcfs_s if fcfs_s else 1,
        "unproven": run.unproven,
        "gap": run.gap,
    }


def count_conflicts(requests: list[Geofence | Plan]) -> Measures:
    """The conflicts among the flights as requested. Each is a pair, and counts for both."""
    kinds = {(r.operator_id, r.plan_id): r.operation.kind for r in requests if isinstance(r, Plan)}
    findings = audit([preset_airspace("paper")], requests).findings
    pairs = {frozenset(finding.flights) for finding in findings if finding.kind == "conflict"}
    counts: Counter[str] = Counter()
    for pair in pairs:
        counts["_".join(sorted(kinds[key] for key in pair))] += 1
        counts.update(f"{kinds[key]}_conflicts" for key in pair)
    counts.update(f"{kinds[key]}_flights" for key in set().union(*pairs))
    return dict(counts)
