"""The conflict graph's kernels, which compare its vertices pair by pair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.footprint import MAX_CHUNKS, Boxes, Footprint, Items, conflict_kernel
from skyslot_resolver.jit import jit, unchecked_jit
from skyslot_resolver.optimiser.model.problem import Flags, Ints, Rows
from skyslot_schemas.settings import Airspace

# Columns of a vertex: its bounding box and base with no delay, its horizon, plan and previous leg.
WEST, EAST, SOUTH, NORTH, START_S, END_S, BASE_S, HORIZON, PLAN, PREVIOUS_LEG, FIXED = range(11)
COLUMNS = FIXED + 1

# By handle: the eight bounds of a footprint's chunks, each bound with all chunks side by side.
Chunks = NDArray[np.int32]
CHUNK_SHAPE = 8, MAX_CHUNKS


class Rules(NamedTuple):
    """The settings that conflict intervals depend on."""

    buffer: int
    separation_s: int
    step_s: int

    @classmethod
    def of(cls, airspace: Airspace) -> "Rules":
        return cls(airspace.buffer, airspace.separation_s, airspace.time_step_s)


class Vertices(NamedTuple):
    """Vertices in the order of their entry, column by column. `movable` are those not fixed.

    One that is entered again, with a farther horizon, counts only `until` its successor's place.
    """

    handles: Ints
    columns: Ints
    movable: Ints
    until: Ints
    chunks: Chunks

    @classmethod
    def of(cls, handles: Ints, rows: Ints, until: Ints, chunks: Chunks) -> "Vertices":
        movable = np.flatnonzero(rows[:, FIXED] == 0)
        return cls(handles, np.ascontiguousarray(rows.T), movable, until, chunks)


def row(footprint: Footprint, base_s: int, horizon: int, plan: int, previous: int) -> list[int]:
    """A vertex's columns, as if it were not fixed."""
    start_s, end_s = base_s + footprint.start_s, base_s + footprint.end_s
    return [*footprint.nodes.item(-1)[:4], start_s, end_s, base_s, horizon, plan, previous, 0]


@unchecked_jit
def _candidates(vertices: Vertices, one: int, rules: Rules, found: Ints) -> int:
    """Lists the earlier vertices whose bounding boxes can meet this one's, and counts them."""
    table, cells, count = vertices.columns, 2 if rules.buffer else 0, 0
    west, east = table[WEST, one] - cells, table[EAST, one] + cells
    south, north = table[SOUTH, one] - cells, table[NORTH, one] + cells
    start_s = table[START_S, one] - rules.separation_s
    end_s = table[END_S, one] + table[HORIZON, one] * rules.step_s + rules.separation_s
    is_fixed = table[FIXED, one]
    for index in range(len(vertices.movable) if is_fixed else one):
        other = vertices.movable[index] if is_fixed else index
        if other >= one:
            break
        found[count] = other
        count += (
            (one < vertices.until[other])
            & (table[START_S, other] <= end_s)
            & (table[END_S, other] + table[HORIZON, other] * rules.step_s >= start_s)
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
    cells = 2 if rules.buffer else 0
    for own in range(MAX_CHUNKS):
        west, east = np.int32(chunks[a, 0, own] - cells), np.int32(chunks[a, 1, own] + cells)
        south, north = np.int32(chunks[a, 2, own] - cells), np.int32(chunks[a, 3, own] + cells)
        low, high = np.int32(chunks[a, 4, own] - cells), np.int32(chunks[a, 5, own] + cells)
        start_s = np.int32(chunks[a, 6, own] + least_s - rules.separation_s)
        end_s = np.int32(chunks[a, 7, own] + most_s + rules.separation_s)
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
    vertices: Vertices, footprints: Items, start: int, end: int, rules: Rules, most: int
) -> Rows:
    """The edges from the vertices `start` to `end` − 1 to earlier ones: `most` + 1 at the most.

    A plan never conflicts with itself, nor with the leg before or after it.
    """
    handles, table, (buffer, separation_s, step_s) = vertices.handles, vertices.columns, rules
    rows, count, near = np.empty((64, 4), np.int32), 0, np.empty(end, np.int64)
    for one in range(start, end):
        nodes, size, _ = footprints[handles[one]]
        plan, previous = table[PLAN, one], table[PREVIOUS_LEG, one]
        for index in range(_candidates(vertices, one, rules, near)):
            other = near[index]
            if table[PLAN, other] in (plan, previous) or table[PREVIOUS_LEG, other] == plan:
                continue
            lead_s, before = table[BASE_S, one] - table[BASE_S, other], count
            least_s = lead_s - table[HORIZON, other] * step_s
            most_s = lead_s + table[HORIZON, one] * step_s
            if not _can_meet(vertices.chunks, handles[one], handles[other], rules, least_s, most_s):
                continue
            other_nodes, other_size, _ = footprints[handles[other]]
            found = conflict_kernel(
                nodes, size, other_nodes, other_size, buffer, separation_s, least_s, most_s
            )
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
                rows[count, 0], rows[count, 1] = handles[one], handles[other]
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
