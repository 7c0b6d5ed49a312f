"""An engine under test, with the compacted topic that it would have written."""

from skyslot_resolver.batch import Solution
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from tests.builders import EPOCH, airspace


class Driver:
    """Times are seconds after T0. The clock starts an hour before it."""

    def __init__(self, **settings):
        self.airspace = airspace(**settings)
        self.engine = Engine(self.airspace)
        self.now_s = -3600
        self.store = {}

    def send(self, request, now_s=None, submitted_s=None):
        self.now_s = self.now_s if now_s is None else now_s
        submitted_s = self.now_s if submitted_s is None else submitted_s
        return self.engine.handle(request, EPOCH + submitted_s, EPOCH + self.now_s)

    def ask(self, request, now_s=None, submitted_s=None):
        (decision,) = self.send(request, now_s, submitted_s)
        return decision

    def wait(self, until_s):
        """Lets time pass as a replay does, and returns the decisions that it brings."""
        self.now_s = until_s
        return list(Timeline(self.engine, lambda batch: None).run_until(EPOCH + until_s))

    def start(self, now_s):
        self.now_s = now_s
        return self.engine.start_batch(EPOCH + now_s)

    def finish(self, solution, now_s=None):
        """`solution` may be just the delays."""
        self.now_s = self.now_s if now_s is None else now_s
        if isinstance(solution, list):
            own = [0] * len(solution)
            solution = Solution(solution, own, solution, 0, 0, 0, optimal=True, solve_s=0)
        self.report = self.engine.finish_batch(solution, EPOCH + self.now_s)
        return self.engine.settle(EPOCH + self.now_s)

    def save(self, now_s=None):
        self.now_s = self.now_s if now_s is None else now_s
        self.engine.advance(EPOCH + self.now_s)
        merged = self.store | self.engine.drain_changes()
        self.store = {key: value for key, value in merged.items() if value is not None}
        return self.store

    def restart(self, **settings):
        changed = self.airspace.with_settings(**settings)
        self.engine = Engine(changed, self.save(), EPOCH + self.now_s)
        self.airspace = changed


def outcome(decision):
    """The status, and then the reason's code or the delay."""
    return decision.status, decision.reason.code if decision.reason else decision.delay_s
