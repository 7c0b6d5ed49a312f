"""The tables of a recording's study."""

from collections.abc import Mapping

from skyslot.study.comparison import Comparison, Share
from skyslot.study.policies.choice import FCFS, Policy
from skyslot.study.runs import Fate, Run
from skyslot.study.stats import MeanWithInterval
from skyslot.study.tables import Cell, Figure, ResultTable, UsersText

Compared = Mapping[Policy, Comparison]

_MOST_NAMED = 3
_SHARE_TITLES = [
    "Plans",
    "Approved",
    "Rejected or revoked",
    "Total delay (s)",
    "Mean delay (s)",
    "Max delay (s)",
    "Ratio to FCFS, same flights",
    "Deviation from FCFS (s)",
    "Total cost (s)",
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
        _figure(share.cost_s, run),
    ]


def _proof(run: Run) -> str:
    if run.unproven:
        return f"NO for {run.unproven} of {run.batches} batches, gap up to {run.gap:.1%}"
    return "yes" if run.batches else "no solve"


def headline(compared: Compared) -> ResultTable:
    rows: list[list[Cell]] = [
        [
            policy.title,
            _figure(each.total.delay_s, each.run),
            each.total.max_delay_s,
            each.total.refused,
            _figure(each.total.ratio, each.run, digits=2),
            f"{each.worse_off} of {len(each.operators)}",
        ]
        for policy, each in compared.items()
    ]
    header = ["Policy", "Delay (s)", "Longest (s)", "Rejected", "Of FCFS", "Worse off"]
    return ResultTable("headline", header, rows)


def policies(compared: Compared) -> ResultTable:
    rows = [[p.title, *_share(c.total, c.run), _proof(c.run)] for p, c in compared.items()]
    return ResultTable("policies", ["Policy", *_SHARE_TITLES, "Proven optimal"], rows)


def _flights(fates: list[Fate]) -> Cell:
    """The first few of these flights by name."""
    names = ", ".join(f"{each.operator_id}/{each.plan_id}" for each in fates[:_MOST_NAMED])
    more = f" and {len(fates) - _MOST_NAMED:,} more" if fates[_MOST_NAMED:] else ""
    return UsersText(names + more) if fates else ""


def who_pays(compared: Compared) -> ResultTable:
    rows: list[list[Cell]] = [
        [
            policy.title,
            each.total.max_delay_s,
            each.total.later,
            _figure(each.total.most_added_s, each.run),
            _figure(each.run.estimates, each.run, digits=2),
            _flights([each.hardest_hit] if each.hardest_hit else []),
            UsersText(each.main_payer) if each.main_payer else "",
            _figure(each.operators[each.main_payer].added_s, each.run) if each.main_payer else None,
            _flights(each.lost),
        ]
        for policy, each in compared.items()
    ]
    header = [
        "Policy",
        "Longest delay (s)",
        "Flights worse off than by FCFS",
        "By at most (s)",
        "Estimates a plan",
        "Flight that loses most",
        "Operator that loses most",
        "Its loss (s)",
        "Rejected, but not by FCFS",
    ]
    return ResultTable("who-pays", header, rows)


def fairness(compared: Compared) -> ResultTable:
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


def operators(compared: Compared) -> ResultTable:
    rows = [
        [UsersText(name), policy.title, *_share(each.operators[name], each.run)]
        for name in sorted(compared[FCFS].operators)
        for policy, each in compared.items()
    ]
    return ResultTable("operators", ["Operator", "Policy", *_SHARE_TITLES], rows)
