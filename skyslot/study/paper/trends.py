"""The paper's claims, each checked against the study's own means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import fmean

from skyslot.study.paper.experiments import (
    ALL_SEPARATIONS_MIN,
    CASES,
    FCFS,
    FIGURE_9_FAIRNESS,
    PERCENTS,
    SWEPT_FAIRNESS,
    WINDOWS_MIN,
    Experiment,
)
from skyslot.study.paper.sampling import StudiedDays
from skyslot.study.paper.tables import PUBLISHED_RATIOS
from skyslot.study.tables import Cell, ResultTable

# Two ratios to FCFS that differ by no more than this count as alike.
ALIKE = 0.05

# What the paper says, what was measured here, and the verdict.
Claim = tuple[str, str, str]


@dataclass(frozen=True)
class _Watched(StudiedDays):
    """A sample that notes the experiments a claim rests on, to mark any that is unproven."""

    read: set[Experiment] = field(default_factory=set)

    def values(self, experiment: Experiment, measure: str) -> list[float]:
        self.read.add(experiment)
        return super().values(experiment, measure)


def trends(sample: StudiedDays) -> ResultTable:
    """The table of the paper's claims and our verdicts."""
    rows: list[list[Cell]] = []
    for check in _table_1, _fairness, _sweeps, _separation:
        watched = _Watched(sample.days)
        claims = list(check(watched))
        mark = " †" * any(map(sample.unproven, watched.read))
        rows += ([claim, here + mark, verdict] for claim, here, verdict in claims)
    return ResultTable("trends", ["The paper", "Here", "Verdict"], rows)


def _verdict(holds: bool) -> str:
    return "Agrees" if holds else "DIFFERS"


def rising(*series: Sequence[float]) -> str:
    """The verdict on a claim that each series rises."""
    if not all(values[0] < values[-1] for values in series):
        return _verdict(False)
    steady = all(a <= b for values in series for a, b in pairwise(values))
    return _verdict(True) if steady else "Agrees overall, not at every step"


def alike(ratios: Sequence[float], published: float) -> str:
    """The verdict on a published ratio, which is that of a single day."""
    if abs(fmean(ratios) - published) <= ALIKE:
        return _verdict(True)
    within = min(ratios) <= published <= max(ratios)
    return "Within the range of our days" if within else _verdict(False)


def _listed(values: Sequence[float], digits: int = 0) -> str:
    return " / ".join(f"{value:,.{digits}f}" for value in values)


def _table_1(sample: StudiedDays) -> Iterator[Claim]:
    for (name, case), published in list(zip(CASES.items(), PUBLISHED_RATIOS, strict=True))[1:]:
        ratio, each = sample.mean(case, "ratio"), sample.values(case, "ratio")
        spread = f" (single seeds: {min(each):.2f} to {max(each):.2f})" if each[1:] else ""
        claim = f"{name} has {published:.2f} of FCFS's delay"
        yield claim, f"{ratio:.2f}{spread}", alike(each, published)
    order = [name[-1] for name in sorted(CASES, key=lambda name: sample.mean(CASES[name]))]
    claim = "From least delay to most: Cases 2, 3, 4, 5, 1"
    yield claim, f"Cases {', '.join(order)}", _verdict(order == list("23451"))
    deviations = [sample.mean(case, "deviation_min") for case in list(CASES.values())[1:]]
    claim = "Deviation from FCFS falls from Case 2 to Case 5"
    yield claim, f"{_listed(deviations)} min", rising(deviations[::-1])
    delayed = [sample.mean(case, "delayed") for case in CASES.values()]
    claim = "Case 3 delays the fewest flights"
    yield claim, f"Cases 1 to 5: {_listed(delayed)}", _verdict(delayed[2] == min(delayed))
    linear, area = (sample.mean(FCFS, f"{kind}_delay_min") for kind in ("linear", "area"))
    claim = "Linear flights bear most of FCFS's delay (73%)"
    yield claim, f"{linear / (linear + area or 1):.0%}", _verdict(linear > area)
    linear, area = (
        fmean(day.conflicts.get(f"{kind}_flights", 0) for day in sample.days)
        for kind in ("linear", "area")
    )
    claim = "More linear than area flights are in conflict (57 and 22)"
    yield claim, f"{linear:.0f} and {area:.0f}", _verdict(linear > area)


def _fairness(sample: StudiedDays) -> Iterator[Claim]:
    ratios = [sample.mean(Experiment(fairness=each), "ratio") for each in FIGURE_9_FAIRNESS]
    here = f"From {ratios[0]:.2f} of FCFS's at 0 to {ratios[-1]:.2f} at 1"
    yield "Delay rises with fairness (Figure 9)", here, rising(ratios)
    at = dict(zip(FIGURE_9_FAIRNESS, ratios, strict=True))
    early, late = at[0.5] - at[0], at[1] - at[0.8]
    here = f"It adds {early:.2f} of FCFS's delay up to 0.5, and {late:.2f} from 0.8 to 1"
    yield "Fairness costs much below 0.5, and little above 0.8", here, _verdict(early > late)
    here = f"{ratios[1]:.2f} of FCFS's, beside {ratios[0]:.2f}"
    yield "Fairness 0.05 is almost Case 2", here, _verdict(abs(ratios[1] - ratios[0]) <= ALIKE)
    here = f"{ratios[-1]:.2f} of FCFS's"
    yield "Fairness 1 is almost FCFS", here, _verdict(abs(1 - ratios[-1]) <= ALIKE)


def _sweeps(sample: StudiedDays) -> Iterator[Claim]:
    def ends(series: list[list[float]]) -> str:
        spans = ", ".join(f"{ratios[0]:.2f} to {ratios[-1]:.2f}" for ratios in series)
        return f"{spans} of FCFS's, at fairness 0, 0.3 and 0.5"

    shares = [
        [sample.mean(Experiment(percent, fairness), "ratio") for percent in PERCENTS]
        for fairness in SWEPT_FAIRNESS
    ]
    claim = "Delay falls as the optimised share grows from 10% to 90% (Figure 10)"
    yield claim, ends(shares), rising(*(ratios[::-1] for ratios in shares))
    windows = [
        [sample.mean(Experiment(100, fairness, each), "ratio") for each in WINDOWS_MIN[::-1]]
        for fairness in SWEPT_FAIRNESS
    ]
    yield "Delay rises from 2 batches to 12 (Figure 11)", ends(windows), rising(*windows)
    last = [ratios[-1] for ratios in windows]
    near = all(abs(1 - ratio) <= ALIKE for ratio in last)
    yield "12 batches are almost FCFS", f"{_listed(last, 2)} of FCFS's", _verdict(near)


def _separation(sample: StudiedDays) -> Iterator[Claim]:
    delays = [
        [sample.mean(replace(case, separation_min=each)) for each in ALL_SEPARATIONS_MIN]
        for case in CASES.values()
    ]
    here = f"FCFS: {_listed(delays[0])} min"
    yield "Delay rises with separation in every case (Figure 12)", here, rising(*delays)
    rises = [minutes[-1] - minutes[0] for minutes in delays]
    holds = rises[0] == max(rises) and rises[1] == min(rises)
    claim = "It rises most for FCFS and least for Case 2"
    yield claim, f"Cases 1 to 5: by {_listed(rises)} min", _verdict(holds)
