"""The model of provisional plans: all of them, or the foremost that a window has time for."""

import numpy as np

from skyslot_resolver.optimiser.model.build import WIDENING, Builder
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem

# A flight enters the graph with so much more margin, so that a small move does not outgrow it.
SPARE = 1.5
# A flight that blocks many does best to go to the end of its queue, so it may wait this long.
QUEUE_PERCENTILE = 98
# The alternatives that are not flown are modelled for a front this many times as short.
ALTERNATIVES_BEHIND = 4


class FrontBuilder(Builder):
    """Its `members` come most urgent first, and `build_front` keeps those that it could model."""

    def build_front(self, max_edges: int, built_by: float, deadline: float) -> Problem | None:
        """Models what fits in about `max_edges` and in the time. If not all, it is `exhausted`."""
        is_flown = self.start != NOT_FLOWN
        wait = int(np.percentile(self.waits, QUEUE_PERCENTILE)) * is_flown
        wanted, ample = (
            self._horizons(self.margin, wait),
            self._horizons(int(SPARE * self.margin), (SPARE * wait).astype(int)),
        )
        self.margin, self.horizon = self.margin * WIDENING, wanted
        flights = self._front(max_edges)
        # There may be no time for a new member, so its slot first enters as an obstacle.
        if not self._retain(flights, self._movable(flights), deadline):
            return None
        # Most of the gain lies in times, so the flights that are flown come before all others.
        flights = flights[np.argsort(~is_flown[flights], kind="stable")]
        self._extend(flights, wanted, ample, 2 * max_edges, built_by)
        known = self._known()
        self.members, self.exhausted = self._movable(flights), bool((known < wanted).any())
        return self._problem(np.minimum(wanted, known), deadline) if len(self.members) else None

    def _front(self, max_edges: int) -> Ints:
        """The most urgent flights that have about `max_edges` between them, in order."""
        domains, graph = self.domains, self.graph
        ranks = np.zeros(len(self.slots), np.int64)
        ranks[self.members] = np.arange(1, len(self.members) + 1)
        ranks = ranks[domains.plan] * np.where(self.start == NOT_FLOWN, ALTERNATIVES_BEHIND, 1)
        flights = np.argsort(ranks, kind="stable")[(ranks == 0).sum() :]
        handles = graph.find(domains.flights)[flights]
        degrees = graph.degrees(handles)
        degrees[handles < 0] = degrees.sum() // max(1, (handles >= 0).sum())
        return flights[: max(1, (np.cumsum(degrees) <= 2 * max_edges).sum())]

    def _movable(self, flights: Ints) -> Ints:
        """The members that fly one of these flights, and whose slot the graph reaches."""
        start = self.start[flights]
        return self.domains.plan[flights[(start != NOT_FLOWN) & (self._known()[flights] >= start)]]
