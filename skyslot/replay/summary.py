"""Adding up a replay."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from skyslot.replay.in_process import Received
from skyslot.replay.scratch import Scratch
from skyslot.replay.trials import TrialTotals
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.requests import Plan, as_filed
from skyslot_stream.projection.plans import GIVES_TAKEOFF, Identity, Life

if TYPE_CHECKING:
    from skyslot.replay.in_process import Event
    from skyslot_resolver.batch import BatchReport


@dataclass(slots=True)
class Totals:
    """Counts of plans, each once, by how it ended up. Delays are those of the approved ones.

    `total_cost_s` is their delay plus the cost of the alternatives chosen.
    """

    plans: int = 0
    approved: int = 0
    rejected: int = 0
    cancelled: int = 0
    revoked: int = 0
    queued: int = 0
    dead_letters: int = 0
    delayed: int = 0
    total_delay_s: int = 0
    max_delay_s: int = 0
    total_cost_s: float = 0

    def add(self, status: str, delay_s: int, count: int, cost_s: float = 0) -> None:
        """Counts `count` plans that ended up with this status, delay and alternative's cost."""
        self.plans += count
        setattr(self, status, getattr(self, status) + count)
        if status == "approved":
            self.total_cost_s = round(self.total_cost_s + (delay_s + cost_s) * count, 6)
        if status == "approved" and delay_s:
            self.delayed += count
            self.total_delay_s += delay_s * count
            self.max_delay_s = max(self.max_delay_s, delay_s)


@dataclass(slots=True)
class Estimates:
    """What provisional slots came to: how many were given, to how many plans, and their delay.

    The two delays are of the approved plans that had an estimate. A first estimate is placed among
    optimised slots, so `first_delay_s` is not what a service in `fcfs` mode would have given.
    """

    given: int = 0
    plans: int = 0
    first_delay_s: int = 0
    approved_delay_s: int = 0


class Outcome(NamedTuple):
    """How one plan ended up, and the groups that it counts in."""

    operator_id: str
    priority: int
    kind: str
    status: str
    delay_s: int
    cost_s: float = 0
    first_delay_s: int | None = None
    was_provisional: bool = False


