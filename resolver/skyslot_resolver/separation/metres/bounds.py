"""The bounding boxes of pieces. They only sort out what is far apart, and change no answer."""

import math
from typing import Any

import numpy as np

from skyslot_resolver.jit import inner_jit, jit
from skyslot_resolver.separation.footprint import (
    BOX,
    MAX_CHUNKS,
    NOISE_S,
    Boxes,
    Footprint,
    count_nodes,
    grow_tree,
)
from skyslot_resolver.separation.pieces import NOISE_M, Pieces

# Boxes lie on a lattice of 16-bit steps: so many across the airspace, and of this height.
STEPS_ACROSS = 30_000
_STEP_UP_M = 0.25
# A path of few segments is listed in the index in stretches of about this length.
_CHUNK_M = 1000


def footprint_of(pieces: Pieces, step_m: float) -> Footprint:
    """The pieces under their tree. `step_m` is the lattice's sideways."""
    size = count_nodes(len(pieces))
    boxes = np.empty(size + MAX_CHUNKS, BOX)
    nodes, chunks = boxes[:size], boxes[size:]
    count = _bound_all(nodes, chunks, pieces, step_m)
    return Footprint(nodes, len(pieces), pieces, chunks[:count] if count else None)


@jit
def _bound_all(nodes: Boxes, chunks: Boxes, pieces: Pieces, step_m: float) -> int:
    """Fills in the tree and the chunks. Returns the number of chunks: 0 if the pieces are many."""
    way_m = 0.0
    for at, piece in enumerate(pieces):
        _bound(nodes[at], piece, 0.0, 1.0, step_m)
        way_m += _way_m(piece)
    grow_tree(nodes, nodes[: len(pieces)])
    if len(pieces) >= MAX_CHUNKS:
        return 0
    longest_m, count = max(_CHUNK_M, way_m / (MAX_CHUNKS - len(pieces))), 0
    for piece in pieces:
        parts = 1 + int(_way_m(piece) / longest_m)
        for part in range(parts):
            _bound(chunks[count], piece, part / parts, (part + 1) / parts, step_m)
            count += 1
    return count


@inner_jit
def _way_m(piece: Any) -> float:
    east_m, north_m = piece["x_m"][1] - piece["x_m"][0], piece["y_m"][1] - piece["y_m"][0]
    return math.hypot(east_m, north_m) if piece["corners"] == 2 else 0.0


@inner_jit
def _bound(box: Any, piece: Any, first: float, last: float, step_m: float) -> None:
    """Sets the box round a stretch of the piece, so that two overlap wherever they may conflict."""
    side_m = piece["radius_m"] + max(piece["side_m"] - 0.4 * NOISE_M, NOISE_M / 10)
    up_m = max(piece["up_m"] - 0.4 * NOISE_M, NOISE_M / 10)
    west_m, east_m = _extremes(piece["x_m"], piece["corners"], first, last)
    south_m, north_m = _extremes(piece["y_m"], piece["corners"], first, last)
    box["x0"], box["x1"] = _step(west_m - side_m, step_m), _step(east_m + side_m, step_m)
    box["y0"], box["y1"] = _step(south_m - side_m, step_m), _step(north_m + side_m, step_m)
    floor_m = _extremes(piece["floor_m"], 2, first, last)[0] - up_m
    ceiling_m = _extremes(piece["ceiling_m"], 2, first, last)[1] + up_m
    box["z0"] = _step(floor_m - piece["doubt_m"] * piece["is_absolute"][0], _STEP_UP_M)
    box["z1"] = _step(ceiling_m + piece["doubt_m"] * piece["is_absolute"][1], _STEP_UP_M)
    box["t0"] = math.floor(_extremes(piece["early_s"], 2, first, last)[0] + NOISE_S)
    box["t1"] = math.ceil(_extremes(piece["late_s"], 2, first, last)[1] - NOISE_S)
    box["site"] = piece["site"]


@inner_jit
def _extremes(values: Any, count: int, first: float, last: float) -> tuple[float, float]:
    """Those of a stretch between the first two values, and of any further ones up to `count`."""
    one, other = (
        values[0] + first * (values[1] - values[0]),
        values[0] + last * (values[1] - values[0]),
    )
    least, most = min(one, other), max(one, other)
    for index in range(2, count):
        least, most = min(least, values[index]), max(most, values[index])
    return least, most


@inner_jit
def _step(value_m: float, step_m: float) -> int:
    return math.floor(min(max(value_m / step_m, -32_000), 32_000))
