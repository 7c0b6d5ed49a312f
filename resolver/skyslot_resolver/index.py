"""A coarse index over space and time that picks the few holds worth an exact test.

Time is cut into shelves. A shelf lists the chunks of every hold that overlaps it, column by
column, so that one vectorised pass scans it. A query's cost follows the traffic at its own time,
not the size of the table.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.footprint import MAX_CHUNKS, Boxes, Footprint
from skyslot_resolver.jit import jit, unchecked_jit

SHELF_S = 300
_SLOT = 8  # The column after a box's eight bounds.


class _Shelf:
    __slots__ = ("columns", "count")

    def __init__(self) -> None:
        self.columns = np.empty((_SLOT + 1, MAX_CHUNKS), np.int32)
        self.count = 0


class Index:
    """Holds are known by a slot number. `base_s` is the second that a footprint counts from.

    Shelves are best about as long as the spans of time that are asked for.
    """

    def __init__(self, shelf_s: int = SHELF_S) -> None:
        self._shelf_s = shelf_s
        self._shelves: dict[int, _Shelf] = {}

    def add(self, slot: int, footprint: Footprint, base_s: int) -> None:
        chunks, shelf_s = footprint.chunks, self._shelf_s
        for number in self._numbers(base_s + footprint.start_s, base_s + footprint.end_s):
            shelf = self._shelves.get(number)
            if shelf is None:
                shelf = self._shelves[number] = _Shelf()
            if shelf.count + len(chunks) > shelf.columns.shape[1]:
                shelf.columns = np.hstack([shelf.columns, shelf.columns])
            since_s = base_s - number * shelf_s
            shelf.count = _append(shelf.columns, shelf.count, shelf_s, chunks, since_s, slot)

    def remove(self, slot: int, footprint: Footprint, base_s: int) -> None:
        for number in self._stocked(base_s + footprint.start_s, base_s + footprint.end_s):
            shelf = self._shelves[number]
            shelf.count = _drop(shelf.columns, shelf.count, slot)
            if not shelf.count:
                del self._shelves[number]

    def near(self, footprint: Footprint, reach: int, earliest_s: int, latest_s: int) -> set[int]:
        """Slots within `reach` cells of the footprint, for a base anywhere in the given range."""
        chunks, shelf_s = footprint.chunks, self._shelf_s
        slots: set[int] = set()
        for number in self._stocked(earliest_s + footprint.start_s, latest_s + footprint.end_s):
            shelf, zero_s = self._shelves[number], number * shelf_s
            early_s, late_s = earliest_s - zero_s, latest_s - zero_s
            found = _scan(shelf.columns, shelf.count, shelf_s, chunks, reach, early_s, late_s)
            slots.update(found.tolist())
        return slots

    def during(self, first_s: int, last_s: int) -> set[int]:
        """Every slot in use between the two seconds, and some in use just outside."""
        shelves = (self._shelves[number] for number in self._stocked(first_s, last_s))
        return {slot for shelf in shelves for slot in shelf.columns[_SLOT, : shelf.count].tolist()}

    def _stocked(self, first_s: int, last_s: int) -> Iterable[int]:
        numbers = self._numbers(first_s, last_s)
        if numbers.stop - numbers.start > len(self._shelves):
            return [number for number in self._shelves if number in numbers]
        return [number for number in numbers if number in self._shelves]

    def _numbers(self, first_s: int, last_s: int) -> range:
        return range(first_s // self._shelf_s, last_s // self._shelf_s + 1)


@jit
def _append(
    columns: NDArray[np.int32], count: int, shelf_s: int, chunks: Boxes, base_s: int, slot: int
) -> int:
    for box in chunks:
        if box["t1"] + base_s >= 0 and box["t0"] + base_s < shelf_s:
            columns[0, count], columns[1, count] = box["x0"], box["x1"]
            columns[2, count], columns[3, count] = box["y0"], box["y1"]
            columns[4, count], columns[5, count] = box["z0"], box["z1"]
            columns[6, count], columns[7, count] = box["t0"] + base_s, box["t1"] + base_s
            columns[_SLOT, count] = slot
            count += 1
    return count


@jit
def _drop(columns: NDArray[np.int32], count: int, slot: int) -> int:
    for row in range(count - 1, -1, -1):
        if columns[_SLOT, row] == slot:
            count -= 1
            for column in range(_SLOT + 1):
                columns[column, row] = columns[column, count]
    return count


@unchecked_jit
def _scan(
    columns: NDArray[np.int32],
    count: int,
    shelf_s: int,
    chunks: Boxes,
    reach: int,
    early_s: int,
    late_s: int,
) -> NDArray[np.int32]:
    # A row is apart from a box if any of eight differences is negative, and so is their bitwise or.
    apart = np.full(count, -1, np.int32)
    x0, x1, y0, y1 = columns[0], columns[1], columns[2], columns[3]
    z0, z1, t0, t1 = columns[4], columns[5], columns[6], columns[7]
    for box in chunks:
        if box["t1"] + late_s < 0 or box["t0"] + early_s >= shelf_s:
            continue
        first = np.int32(max(box["t0"] + early_s, 0))
        last = np.int32(min(box["t1"] + late_s, shelf_s))
        west, east = np.int32(box["x0"] - reach), np.int32(box["x1"] + reach)
        south, north = np.int32(box["y0"] - reach), np.int32(box["y1"] + reach)
        low, high = np.int32(box["z0"] - reach), np.int32(box["z1"] + reach)
        for row in range(count):
            flat = (east - x0[row]) | (x1[row] - west) | (north - y0[row]) | (y1[row] - south)
            rest = (high - z0[row]) | (z1[row] - low) | (last - t0[row]) | (t1[row] - first)
            apart[row] &= np.int32(flat | rest)
    found = 0
    for row in range(count):
        if apart[row] >= 0:
            apart[found] = columns[_SLOT, row]
            found += 1
    return apart[:found]
