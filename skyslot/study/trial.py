"""The part of a study that compares a user's optimiser with the built-in one."""

from collections.abc import Mapping
from dataclasses import replace

from skyslot.study.page import Results, Section
from skyslot.study.runs import Run
from skyslot.study.tables import Cell, ResultTable
from skyslot_schemas.text import printable

_HEADER = [
    *("Run", "Your delay (s)", "Skyslot's delay (s)", "You reject", "Skyslot rejects"),
    *("Your objective (s)", "Skyslot's objective (s)", "Lower bound (s)"),
    *("Your time (s)", "Skyslot's time (s)", "Answers not used"),
]
_ON_THE_TERMINAL = 0, 1, 2, 5, 6, 7


def with_trial(results: Results, runs: Mapping[str, tuple[Run, Run]]) -> Results:
    """The results with a first section on these runs: the user's and the built-in, by title."""
    rows: list[list[Cell]] = []
    warnings = []
    for title, (own, built_in) in runs.items():
        if (trial := own.trial) is None:
            warnings.append(f"{title}: your optimiser was not called, as no plan needed a batch.")
            continue
        objectives_s = trial.objective_s, trial.built_in_objective_s, trial.bound_s
        rejected = [run.count("rejected", "revoked") for run in (own, built_in)]
        rows.append(
            [
                title,
                *(sum(run.delays_s().values()) for run in (own, built_in)),
                *rejected,
                *map(round, objectives_s),
                *(round(each, 2) for each in (trial.solve_s, trial.built_in_solve_s)),
                trial.refused,
            ]
        )
        warnings += [f"{title}: {printable(each)}" for each in trial.caveats()]
        if rejected[0] != rejected[1]:
            warnings.append(
                f"{title}: your replay rejects {rejected[0]:,} and Skyslot's {rejected[1]:,}. "
                "A rejected plan adds no delay, so their delays do not compare."
            )
    section = Section(
        "Your optimiser",
        [
            "Delays and rejections are from two whole replays, one with each optimiser. "
            "Objectives, bounds and times are summed over the batches of your replay, each of "
            "which Skyslot's optimiser solved too. In rolling mode a plan is in many batches. "
            "Everything else on this page is from Skyslot's optimiser."
        ],
        [ResultTable("optimiser", _HEADER, rows)],
    )
    headline = ResultTable(
        "headline",
        [_HEADER[column] for column in _ON_THE_TERMINAL],
        [[row[column] for column in _ON_THE_TERMINAL] for row in rows],
    )
    return replace(
        results,
        warnings=[*warnings, *results.warnings],
        headline=headline,
        sections=[section, *results.sections],
    )
