"""The tables of the paper's study."""

from skyslot.study.paper.experiments import (
    ARCHITECTURES,
    CASE_TITLES,
    CASES,
    PUBLISHED,
    PUBLISHED_CONFLICTS,
    UNFENCED_CASES,
    Experiment,
)
from skyslot.study.paper.experiments import table_2 as table_2_runs
from skyslot.study.paper.sampling import StudiedDays
from skyslot.study.stats import MeanWithInterval, estimate
from skyslot.study.tables import Cell, Figure, ResultTable

# The first eleven are Table I's rows, in its order.
MEASURES = {
    "linear_delay_min": "Delay (min), linear",
    "linear_delayed": "Delayed flights, linear",
    "linear_max_delay_min": "Max delay (min), linear",
    "area_delay_min": "Delay (min), area",
    "area_delayed": "Delayed flights, area",
    "area_max_delay_min": "Max delay (min), area",
    "deviation_min": "Deviation from FCFS (min)",
    "deviated": "Flights deviated from FCFS",
    "total_delay_min": "Total delay (min)",
    "delayed": "Total delayed flights",
    "solution_s": "Solution time (s)",
    "ratio": "Ratio to FCFS",
    "rejected": "Rejected flights",
}
_BRIEF = ("total_delay_min", "ratio", "delayed", "rejected", "deviation_min", "solution_s")
_CONFLICTS = {
    "linear_flights": "Linear flights in conflict",
    "area_flights": "Area flights in conflict",
    "linear_conflicts": "Conflicts of linear flights",
    "area_conflicts": "Conflicts of area flights",
    "linear_linear": "Pairs of two linear flights",
    "area_linear": "Pairs of a linear and an area flight",
    "area_area": "Pairs of two area flights",
}
PUBLISHED_RATIOS = [t / PUBLISHED["total_delay_min"][0] for t in PUBLISHED["total_delay_min"]]


def conflicts(sample: StudiedDays) -> ResultTable:
    """The conflicts before resolution, ours beside the paper's."""
    rows: list[list[Cell]] = [
        [
            title,
            Figure(estimate([day.conflicts.get(name, 0) for day in sample.days])),
            PUBLISHED_CONFLICTS.get(name),
        ]
        for name, title in _CONFLICTS.items()
    ]
    return ResultTable("conflicts", ["Before resolution", "Ours", "Paper"], rows)


def table_1(sample: StudiedDays) -> ResultTable:
    """The paper's Table I, with each case's column followed by the paper's."""
    rows: list[list[Cell]] = []
    for name, title in MEASURES.items():
        rows.append([title])
        for index, case in enumerate(CASES.values()):
            rows[-1] += [sample.figure(case, name), _published(name, index)]
    rows.append(["Proven optimal", *(c for e in CASES.values() for c in (sample.proof(e), None))])
    header = [f"{name} {whose}" for name in CASES for whose in ("ours", "paper")]
    return ResultTable("table-1", ["Measure", *header], rows)


def _published(name: str, case: int) -> Cell:
    if name == "ratio":
        return Figure(MeanWithInterval(PUBLISHED_RATIOS[case]), digits=2)
    return PUBLISHED[name][case] if name in PUBLISHED else None


def headline(sample: StudiedDays) -> ResultTable:
    """Each case's delay and rejections, and its share of FCFS's delay."""
    rows: list[list[Cell]] = [
        [
            f"{name}: {CASE_TITLES[name]}",
            *(sample.figure(case, each) for each in ("total_delay_min", "rejected", "ratio")),
            _published("ratio", index),
        ]
        for index, (name, case) in enumerate(CASES.items())
    ]
    return ResultTable("cases", ["Case", "Delay (min)", "Rejected", "Of FCFS", "Paper"], rows)


def geofence_rules(sample: StudiedDays) -> ResultTable:
    """The cases under our rule for geofences, and under the paper's."""
    measures = "total_delay_min", "ratio"
    rows: list[list[Cell]] = []
    for index, (name, case) in enumerate(CASES.items()):
        both = case, UNFENCED_CASES[name]
        figures = [sample.figure(each, measure) for each in both for measure in measures]
        proof = next((sample.proof(each) for each in both if sample.unproven(each)), None)
        title = f"{name}: {CASE_TITLES[name]}"
        rows.append([title, *figures, _published("ratio", index), proof or sample.proof(case)])
    titles = [f"{MEASURES[m]}, {whose} rule" for whose in ("our", "paper's") for m in measures]
    header = ["Case", *titles, "Ratio to FCFS, as published", "Proven optimal"]
    return ResultTable("geofences", header, rows)


def table_2(sample: StudiedDays) -> ResultTable:
    """The runs of the paper's Table II, with their settings and results."""
    rows = [
        [number, study, *_settings(experiment), *_brief(sample, experiment)]
        for number, study, experiment in table_2_runs()
    ]
    return ResultTable("table-2", ["Run", "Study", *_SETTINGS, *_BRIEF_TITLES], rows)


def architectures(sample: StudiedDays) -> ResultTable:
    """One batch for the airspace, beside one for each operator."""
    rows = [[name, *_brief(sample, experiment)] for name, experiment in ARCHITECTURES.items()]
    return ResultTable("architectures", ["Architecture", *_BRIEF_TITLES], rows)


def every_run(sample: StudiedDays) -> ResultTable:
    """One row for each seed and experiment, for analyses of one's own."""
    rows: list[list[Cell]] = []
    for day in sample.days:
        alone = StudiedDays([day])
        for each in day.measures:
            figures = [alone.figure(each, name) for name in MEASURES]
            rules = each.batch_by, "ours" if each.geofences else "paper's"
            rows.append([day.seed, *_settings(each), *rules, *figures, alone.proof(each)])
    header = ["Seed", *_SETTINGS, "Batch by", "Geofence rule", *MEASURES.values(), "Proven optimal"]
    return ResultTable("runs", header, rows)


_SETTINGS = ("Optimised (%)", "Fairness", "Window (min)", "Separation (min)")
_BRIEF_TITLES = (*(MEASURES[name] for name in _BRIEF), "Proven optimal")


def _settings(experiment: Experiment) -> list[Cell]:
    solves = experiment.mode != "fcfs"
    return [
        experiment.optimised_percent,
        experiment.fairness if solves else None,
        experiment.window_min if solves else None,
        experiment.separation_min,
    ]


def _brief(sample: StudiedDays, experiment: Experiment) -> list[Cell]:
    return [*(sample.figure(experiment, name) for name in _BRIEF), sample.proof(experiment)]
