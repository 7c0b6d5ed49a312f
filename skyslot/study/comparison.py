"""Each policy's delay, rejections and fairness between operators, beside FCFS's."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

from skyslot.study.runs import Fate, Run
from skyslot.study.stats import jain_index

# A revoked plan is as grounded as a rejected one.
_REFUSED = ("rejected", "revoked")


@dataclass
class Share:
    """Some plans under one policy. `common` ones are approved both by it and by FCFS.

    A cost is a delay plus that of the alternative chosen. `most_added_s` is the most by which one
    common plan costs more than under FCFS, and `later` counts those that cost more at all.
    """

    plans: int = 0
    approved: int = 0
    refused: int = 0
    fcfs_refused: int = 0
    delay_s: int = 0
    max_delay_s: int = 0
    cost_s: float = 0
    common_cost_s: float = 0
    common_fcfs_cost_s: float = 0
    deviation_s: int = 0
    later: int = 0
    most_added_s: float = 0

    @property
    def mean_delay_s(self) -> float:
        return self.delay_s / self.approved if self.approved else 0

    @property
    def ratio(self) -> float | None:
        """The common plans' cost as a share of FCFS's, which no rejection can flatter."""
        if not self.common_fcfs_cost_s:
            return None
        return self.common_cost_s / self.common_fcfs_cost_s

    @property
    def added_s(self) -> float:
        """How much more the common plans cost than under FCFS."""
        return round(self.common_cost_s - self.common_fcfs_cost_s, 6)

    @property
    def worse_off(self) -> bool:
        """Whether more are refused than by FCFS, or as many at a greater cost."""
        if self.refused != self.fcfs_refused:
            return self.refused > self.fcfs_refused
        return self.added_s > 0


class Comparison:
    """One run beside FCFS's, in total and for each operator."""

    def __init__(self, run: Run, fcfs: Run) -> None:
        self.run = run
        self.total = Share(fcfs_refused=fcfs.count(*_REFUSED))
        self.operators: dict[str, Share] = defaultdict(Share)
        # The flight whose cost is furthest above FCFS's, and those that only FCFS approves.
        self.hardest_hit: Fate | None = None
        self.lost: list[Fate] = []
        baseline = {fate.key: fate for fate in fcfs.fates if fate.status == "approved"}
        for fate in run.fates:
            most_added_s = self.total.most_added_s
            for share in self.total, self.operators[fate.operator_id]:
                share.plans += 1
                share.refused += fate.status in _REFUSED
                if fate.status == "approved":
                    _add_approval(share, fate, baseline.get(fate.key))
            if self.total.most_added_s > most_added_s:
                self.hardest_hit = fate
            if fate.status in _REFUSED and fate.key in baseline:
                self.lost.append(fate)
        refusals = Counter(fate.operator_id for fate in fcfs.fates if fate.status in _REFUSED)
        for operator_id, count in refusals.items():
            self.operators[operator_id].fcfs_refused = count

    @cached_property
    def means_s(self) -> list[float]:
        """The mean delay of each operator that has an approved flight."""
        return [share.mean_delay_s for share in self.operators.values() if share.approved]

    @property
    def evenness(self) -> float:
        """Jain's index of the operators' mean delays."""
        return jain_index(self.means_s)

    @property
    def main_payer(self) -> str | None:
        """The operator whose flights cost most above FCFS's in all, if any does."""
        payers = [name for name, share in self.operators.items() if share.added_s > 0]
        return max(sorted(payers), key=lambda name: self.operators[name].added_s, default=None)

    @property
    def worse_off(self) -> int:
        """How many operators fare worse than under FCFS."""
        return sum(share.worse_off for share in self.operators.values())


def _add_approval(share: Share, fate: Fate, fcfs: Fate | None) -> None:
    cost_s = fate.delay_s + fate.cost_s
    share.approved += 1
    share.delay_s += fate.delay_s
    share.cost_s += cost_s
    share.max_delay_s = max(share.max_delay_s, fate.delay_s)
    if fcfs is not None:
        fcfs_cost_s = fcfs.delay_s + fcfs.cost_s
        share.common_cost_s += cost_s
        share.common_fcfs_cost_s += fcfs_cost_s
        share.deviation_s += abs(fate.delay_s - fcfs.delay_s)
        share.later += cost_s > fcfs_cost_s
        share.most_added_s = max(share.most_added_s, cost_s - fcfs_cost_s)