class Summary:
    """The totals of a replay, from each of its events in order.

    `resolve_s` is set by whoever times the replay.
    """

    def __init__(self, events: Iterable["Event"] = ()) -> None:
        self.resolve_s = 0.0
        self.batches: list[BatchReport] = []
        self._dead_letters: Counter[str | None] = Counter()
        self._estimates = 0
        self._kinds: dict[tuple[Identity, int], str] = {}
        self._counts: Counter[Outcome] = Counter()
        # A later decision may change any plan's outcome, so each is kept, but not in memory.
        self._plans = Scratch()
        # The plans whose ids were later used again.
        self._earlier = Scratch()
        for event in events:
            self.add(event)

    def add(self, event: "Event") -> None:
        if isinstance(event, Received):
            plan = as_filed(event.request)
            if isinstance(plan, Plan) and plan.type == "plan":
                identity = Identity(event.airspace, plan.operator_id, plan.plan_id)
                self._kinds.setdefault((identity, plan.revision), plan.operation.kind)
        elif isinstance(event, Decision):
            self._add_decision(event)
        elif isinstance(event, DeadLetter):
            self._dead_letters[event.operator_id] += 1
        else:
            self.batches.append(event)

    @property
    def outcomes(self) -> Mapping[Identity, Outcome]:
        """How the last plan under each airspace, operator and id ended up."""
        return {identity: outcome for identity, _, outcome in self.plans()}

    def plans(self) -> Iterator[tuple[Identity, int, Outcome]]:
        """Every plan, how many had its identity before it, and how it ended up."""
        for key, value in chain(self._earlier.items(), self._plans.items()):
            life, outcome, _ = _load(value)
            yield Identity(*from_json(key)[:3]), life.reuse, outcome

    def by_decision(self) -> dict[tuple[str, int], Outcome]:
        """Every plan's outcome, by the airspace and `sequence` of the decision that gave it."""
        outcomes = {}
        for key, value in chain(self._earlier.items(), self._plans.items()):
            _, outcome, sequence = _load(value)
            outcomes[from_json(key)[0], sequence] = outcome
        return outcomes

    @property
    def totals(self) -> Totals:
        totals = Totals(dead_letters=self._dead_letters.total())
        for outcome, count in (+self._counts).items():
            totals.add(outcome.status, outcome.delay_s, count, outcome.cost_s)
        return totals

    @property
    def estimates(self) -> Estimates:
        estimates = Estimates(given=self._estimates)
        for outcome, count in (+self._counts).items():
            estimates.plans += count * outcome.was_provisional
            if outcome.status == "approved" and outcome.first_delay_s is not None:
                estimates.first_delay_s += count * outcome.first_delay_s
                estimates.approved_delay_s += count * outcome.delay_s
        return estimates

    def by(self, group: str) -> dict[str, Totals]:
        """Totals for each `operator_id`, `priority` or `kind`."""
        groups: dict[Any, Totals] = defaultdict(Totals)
        for outcome, count in (+self._counts).items():
            totals = groups[getattr(outcome, group)]
            totals.add(outcome.status, outcome.delay_s, count, outcome.cost_s)
        if group == "operator_id":
            for operator_id, count in self._dead_letters.items():
                if operator_id is not None:
                    groups[operator_id].dead_letters = count
        return {str(name): groups[name] for name in sorted(groups)}

    def to_dict(self) -> dict[str, Any]:
        """All totals and batches, as `replay --summary` writes them."""
        groups = {"by_operator": "operator_id", "by_priority": "priority", "by_kind": "kind"}
        return {
            **asdict(self.totals),
            **{
                title: {name: asdict(totals) for name, totals in self.by(group).items()}
                for title, group in groups.items()
            },
            "estimates": asdict(self.estimates),
            "resolve_s": self.resolve_s,
            "batches": [asdict(batch) for batch in self.batches],
            "trial": asdict(trial) if (trial := TrialTotals.of(self.batches)) else None,
        }

    def _add_decision(self, decision: Decision) -> None:
        if decision.type != "plan" or decision.revision is None:
            return
        identity = Identity.of(decision)
        key = to_json(identity)
        value = self._plans.get(key)
        before, old, sequence = _load(value) if value else (Life(), None, 0)
        filed = identity, decision.revision
        kind = self._kinds.get(filed) or (old.kind if old else "unknown")
        if decision.status != "queued" and decision.request_type != "probe":
            self._kinds.pop(filed, None)
        life = before.after(decision)
        if life is before:
            return
        if value and life.reuse != before.reuse:
            self._earlier[to_json((*identity, before.reuse))] = value
            before, old = Life(), None
        self._estimates += decision.status == "queued" and _has_estimate(decision)
        new = old
        if _changes_outcome(decision.kind, before, life, old):
            new, sequence = _outcome(decision, kind, old), decision.sequence
            self._counts[new] += 1
            if old is not None:
                self._counts[old] -= 1
        if new is not None:
            self._plans[key] = to_json((life, new, sequence))


_load = TypeAdapter(tuple[Life, Outcome, int]).validate_json


def _has_estimate(decision: Decision) -> bool:
    return decision.estimate is not None and not decision.coordinating


def _outcome(decision: Decision, kind: str, old: Outcome | None) -> Outcome:
    first_delay_s = decision.fcfs_delay_s if decision.first_estimate else None
    if old and decision.kind == "reported":
        first_delay_s = old.first_delay_s
    return Outcome(
        operator_id=decision.operator_id or "",
        priority=decision.priority or 0,
        kind=kind,
        status=decision.status,
        delay_s=decision.delay_s or 0,
        cost_s=decision.cost_s or 0,
        first_delay_s=first_delay_s,
        was_provisional=_has_estimate(decision) or bool(old and old.was_provisional),
    )


def _changes_outcome(kind: str, before: Life, life: Life, old: Outcome | None) -> bool:
    """Whether the plan now counts by this decision, and no longer by an earlier one."""
    # A report restates the approval: perhaps one that it left on just as that was moved or revoked.
    if kind in (*GIVES_TAKEOFF, "reported"):
        return True
    if life.approved is not None or kind in ("alerted", "cleared", "landed"):
        return False  # Whatever becomes of an amendment, the approval stands or was flown.
    if kind == "rejected" and before.approved is None:
        return old is None or old.status in ("queued", "rejected")
    return True
