"""The model of provisional plans: all of them, or the foremost that a window has time for."""

import numpy as np

from skyslot_resolver.optimiser.clock import part_way
from skyslot_resolver.optimiser.model.build import MAX_EDGES, WIDENING, Builder
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Flags, Ints, Problem

# A flight enters the graph with so much more margin, so that a small move does not outgrow it.
SPARE = 1.3
# A flight that blocks many does best to go to the end of its queue, so it may wait this long.
QUEUE_PERCENTILE = 98
# The graph keeps flights beyond the front too, so that no pair is compared twice.
GRAPH_EDGES = MAX_EDGES // 2
SLOTS_SHARE = 0.5


class FrontBuilder(Builder):
    """A builder that models only a batch's most urgent plans.

    Its `members` come most urgent first, and `build_front` keeps those that it could model.
    """

    def build_front(self, max_edges: int, built_by: float, deadline: float) -> Problem | None:
        """Models what fits in about `max_edges` and in the time. If not all, it is `exhausted`."""
        is_flown = self.start != NOT_FLOWN
        wait = int(np.percentile(self.waits, QUEUE_PERCENTILE)) * is_flown
        wanted, ample = (
            self._horizons(self.margin, wait),
            self._horizons(int(SPARE * self.margin), (SPARE * wait).astype(int)),
        )
        self.margin, self.horizon = self.margin * WIDENING, wanted
        # A first choice follows the airspace's structure, such as levels by heading. A flight that
        # FCFS took off it crosses many others, so the way back counts as much as its slot does.
        is_main = is_flown.copy()
        is_main[self.domains.flights_at[:-1]] = True
        kept, flights = self._fronts(is_main, GRAPH_EDGES, min(max_edges, GRAPH_EDGES))
        # Any other alternative beyond the front would only add to the main flights' edges.
        kept = kept[is_main[kept] | np.isin(kept, flights)]
        self._retain(kept, self.domains.plan[np.intersect1d(kept, self._in_graph())])
        # First each slot, which is in the others' way. One that there is no time for stays fixed.
        slots_by = part_way(SLOTS_SHARE, built_by)
        first = np.where(np.isin(np.arange(len(wanted)), flights), ample, self.start)
        self._extend(kept, self.start, first, MAX_EDGES, slots_by)
        if not self._add_obstacles(self.domains.plan[self._in_graph()], deadline):
            return None
        # Most of the gain lies in times, so the flights that are flown come before all others.
        flights = flights[np.argsort(~is_flown[flights], kind="stable")]
        self._extend(flights, wanted, ample, MAX_EDGES, built_by)
        horizon = np.full_like(wanted, -1)
        horizon[flights] = np.minimum(wanted, self._known())[flights]
        self.members = self.domains.plan[is_flown & (self.start <= horizon)]
        self.exhausted = bool((horizon < wanted).any())
        return self._problem(horizon, deadline) if len(self.members) else None

    def _fronts(self, is_main: Flags, *max_edges: int) -> list[Ints]:
        """For each number of edges, the most urgent flights that have about so many, in order.

        All main flights come before any other.
        """
        domains, graph = self.domains, self.graph
        ranks = np.zeros(len(self.slots), np.int64)
        ranks[self.members] = np.arange(1, len(self.members) + 1)
        ranks = ranks[domains.plan]
        flights = np.lexsort((ranks, ~is_main))
        flights = flights[ranks[flights] > 0]
        handles = graph.find(domains.flights)[flights]
        degrees = graph.degrees(handles)
        degrees[handles < 0] = degrees.sum() // max(1, (handles >= 0).sum())
        edges = np.cumsum(degrees) // 2
        return [flights[: max(1, (edges <= most).sum())] for most in max_edges]
