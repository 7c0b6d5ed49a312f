"""Each policy's delay, rejections and fairness between operators, beside FCFS's."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

from skyslot.study.runs import Run
from skyslot.study.stats import jain_index

# A revoked plan is as grounded as a rejected one.
_REFUSED = ("rejected", "revoked")


@dataclass
class Share:
    """Some plans under one policy. `common` ones are approved both by it and by FCFS."""

    plans: int = 0
    approved: int = 0
    refused: int = 0
    fcfs_refused: int = 0
    delay_s: int = 0
    max_delay_s: int = 0
    common_delay_s: int = 0
    common_fcfs_delay_s: int = 0
    deviation_s: int = 0

    @property
    def mean_delay_s(self) -> float:
        return self.delay_s / self.approved if self.approved else 0

    @property
    def ratio(self) -> float | None:
        """The common plans' delay as a share of FCFS's, which no rejection can flatter."""
        if not self.common_fcfs_delay_s:
            return None
        return self.common_delay_s / self.common_fcfs_delay_s

    @property
    def worse_off(self) -> bool:
        """Whether more are refused than by FCFS, or as many with more delay."""
        if self.refused != self.fcfs_refused:
            return self.refused > self.fcfs_refused
        return self.common_delay_s > self.common_fcfs_delay_s


class Comparison:
    """One run beside FCFS's, in total and for each operator."""

    def __init__(self, run: Run, fcfs: Run) -> None:
        self.run = run
        self.total = Share(fcfs_refused=fcfs.count(*_REFUSED))
        self.operators: dict[str, Share] = defaultdict(Share)
        baseline_s = fcfs.delays_s()
        for fate in run.fates:
            for share in self.total, self.operators[fate.operator_id]:
                share.plans += 1
                share.refused += fate.status in _REFUSED
                if fate.status == "approved":
                    _add_approval(share, fate.delay_s, baseline_s.get(fate.key))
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
    def worse_off(self) -> int:
        """How many operators fare worse than under FCFS."""
        return sum(share.worse_off for share in self.operators.values())


def _add_approval(share: Share, delay_s: int, fcfs_delay_s: int | None) -> None:
    share.approved += 1
    share.delay_s += delay_s
    share.max_delay_s = max(share.max_delay_s, delay_s)
    if fcfs_delay_s is not None:
        share.common_delay_s += delay_s
        share.common_fcfs_delay_s += fcfs_delay_s
        share.deviation_s += abs(delay_s - fcfs_delay_s)
