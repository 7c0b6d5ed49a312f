"""A recording's study from start to finish, and the words round its results."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from skyslot.study.comparison import Comparison
from skyslot.study.page import Results, Section
from skyslot.study.policies import charts, tables
from skyslot.study.policies.choice import FCFS, Policy
from skyslot.study.policies.replays import (
    Recording,
    open_folder,
    replay_policy,
    run_policies,
    survey,
)
from skyslot.study.policies.tables import Compared
from skyslot.study.trial import with_trial
from skyslot_resolver.optimiser.protocol import Optimiser
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_schemas.text import printable


class RecordingStudy:
    """One recording under several policies. `size` is the number of runs."""

    def __init__(
        self,
        out: Path,
        plans: Path,
        airspaces: Mapping[str, Airspace],
        policies: Sequence[Policy],
        optimiser: Optimiser | None = None,
    ) -> None:
        self.airspaces = airspaces
        self.policies = {policy: policy.applied(airspaces) for policy in policies}
        self.optimiser = optimiser
        self.tried = [
            policy
            for policy, applied in self.policies.items()
            if optimiser and any(each.mode != "fcfs" for each in applied.values())
        ]
        if optimiser and not self.tried:
            raise SkyslotError("--optimiser needs a --mode other than fcfs")
        self.size = len(self.policies) + len(self.tried)
        self.levels = next((policy.levels for policy in policies if policy.levels), None)
        self.recording = survey(plans, airspaces, self.levels)
        self.folder = open_folder(out, self.recording, airspaces)

    def run(self, advance: Callable[[], None]) -> Results:
        runs = run_policies(self.folder, self.recording, self.policies, advance)
        compared = {policy: Comparison(run, runs[FCFS]) for policy, run in runs.items()}
        configured = "; ".join(
            f"{printable(name)} is {each.mode}"
            + (each.mode != "fcfs") * f", {each.window_s:g} s, fairness {each.fairness:g}"
            + (each.mode == "rolling") * f", notice {each.notice_s:g} s"
            for name, each in self.airspaces.items()
        )
        results = Results(
            title=f"Policies compared on {printable(self.recording.path.name)}",
            introduction=(
                "The recording was replayed under FCFS, under the airspaces' own settings "
                f"({configured}), and under other modes, windows, notices and degrees of "
                "fairness. Every comparison with FCFS is with that replay of the plans as recorded."
                + self._about_levels()
            ),
            warnings=_warnings(self.recording, compared),
            headline=tables.headline(compared),
            sections=_sections(compared),
        )
        # These runs are not kept, because the optimiser's code may change between two studies.
        pairs, path = {}, self.recording.path
        for policy in self.tried:
            own = replay_policy(path, self.policies[policy], policy.levels, self.optimiser)
            pairs[policy.title] = own, runs[policy]
            advance()
        return with_trial(results, pairs) if pairs else results

    def _about_levels(self) -> str:
        if self.levels is None:
            return ""
        counts, cost_s = self.recording.counts, self.levels.cost_s
        heights = ", ".join(f"{each:g}" for each in self.levels.heights_m)
        cost = "the time that its climb adds" if cost_s is None else f"{cost_s:g} s"
        return (
            f" With “+ levels”, {counts['with_levels']:,} of {counts['plans']:,} plans also offer "
            f"to fly at {heights} m, each at a cost of {cost}."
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
    if counts["reports"]:
        warnings.append(
            f"Recorded reports ({counts['reports']:,}) keep their times, though under another "
            "policy their flights would have left at others."
        )
    if counts["migrations"]:
        warnings.append("The recording states its own geometry, which overrides the file's.")
    if any(policy.levels for policy in compared) and not counts["with_levels"]:
        warnings.append(
            "No plan can offer the levels: only a path at one height above ground can, "
            "if it has no alternatives of its own."
        )
    warnings += _worse_than_fcfs(compared)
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


def _worse_than_fcfs(compared: Compared) -> list[str]:
    """Names the policies that cost more than FCFS, and blames a window only if one was too long."""
    worse = {p: each.run.outlasted for p, each in compared.items() if (each.total.ratio or 0) > 1}
    warnings = []
    if late := [f"{p.title} ({count:,} so delayed)" for p, count in worse.items() if count]:
        warnings.append(
            "These policies have more delay than FCFS, and made plans wait for a window that ended "
            f"after their take-off: {'; '.join(late)}. Hybrid mode decides urgent plans at once."
        )
    if others := [policy.title for policy, count in worse.items() if not count]:
        warnings.append(
            f"These policies have more delay than FCFS: {'; '.join(others)}. An optimiser "
            "weighs priorities and rejections as well as delay, and knows nothing of later plans."
        )
    return warnings


def _sections(compared: Compared) -> list[Section]:
    return [
        Section(
            "Delay and rejections",
            [
                "A plan counts once, by how it ended up. The ratio to FCFS and the deviation are "
                "over the flights that both approve, so that rejections do not enter them. A plan "
                "that is neither approved nor rejected was cancelled. The cost is the delay plus "
                "that of the alternatives chosen, and the ratio is of costs. A proof is of each "
                "window's solve, not of the whole recording."
            ],
            [tables.policies(compared)],
            [charts.policies(compared)],
        ),
        Section(
            "Who pays",
            [
                "A lower total can still make some flights wait longer than FCFS would have. In "
                "rolling mode, crews also pay with a late answer and with estimates that change. "
                "The table names the flight that loses most, and the operator whose flights lose "
                "most in all, less what its other flights gain."
            ],
            [tables.who_pays(compared)],
        ),
        Section(
            "Fairness between operators",
            [
                "Jain's index of the operators' mean delays is 1 where all are equal, and 1/n "
                "where one of n bears all the delay. An operator is worse off than under FCFS if "
                "more of its plans are rejected, or as many are and the rest wait longer."
            ],
            [tables.fairness(compared)],
            [charts.operators(compared)],
        ),
        Section(
            "Each operator under each policy", tables=[tables.operators(compared)], folded=True
        ),
    ]
