"""Clean runs of the engine, and ways to spoil their decisions. Times are seconds after T0."""

from datetime import timedelta

from skyslot import resolve
from skyslot.audit import audit
from tests.builders import airspace, at


class Run:
    """Requests and the engine's decisions on them, which the audit must find clean."""

    def __init__(self, *requests, **settings):
        self.airspace = airspace(**{"time_step_s": 1} | settings)
        first = requests[0].model_copy(update={"submitted_at": at(-3600)})
        self.requests = [first, *requests[1:]]
        self.decisions = resolve(self.requests, self.airspace).decisions
        self.report = audit([self.airspace], self.requests, self.decisions)
        assert self.report.findings == []

    def find(self, plan_id, status, index=-1):
        return [e for e in self.decisions if (e.plan_id, e.status) == (plan_id, status)][index]

    def audit(self, *changed, without=(), requests=None, **settings):
        """The report with `changed` in place of the decisions that have their numbers."""
        by_number = {each.sequence: each for each in changed}
        decisions = [
            e if e.repeat else by_number.pop(e.sequence, e)
            for e in self.decisions
            if e not in without
        ]
        space = self.airspace.with_settings(**settings)
        return audit([space], requests or self.requests, [*decisions, *by_number.values()])

    def faults(self, *changed, **how):
        """The messages of the findings, as one text."""
        return "\n".join(each.message for each in self.audit(*changed, **how).findings)


def changed(model, **fields):
    return model.model_copy(update=fields)


def with_standing(decision, **fields):
    return changed(decision, standing=changed(decision.standing, **fields))


def with_estimate(decision, **fields):
    return changed(decision, estimate=changed(decision.estimate, **fields))


def shifted(decision, seconds):
    """An approval or an estimate, so many seconds later."""
    by = timedelta(seconds=seconds)
    if decision.estimate:
        return with_estimate(decision, takeoff=decision.estimate.takeoff + by)
    takeoff, latest = decision.approved_takeoff + by, decision.standing.latest_takeoff + by
    moved = changed(decision, approved_takeoff=takeoff)
    return with_standing(moved, approved_takeoff=takeoff, latest_takeoff=latest)
