"""From a batch to a problem, in which some members may move and the others stay in their slots."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from itertools import product

import numpy as np

from skyslot_resolver.batch import Batch
from skyslot_resolver.occupancy.flight import Flight
from skyslot_resolver.occupancy.geofences import GeofenceIndex
from skyslot_resolver.optimiser.model import intervals
from skyslot_resolver.optimiser.model.domains import Domains, Placement
from skyslot_resolver.optimiser.model.graph import ConflictGraph, Vertex
from skyslot_resolver.optimiser.model.legs import Legs, least_lag_s
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem, Rows

SMALL_BATCH = 1000
WIDENING = 4
# An edge takes 16 bytes in the graph, 24 in a problem, and 32 more while that is built.
MAX_EDGES = 4_000_000
MAX_FORBIDDEN = 4_000_000
# Further than any delay, in steps.
_FAR = 2**30


class Builder:
    """Models the movable `members`, with all the others fixed in their `slots`.

    Few flights gain by waiting far longer than they do now, and each step of horizon adds
    intervals. So the first problem looks a margin past each slot, and each later one further.
    """

    def __init__(
        self,
        batch: Batch,
        domains: Domains,
        slots: Placement,
        graph: ConflictGraph,
        pool: Executor,
        members: Ints,
    ) -> None:
        self.batch, self.domains, self.slots, self.graph, self.pool = (
            batch,
            domains,
            slots,
            graph,
            pool,
        )
        self.step_s = batch.airspace.time_step_s
        self.members = members
        self.start = domains.schedule(slots, self.step_s)
        waits = (self.start - domains.least)[domains.flights_of(members)]
        self.waits = waits = np.append(waits[waits > 0], 1)
        usual = 2 * waits.max() if len(members) <= SMALL_BATCH else np.percentile(waits, 75)
        self.margin = int(usual) + 4
        self.horizon = np.zeros_like(self.start)
        self.exhausted = False

    def build(self, deadline: float) -> Problem | None:
        """None, from then on, if the problem is too large for memory or for the clock."""
        if self.exhausted:
            return None
        self.horizon = horizon = np.maximum(self.horizon, self._horizons(self.margin))
        self.margin *= WIDENING
        flights, problem = self.domains.flights_of(self.members), None
        self._retain(flights, self.members)
        if self._add_obstacles(self.members, deadline):
            self._extend(flights, horizon, horizon, MAX_EDGES, deadline)
            if (self._known() >= horizon)[flights].all():
                problem = self._problem(horizon, deadline)
        self.exhausted = problem is None
        return problem

    def _horizons(self, margin: int, wait: Ints | int = 0) -> Ints:
        """For each flight, `margin` past the last delay that could cost less than the slot does.

        Where there is a `wait`, it is also at least so far past the flight's least delay.
        """
        domains, costs, firsts = self.domains, self.domains.costs, self.domains.flights_at[:-1]
        delay = np.maximum.reduceat(self.start, firsts)[domains.plan]
        delay = np.maximum(delay, np.where(costs.deviation_cost > 0, domains.fcfs, 0))
        paid = np.add.reduceat(costs.fixed_cost * (self.start != NOT_FLOWN), firsts)[domains.plan]
        saved = np.maximum(paid - costs.fixed_cost, 0)
        horizon = delay + -(-saved // np.maximum(costs.delay_cost, 1)) + margin
        horizon = np.maximum(horizon, np.where(wait, domains.least + wait, 0))
        horizon = np.where(
            domains.fcfs == NOT_FLOWN, domains.most, np.minimum(horizon, domains.most)
        )
        return np.maximum(horizon, np.maximum(self.start, 0))

    def _known(self) -> Ints:
        """Each flight's horizon in the graph, or −1."""
        return self.graph.horizons(self.graph.find(self.domains.flights))

    def _in_graph(self) -> Ints:
        """The flights that are flown, at a delay that their vertex reaches."""
        return np.flatnonzero((self.start != NOT_FLOWN) & (self.start <= self._known()))

    def _retain(self, flights: Ints, modelled: Ints) -> None:
        """Leaves only these flights in the graph, and the obstacles for these members."""
        graph = self.graph
        own, obstacles = graph.find(self.domains.flights), graph.find(self._obstacles(modelled))
        graph.retain(np.concatenate((own[flights], obstacles)))

    def _add_obstacles(self, modelled: Ints, deadline: float) -> bool:
        """Whether all got into the graph."""
        new = [each for each in self._obstacles(modelled) if each not in self.graph.handles]
        return self.graph.add(new, [0] * len(new), self.pool, deadline, MAX_EDGES) == len(new)

    def _extend(
        self, flights: Ints, wanted: Ints, horizon: Ints, max_edges: int, deadline: float
    ) -> None:
        """Enters the flights that fall short of `wanted` up to `horizon`, in order."""
        short = flights[(self._known() < wanted)[flights]]
        vertices = [self.domains.flights[one] for one in short.tolist()]
        self.graph.add(vertices, horizon[short].tolist(), self.pool, deadline, max_edges)

    def _obstacles(self, modelled: Ints) -> list[Vertex]:
        """The batch's reservations, and the slots of the members that are not `modelled`."""
        others = set(modelled.tolist())
        slots = [slot for index, slot in enumerate(self.slots) if slot and index not in others]
        held = (*self.batch.reservations, *slots)
        return list(dict.fromkeys((each.flight, each.delay_s) for each in held))

    def _problem(self, horizons: Ints, deadline: float) -> Problem | None:
        """The members' problem, in which a flight with a horizon of −1 cannot be flown."""
        domains, graph, costs = self.domains, self.graph, self.domains.costs
        flights = domains.flights_of(self.members)
        horizon, start = np.maximum(horizons[flights], 0), self.start[flights]
        # The last role is that of the handle −1.
        roles = np.full(graph.capacity + 1, intervals.IGNORED)
        delays, handles = np.zeros_like(roles), graph.find(domains.flights)
        flown = self._in_graph()
        roles[graph.find(self._obstacles(domains.plan[flown]))] = intervals.OBSTACLE
        roles[handles[flown]], delays[handles[flown]] = intervals.OBSTACLE, self.start[flown]
        own = np.where(horizons[flights] < 0, -1, handles[flights])
        roles[own], delays[own] = np.arange(len(flights)), 0
        conflicts, blocked = intervals.split(graph.edges, roles, delays, horizon)
        turnarounds, turnaround_limits = self._turnarounds(flights, horizon)
        if len(turnarounds):
            conflicts = np.concatenate((conflicts, turnarounds))
        fenced: list[int] = []
        for row in self._geofences(flights, horizon):
            fenced += row
            if len(fenced) > 3 * MAX_FORBIDDEN or time.monotonic() > deadline:
                return None
        limits = (
            self._limits(flights, horizons),
            turnaround_limits,
            np.array(fenced, int).reshape(-1, 3),
        )
        forbidden = _sparing(np.concatenate((blocked, *limits)), start)
        is_first = np.diff(domains.plan[flights], prepend=-1) != 0
        return Problem(
            np.cumsum(is_first) - 1,
            costs.fixed_cost[flights],
            costs.delay_cost[flights],
            costs.deviation_cost[flights],
            np.zeros_like(start),
            domains.fcfs[flights],
            start,
            horizon,
            np.maximum(domains.most[flights], np.maximum(start, 0)),
            np.append(np.flatnonzero(is_first), len(flights)),
            *intervals.forbidden_lists(forbidden, horizon),
            *intervals.conflict_lists(conflicts, horizon),
        )

    def _limits(self, flights: Ints, horizons: Ints) -> Ints:
        """Forbidden intervals below and above each flight's range."""
        numbers, far = np.arange(len(flights)), np.full(len(flights), _FAR)
        below = np.column_stack((numbers, -far, self.domains.least[flights] - 1))
        above = np.column_stack(
            (numbers, np.minimum(self.domains.most, horizons)[flights] + 1, far)
        )
        return np.concatenate((below, above))

    def _geofences(self, flights: Ints, horizon: Ints) -> Iterator[tuple[int, int, int]]:
        """Forbidden intervals in which a flight would be inside an active geofence."""
        geofences, step_s = GeofenceIndex(), self.step_s
        for fence in self.batch.geofences:
            geofences.add(fence)
        ranges = zip(
            flights.tolist(), self.domains.least[flights].tolist(), horizon.tolist(), strict=True
        )
        for number, (one, least, most) in enumerate(ranges if self.batch.geofences else ()):
            if least <= most:
                flight = self.domains.flights[one]
                for first_s, last_s, _ in geofences.conflicts(
                    flight, least * step_s, most * step_s
                ):
                    yield number, -(-first_s // step_s), last_s // step_s

    def _turnarounds(self, flights: Ints, horizon: Ints) -> tuple[Rows, Rows]:
        """Conflict intervals between two movable legs, and forbidden ones next to a fixed leg."""
        domains, step_s, moves = self.domains, self.step_s, set(self.members.tolist())
        fixed = len(domains.flights)
        # A fixed leg is one more vertex, at its own delay.
        roles = np.append(np.full(fixed, intervals.IGNORED), intervals.OBSTACLE)
        roles[flights] = np.arange(len(flights))

        def choices(member: int) -> list[tuple[int, Flight, int]]:
            if member not in moves:
                slot = self.slots[member]
                return [(fixed, slot.flight, slot.delay_s)] if slot else []
            own = range(domains.flights_at[member], domains.flights_at[member + 1])
            return [(one, domains.flights[one], 0) for one in own]

        edges = []
        for before, after in Legs(self.batch.members).next.items():
            for earlier, later in product(choices(before), choices(after)):
                lag_s = least_lag_s(earlier[1], later[1]) + earlier[2] - later[2]
                edges.append((later[0], earlier[0], -_FAR, (lag_s - 1) // step_s))
        rows = np.array(edges, np.int32).reshape(-1, 4)
        return intervals.split(rows, roles, np.zeros_like(roles), horizon)


def _sparing(forbidden: Ints, start: Ints) -> Ints:
    """The rows (flight, first, last) less each flight's own slot, in which it may always stay."""
    own = start[forbidden[:, 0]]
    covers = (forbidden[:, 1] <= own) & (own <= forbidden[:, 2])
    after = forbidden[covers]
    after[:, 1], forbidden[covers, 2] = own[covers] + 1, own[covers] - 1
    return np.concatenate((forbidden, after))
