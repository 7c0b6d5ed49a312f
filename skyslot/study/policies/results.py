"""A recording's study from start to finish, and the words round its results."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from skyslot.study.comparison import Comparison, Share
from skyslot.study.page import Results, Section
from skyslot.study.policies import charts
from skyslot.study.policies.replays import (
    FCFS,
    Policy,
    Recording,
    open_folder,
    run_policies,
    survey,
)
from skyslot.study.runs import Run
from skyslot.study.stats import MeanWithInterval
from skyslot.study.tables import Cell, Figure, ResultTable, UsersText
from skyslot_schemas.settings import Airspace
from skyslot_schemas.text import printable

Compared = Mapping[Policy, Comparison]

_SHARE_TITLES = [
    "Plans",
    "Approved",
    "Rejected or revoked",
    "Total delay (s)",
    "Mean delay (s)",
    "Max delay (s)",
    "Ratio to FCFS, same flights",
    "Deviation from FCFS (s)",
]


class RecordingStudy:
    """One recording under several policies. `size` is the number of runs."""

    def __init__(
        self, out: Path, plans: Path, airspaces: Mapping[str, Airspace], policies: Sequence[Policy]
    ) -> None:
        self.airspaces = airspaces
        self.policies = {policy: policy.applied(airspaces) for policy in policies}
        self.size = len(self.policies)
        self.recording = survey(plans, airspaces)
        self.folder = open_folder(out, self.recording, airspaces)

    def run(self, advance: Callable[[], None]) -> Results:
        runs = run_policies(self.folder, self.recording, self.policies, advance)
        compared = {policy: Comparison(run, runs[FCFS]) for policy, run in runs.items()}
        configured = "; ".join(
            f"{printable(name)} is {each.mode}"
            + (each.mode != "fcfs") * f", {each.window_s:g} s, fairness {each.fairness:g}"
            for name, each in self.airspaces.items()
        )
        return Results(
            title=f"Policies compared on {printable(self.recording.path.name)}",
            introduction=(
                "The recording was replayed under FCFS, under the airspaces' own settings "
                f"({configured}), and under other modes, windows and degrees of fairness."
            ),
            warnings=_warnings(self.recording, compared),
            headline=_headline(compared),
            sections=_sections(compared),
        )


def _warnings(recording: Recording, compared: Compared) -> list[str]:
    counts = recording.counts
    warnings = [
        f"Recorded cancellations ({counts['cancellations']:,}) and amendments "
        f"({counts['amendments']:,}) were reactions to the original policy. They are replayed "
        "unchanged, though under another policy operators would have acted otherwise."
        if counts["cancellations"] or counts["amendments"]
        else "The recording has no cancellations or amendments, which would be reactions to the "
        "original policy. Operators may still file differently under another."
    ]
    if any(p.mode == "batch" and (each.total.ratio or 0) > 1 for p, each in compared.items()):
        warnings.append(
            "A batch policy has more delay than FCFS. One cause is a window longer than a plan's "
            "notice: the plan waits for its end, past its take-off. Hybrid decides those at once."
        )
    if len({each.total.refused for each in compared.values()}) > 1:
        warnings.append(
            "The policies reject different numbers of plans. A rejected plan adds no delay, so a "
            "lower total may only mean more rejections."
        )
    if unproven := sum(bool(each.run.unproven) for each in compared.values()):
        warnings.append(
            f"Under {unproven} of {len(compared)} policies, marked †, a batch was not proven "
            "optimal in time. A greater --solve-s runs only those again."
        )
    if counts["dead_letters"]:
        warnings.append(
            f"Lines that are no valid request were left out ({counts['dead_letters']:,}). "
            f"The first is {printable(recording.first_fault or '')}"
        )
    if counts["untimed"]:
        warnings.append(
            f"Plans without submitted_at ({counts['untimed']:,}) count as submitted with the "
            "request before them, so windows cannot tell them apart."
        )
    return warnings


def _sections(compared: Compared) -> list[Section]:
    return [
        Section(
            "Delay and rejections",
            [
                "A plan counts once, by how it ended up. The ratio to FCFS and the deviation are "
                "over the flights that both approve, so that rejections do not enter them. A plan "
                "that is neither approved nor rejected was cancelled."
            ],
            [_policies(compared)],
            [charts.policies(compared)],
        ),
        Section(
            "Fairness between operators",
            [
                "Jain's index of the operators' mean delays is 1 where all are equal, and 1/n "
                "where one of n bears all the delay. An operator is worse off than under FCFS if "
                "more of its plans are rejected, or as many are and the rest wait longer."
            ],
            [_fairness(compared)],
            [charts.operators(compared)],
        ),
        Section("Each operator under each policy", tables=[_operators(compared)], folded=True),
    ]


def _figure(value: float | None, run: Run, digits: int = 0) -> Cell:
    return (
        None if value is None else Figure(MeanWithInterval(value), digits, proven=not run.unproven)
    )


def _share(share: Share, run: Run) -> list[Cell]:
    return [
        share.plans,
        share.approved,
        share.refused,
        _figure(share.delay_s, run),
        _figure(share.mean_delay_s, run, digits=1),
        share.max_delay_s,
        _figure(share.ratio, run, digits=2),
        share.deviation_s,
    ]


def _proof(run: Run) -> str:
    if run.unproven:
        return f"NO for {run.unproven} of {run.batches} batches, gap up to {run.gap:.1%}"
    return "yes" if run.batches else "no solve"


def _headline(compared: Compared) -> ResultTable:
    rows: list[list[Cell]] = [
        [
            policy.title,
            _figure(each.total.delay_s, each.run),
            each.total.refused,
            _figure(each.total.ratio, each.run, digits=2),
            f"{each.worse_off} of {len(each.operators)}",
        ]
        for policy, each in compared.items()
    ]
    header = ["Policy", "Delay (s)", "Rejected", "Of FCFS", "Worse off"]
    return ResultTable("headline", header, rows)


def _policies(compared: Compared) -> ResultTable:
    rows = [[p.title, *_share(c.total, c.run), _proof(c.run)] for p, c in compared.items()]
    return ResultTable("policies", ["Policy", *_SHARE_TITLES, "Proven optimal"], rows)


def _fairness(compared: Compared) -> ResultTable:
    rows: list[list[Cell]] = [
        [
            policy.title,
            _figure(min(each.means_s, default=None), each.run, digits=1),
            _figure(max(each.means_s, default=None), each.run, digits=1),
            _figure(each.evenness if each.means_s else None, each.run, digits=3),
            each.worse_off,
            each.total.refused,
        ]
        for policy, each in compared.items()
    ]
    header = [
        "Policy",
        "Least mean delay (s)",
        "Greatest mean delay (s)",
        "Jain's index",
        "Operators worse off",
        "Rejected or revoked",
    ]
    return ResultTable("fairness", header, rows)


def _operators(compared: Compared) -> ResultTable:
    rows = [
        [UsersText(name), policy.title, *_share(each.operators[name], each.run)]
        for name in sorted(compared[FCFS].operators)
        for policy, each in compared.items()
    ]
    return ResultTable("operators", ["Operator", "Policy", *_SHARE_TITLES], rows)
