"""The conflict graph: flights and reservations, joined by the intervals at which they conflict.

Those depend on nothing but two footprints and their times, so a graph that is kept from one solve
to the next has to compare only what is new.
"""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, Future
from itertools import count, pairwise

import numpy as np

from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_resolver.optimiser.clock import thread_count
from skyslot_resolver.optimiser.model import pairs
from skyslot_resolver.optimiser.model.pairs import HORIZON, Rules
from skyslot_resolver.optimiser.model.problem import Ints, Rows
from skyslot_resolver.separation.conflicts import FootprintStore
from skyslot_schemas.settings import Airspace

# One task adds vertices of about this many boxes, so that the clock is read often.
TASK_BOXES = 4_000
FIRST_LOT = 250

# A flight that may take any delay up to a horizon, or one that is fixed at a delay in seconds.
# Flights never change and are compared by identity, so a plan id that is used again is new here.
Vertex = Flight | tuple[Flight, int]


class ConflictGraph:
    """The pairs of flights that can conflict, kept from one window to the next.

    `edges` has rows (one, other, first, last) of two vertices' handles and an interval of steps.

    The two conflict if one's delay less other's lies in it, where a fixed vertex counts as having
    no delay. Rows are complete up to both horizons, and there are none between fixed vertices.
    An interval may be in several pieces.
    """

    def __init__(self, airspace: Airspace) -> None:
        self.rules = Rules.of(airspace)
        self.handles: dict[Vertex, int] = {}
        self.edges: Rows = np.empty((0, 4), np.int32)
        self._columns: Ints = np.empty((0, pairs.COLUMNS), np.int64)
        self._chunks = np.empty((0, *pairs.CHUNK_SHAPE), np.int32)
        self._footprints = FootprintStore()
        self._spare_handles: list[int] = []
        self._plans: dict[PlanKey, int] = {}
        self._plan_numbers = count()

    @property
    def capacity(self) -> int:
        """More than any handle."""
        return len(self._columns)

    def find(self, vertices: Iterable[Vertex]) -> Ints:
        """Each one's handle, or −1."""
        return np.array([self.handles.get(vertex, -1) for vertex in vertices], np.int64)

    def horizons(self, handles: Ints) -> Ints:
        """How far each one's edges are complete, or −1 for the handle −1."""
        return np.append(self._columns[:, HORIZON], -1)[handles]

    def degrees(self, handles: Ints) -> Ints:
        """How many edges each one has, or 0 for the handle −1."""
        return pairs.degrees(self.edges, self.capacity + 1)[handles]

    def retain(self, handles: Ints) -> None:
        """Drops every other vertex, with its edges."""
        kept = np.zeros(self.capacity + 1, np.bool_)
        kept[handles] = True
        is_kept = kept.tolist()
        dropped = [vertex for vertex, handle in self.handles.items() if not is_kept[handle]]
        for handle in map(self.handles.pop, dropped):
            self._footprints.drop(handle)
            self._columns[handle, HORIZON] = -1
            self._spare_handles.append(handle)
        if dropped:
            self.edges = self.edges[: pairs.keep_edges(self.edges, kept)]
        if len(self._plans) > 4 * len(self.handles):
            flights = [_placed(vertex)[0] for vertex in self.handles]
            keys = {key for each in flights for key in (each.key, each.previous_leg) if key}
            self._plans = {key: self._plans[key] for key in keys}

    def add(
        self,
        vertices: Sequence[Vertex],
        horizons: Sequence[int],
        pool: Executor,
        deadline: float,
        max_edges: int,
    ) -> int:
        """Takes vertices to these horizons, in order, and returns for how many it had the room.

        One that is there already is compared only for the delays past its old horizon.
        """
        # In growing lots, so that few are stored for nothing when the time runs out.
        done = end = 0
        while done == end < len(vertices) and time.monotonic() < deadline:
            end = min(2 * end + FIRST_LOT, len(vertices))
            done += self._add(vertices[done:end], horizons[done:end], pool, deadline, max_edges)
        return done

    def _add(
        self,
        vertices: Sequence[Vertex],
        horizons: Sequence[int],
        pool: Executor,
        deadline: float,
        max_edges: int,
    ) -> int:
        self._enter([vertex for vertex in vertices if vertex not in self.handles])
        handles, new_horizons = self.find(vertices), np.array(horizons)
        update = pairs.Update.of(handles, new_horizons, self._columns, self._chunks)
        boxes = np.cumsum([_placed(vertex)[0].footprint.size + 20 for vertex in vertices])
        ends = np.append(np.flatnonzero(np.diff(boxes // TASK_BOXES)) + 1, len(vertices))
        done = self._compare(update, [0, *ends.tolist()], pool, deadline, max_edges)
        self._columns[handles[:done], HORIZON] = new_horizons[:done]
        if done < len(vertices):
            self.retain(np.flatnonzero(self._columns[:, HORIZON] >= 0))
        return done

    def _compare(
        self, update: pairs.Update, ends: list[int], pool: Executor, deadline: float, most: int
    ) -> int:
        """Finds the edges of one run of turns after another, and returns where it stopped."""
        tasks = deque(pairwise(ends))
        pending: deque[tuple[int, Future[Rows]]] = deque()
        found, room, done = [self.edges], most - len(self.edges), ends[0]
        while (tasks or pending) and time.monotonic() < deadline and room >= 0:
            while tasks and len(pending) < 2 * thread_count():
                first, end = tasks.popleft()
                arguments = update, self._footprints.items, first, end, self.rules, room
                pending.append((end, pool.submit(pairs.compare, *arguments)))
            end, task = pending.popleft()
            if (room := room - len(task.result())) >= 0:
                found.append(task.result())
                done = end
        for task in [task for _, task in pending if not task.cancel()]:
            task.result()  # It reads footprints that are about to be dropped.
        self.edges = np.concatenate(found)
        return done

    def _enter(self, vertices: Sequence[Vertex]) -> None:
        """Stores each vertex under a spare handle, with no horizon yet."""
        if (missing := len(vertices) - len(self._spare_handles)) > 0:
            self._spare_handles[:0] = reversed(range(self.capacity, self.capacity + missing))
            self._columns = np.pad(self._columns, ((0, missing), (0, 0)))
            self._chunks = np.pad(self._chunks, ((0, missing), (0, 0), (0, 0)))
        for vertex in vertices:
            handle = self.handles[vertex] = self._spare_handles.pop()
            flight, delay_s = _placed(vertex)
            footprint, base_s = flight.footprint, flight.base_s + delay_s
            self._footprints.put(handle, footprint, base_s)
            pairs.put_chunks(self._chunks, handle, footprint.chunks)
            previous = self._number(flight.previous_leg) if flight.previous_leg else -1
            plans = self._number(flight.key), previous
            self._columns[handle] = pairs.row(footprint, base_s, *plans, vertex is not flight)

    def _number(self, key: PlanKey) -> int:
        return self._plans.setdefault(key, next(self._plan_numbers))


def _placed(vertex: Vertex) -> tuple[Flight, int]:
    return vertex if isinstance(vertex, tuple) else (vertex, 0)
