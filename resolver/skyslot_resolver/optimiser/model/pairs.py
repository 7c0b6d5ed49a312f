"""The conflict graph's kernels, which compare its vertices pair by pair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import jit, unchecked_jit
from skyslot_resolver.optimiser.model.problem import Flags, Ints, Rows
from skyslot_resolver.separation.conflicts import Items, Spacing, conflict_kernel, new_workspace
from skyslot_resolver.separation.footprint import MAX_CHUNKS, Boxes, Footprint
from skyslot_schemas.settings import Airspace

# Columns of a vertex: its bounding box and base with no delay, its horizon, plan and previous leg.
WEST, EAST, SOUTH, NORTH, START_S, END_S, BASE_S, HORIZON, PLAN, PREVIOUS_LEG, FIXED = range(11)
COLUMNS = FIXED + 1

# By handle: the eight bounds of a footprint's chunks, each bound with all chunks side by side.
Chunks = NDArray[np.int32]
CHUNK_SHAPE = 8, MAX_CHUNKS


class Rules(NamedTuple):
    """The settings that conflict intervals depend on."""

    spacing: Spacing
    step_s: int

    @classmethod
    def of(cls, airspace: Airspace) -> "Rules":
        return cls(Spacing.between_flights(airspace), airspace.time_step_s)


class Update(NamedTuple):
    """Vertices that take turns to get a new horizon, with all vertices' columns by handle.

    `horizons[0]` is each one's horizon before its turn, or −1 if it is not in the graph, and
    `horizons[1]` after it. `movable` are the handles that are not fixed.
    """

    handles: Ints
    turns: Ints
    horizons: Ints
    columns: Ints
    movable: Ints
    chunks: Chunks

    @classmethod
    def of(cls, handles: Ints, horizons: Ints, rows: Ints, chunks: Chunks) -> "Update":
        turns, both = np.zeros(len(rows), np.int64), np.tile(rows[:, HORIZON], (2, 1))
        turns[handles], both[1, handles] = np.arange(len(handles)), horizons
        movable = np.flatnonzero((rows[:, FIXED] == 0) & (both[1] >= 0))
        return cls(handles, turns, both, np.ascontiguousarray(rows.T), movable, chunks)


def row(footprint: Footprint, base_s: int, plan: int, previous: int, is_fixed: bool) -> list[int]:
    """The columns of a vertex that has no edges yet."""
    start_s, end_s = base_s + footprint.start_s, base_s + footprint.end_s
    return [*footprint.nodes.item(-1)[:4], start_s, end_s, base_s, -1, plan, previous, is_fixed]


@unchecked_jit
def _candidates(update: Update, turn: int, rules: Rules, found: Ints) -> int:
    """Lists the vertices whose bounding boxes this turn's can newly meet, and counts them.

    Each row of `found` is a handle, and the least difference of delays that is not known yet.
    """
    table, one, reach, count = update.columns, update.handles[turn], rules.spacing.reach, 0
    west, east = table[WEST, one] - reach, table[EAST, one] + reach
    south, north = table[SOUTH, one] - reach, table[NORTH, one] + reach
    start_s = table[START_S, one] - rules.spacing.separation_s
    end_s = table[END_S, one] + update.horizons[1, one] * rules.step_s + rules.spacing.separation_s
    known, is_fixed = update.horizons[0, one], table[FIXED, one]
    for index in range(len(update.movable) if is_fixed else len(update.turns)):
        other = update.movable[index] if is_fixed else index
        horizon = update.horizons[int(update.turns[other] < turn), other]
        least = known + 1 if known >= 0 else -horizon
        found[count, 0], found[count, 1] = other, least
        count += (
            (horizon >= 0)
            & (table[START_S, other] <= end_s)
            & (table[END_S, other] >= start_s + least * rules.step_s)
            & (table[WEST, other] <= east)
            & (table[EAST, other] >= west)
            & (table[SOUTH, other] <= north)
            & (table[NORTH, other] >= south)
        )
    return count


@jit
def put_chunks(chunks: Chunks, handle: int, boxes: Boxes) -> None:
    """The last of `boxes` is repeated to fill the row."""
    for at in range(MAX_CHUNKS):
        box = boxes[min(at, len(boxes) - 1)]
        chunks[handle, 0, at], chunks[handle, 1, at] = box["x0"], box["x1"]
        chunks[handle, 2, at], chunks[handle, 3, at] = box["y0"], box["y1"]
        chunks[handle, 4, at], chunks[handle, 5, at] = box["z0"], box["z1"]
        chunks[handle, 6, at], chunks[handle, 7, at] = box["t0"], box["t1"]


@unchecked_jit
def _can_meet(chunks: Chunks, a: int, b: int, rules: Rules, least_s: int, most_s: int) -> bool:
    """Whether any two chunks meet, if a starts from `least_s` to `most_s` after b.

    Most candidates do not, and this test costs a fraction of the exact one.
    """
    reach = rules.spacing.reach
    for own in range(MAX_CHUNKS):
        west, east = np.int32(chunks[a, 0, own] - reach), np.int32(chunks[a, 1, own] + reach)
        south, north = np.int32(chunks[a, 2, own] - reach), np.int32(chunks[a, 3, own] + reach)
        low, high = np.int32(chunks[a, 4, own] - reach), np.int32(chunks[a, 5, own] + reach)
        start_s = np.int32(chunks[a, 6, own] + least_s - rules.spacing.separation_s)
        end_s = np.int32(chunks[a, 7, own] + most_s + rules.spacing.separation_s)
        meetings = np.int32(0)
        for at in range(chunks.shape[2]):
            meetings |= np.int32(
                (chunks[b, 0, at] <= east)
                & (chunks[b, 1, at] >= west)
                & (chunks[b, 2, at] <= north)
                & (chunks[b, 3, at] >= south)
                & (chunks[b, 4, at] <= high)
                & (chunks[b, 5, at] >= low)
                & (chunks[b, 6, at] <= end_s)
                & (chunks[b, 7, at] >= start_s)
            )
        if meetings:
            return True
    return False


@jit
def compare(
    update: Update, footprints: Items, start: int, end: int, rules: Rules, most: int
) -> Rows:
    """The edges that the turns `start` to `end` − 1 add: `most` + 1 at the most.

    A plan never conflicts with itself, nor with the leg before or after it.
    """
    table, (spacing, step_s) = update.columns, rules
    rows, count = np.empty((64, 4), np.int32), 0
    near, workspace = np.empty((len(update.turns), 2), np.int64), new_workspace()
    for turn in range(start, end):
        one = update.handles[turn]
        own = footprints[one][0]
        plan, previous = table[PLAN, one], table[PREVIOUS_LEG, one]
        for index in range(_candidates(update, turn, rules, near)):
            other = near[index, 0]
            if table[PLAN, other] in (plan, previous) or table[PREVIOUS_LEG, other] == plan:
                continue
            lead_s, before = table[BASE_S, one] - table[BASE_S, other], count
            least_s = lead_s + near[index, 1] * step_s
            most_s = lead_s + update.horizons[1, one] * step_s
            if not _can_meet(update.chunks, one, other, rules, least_s, most_s):
                continue
            found = conflict_kernel(own, footprints[other][0], spacing, least_s, most_s, workspace)
            for at in range(len(found)):
                first, last = (
                    -((lead_s - found[at, 0]) // step_s),
                    (found[at, 1] - lead_s) // step_s,
                )
                if first > last:
                    continue
                if count > before and rows[count - 1, 3] + 1 == first:
                    rows[count - 1, 3] = last
                    continue
                if count > most:
                    return rows[:count]
                if count == len(rows):
                    rows = np.concatenate((rows, rows))
                rows[count, 0], rows[count, 1] = one, other
                rows[count, 2], rows[count, 3] = first, last
                count += 1
    return rows[:count].copy()


@jit
def keep_edges(edges: Rows, kept: Flags) -> int:
    """Moves the edges between kept vertices to the front, and counts them."""
    count = 0
    for edge in range(len(edges)):
        if kept[edges[edge, 0]] and kept[edges[edge, 1]]:
            for column in range(4):
                edges[count, column] = edges[edge, column]
            count += 1
    return count


@jit
def degrees(edges: Rows, size: int) -> Ints:
    """How many edges each vertex has."""
    counts = np.zeros(size, np.int64)
    for edge in range(len(edges)):
        counts[edges[edge, 0]] += 1
        counts[edges[edge, 1]] += 1
    return counts
