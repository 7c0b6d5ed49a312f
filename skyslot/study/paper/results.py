"""The paper's study from start to finish, and the words round its results."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from itertools import product
from pathlib import Path

from skyslot.study.folder import StudyFolder
from skyslot.study.page import Results, Section
from skyslot.study.paper import charts, tables
from skyslot.study.paper.experiments import CASES, FCFS, all_experiments
from skyslot.study.paper.sampling import StudiedDays, run_experiment, study_day
from skyslot.study.paper.trends import ALIKE, trends
from skyslot.study.trial import with_trial
from skyslot.traffic import preset_airspace
from skyslot_resolver.optimiser.protocol import Optimiser


class PaperStudy:
    """The paper's experiments for some seeds. `size` is the number of runs."""

    def __init__(
        self, out: Path, seeds: Sequence[int], solve_s: float, optimiser: Optimiser | None = None
    ) -> None:
        self.seeds = seeds
        self.solve_s = solve_s
        self.experiments = all_experiments()
        self.optimiser = optimiser
        self.tried = {name: case for name, case in CASES.items() if optimiser and case != FCFS}
        self.size = len(seeds) * (len(self.experiments) + len(self.tried))
        # Seeds and solve_s are no part of this: a study may be given more of either.
        settings = {"subject": "paper", "skyslot": version("skyslot")}
        self.folder = StudyFolder(out, settings | preset_airspace("paper").geometry())

    def run(self, advance: Callable[[], None]) -> Results:
        days = [
            study_day(self.folder, seed, self.experiments, self.solve_s, advance)
            for seed in self.seeds
        ]
        pairs = {}
        for day, (name, case) in product(days, self.tried.items()):
            own = run_experiment(day.requests, case, self.solve_s, self.optimiser)
            pairs[f"{name}, seed {day.seed}"] = own, day.runs[case]
            advance()
        found = results(StudiedDays(days), self.solve_s)
        return with_trial(found, pairs) if pairs else found


def results(sample: StudiedDays, solve_s: float) -> Results:
    """The page's text, tables and figures for a sample."""
    seeds = [day.seed for day in sample.days]
    days = (
        f"Each figure is the mean of {len(seeds)} generated days, seeds {seeds[0]} to {seeds[-1]}, "
        "with its 95% confidence interval."
        if seeds[1:]
        else f"The figures are for one generated day (seed {seeds[0]}); days differ widely, and "
        "--seeds gives means with confidence intervals."
    )
    return Results(
        title="The experiments of Tang and Xu (2023), run by Skyslot",
        introduction=(
            "Y. Tang and Y. Xu, “Incorporating Optimization in Strategic Conflict Resolution for "
            "UAS Traffic Management”, IEEE T-ITS, doi:10.1109/TITS.2023.3290682 (CC BY 4.0). "
            "Its traffic is unpublished. Ours follows its set-up and is not tuned to its results, "
            f"so compare ratios to FCFS and trends, not minutes. {days}"
        ),
        warnings=_warnings(sample, solve_s),
        headline=tables.headline(sample),
        sections=_sections(sample),
    )


def _warnings(sample: StudiedDays, solve_s: float) -> list[str]:
    runs = [measures for day in sample.days for measures in day.measures.values()]
    warnings = []
    if unproven := sum(bool(each["unproven"]) for each in runs):
        warnings.append(
            f"{unproven} of {len(runs)} runs were not proven optimal within {solve_s:g} s a "
            "window, and are marked † in tables and ringed in figures. A greater --solve-s runs "
            "only those again."
        )
    if rejecting := sum(bool(each["rejected"]) for each in runs):
        warnings.append(
            f"{rejecting} of {len(runs)} runs rejected a flight, whose delay is then missing from "
            "their total. The tables count them."
        )
    return warnings


def _sections(sample: StudiedDays) -> list[Section]:
    return [
        Section(
            "The five cases (Table I)",
            [
                "Cases 3 to 5 use fairness λ = 0.3. Deviation is from FCFS over the whole day. "
                "Solution times are not comparable with the paper's, which ran on other hardware. "
                "The paper's figures are as printed: Case 4's parts add up to 1,000, not 1,010.",
                "“Proven optimal” is said of each batch, given the approvals before it. Equally "
                "good answers can split the delay differently between flights.",
            ],
            [tables.table_1(sample)],
            [charts.cases(sample)],
        ),
        Section(
            "Where we agree with the paper, and where we differ",
            [
                f"Ratios to FCFS agree if they lie within {ALIKE} of each other. The paper has one "
                "day, so a difference may be chance as well as a difference in traffic.",
                "Two rules also make these days more crowded than the paper's. Flights are timed "
                "in seconds, not five-minute slots, so 15 minutes of separation often costs 20. "
                "And geofences hold back delayed flights, which the next section measures.",
            ],
            [trends(sample)],
        ),
        Section(
            "What geofences add to the delay",
            [
                "Skyslot never delays a flight into an active geofence, so a short delay can turn "
                "into a wait of hours. The paper checks geofences only at the requested time. "
                "Here are the same flights under both rules; all other results use Skyslot's."
            ],
            [tables.geofence_rules(sample)],
        ),
        Section(
            "Traffic, and its conflicts before resolution (Section IV-C)",
            [
                "Here a conflict is a pair of flights, and counts for each of the two. The paper "
                "does not say what it counts as one, so only the numbers of flights compare."
            ],
            [tables.conflicts(sample)],
            [charts.figure_8(sample.days[0])],
        ),
        Section(
            "The three architectures (Figure 6)",
            [
                "Four operators share the airspace, at λ = 0.3. With a batch for each, they take "
                "turns in order of their first submission in the window."
            ],
            [tables.architectures(sample)],
        ),
        Section(
            "Sensitivity (Figures 9 to 12)",
            [
                "A batch knows nothing of later plans, so its best answer can cost them more than "
                "it saves: the curves of Figures 10 and 11 need not be smooth, or keep their "
                "order. From λ = 1 up, no answer has a lower objective than FCFS's."
                + " Bands are 95% confidence intervals."
                * (len(sample.days) > 1)
            ],
            charts=[
                draw(sample)
                for draw in (charts.figure_9, charts.figure_10, charts.figure_11, charts.figure_12)
            ],
        ),
        Section(
            "The 58 runs (Table II)",
            ["Each of runs 55 to 58 has all five cases, beside FCFS at the same separation."],
            [tables.table_2(sample)],
        ),
        Section("Every run of every seed", tables=[tables.every_run(sample)], folded=True),
    ]
