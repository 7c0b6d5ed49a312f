"""Geofences: the place of each, when it is active, and the delays that it forbids."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.intervals import merged
from skyslot_resolver.jit import jit
from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_resolver.separation import Footprint, rule_of
from skyslot_resolver.separation.conflicts import Spacing, visits
from skyslot_resolver.separation.footprint import Boxes
from skyslot_schemas.requests import Geofence

FOREVER_S = 2**40
# Past this many pairs of a visit and a period, a flight's visits count as one long visit.
_MAX_PAIRS = 250_000


@dataclass(frozen=True, eq=False)
class GriddedGeofence:
    """A geofence in its airspace's terms: a place that flights must keep `spacing` from.

    Each row of `periods` is a first and a last closed second since the epoch.
    """

    geofence_id: str
    place: Footprint
    spacing: Spacing
    periods: NDArray[np.int64]
    exempt_operators: frozenset[str] = frozenset()
    exempt_plans: frozenset[PlanKey] = frozenset()

    @property
    def end_s(self) -> int:
        return int(self.periods[-1, 1]) + 1

    @property
    def bounds(self) -> tuple[int, int, int, int]:
        """The least and greatest x, then y, of the boxes that may touch it."""
        (west, east, south, north), reach = self.place.nodes.item(-1)[:4], self.spacing.reach
        return west - reach, east + reach, south - reach, north + reach

    def exempts(self, key: PlanKey) -> bool:
        return key[0] in self.exempt_operators or key in self.exempt_plans

    def conflicts(
        self, flight: Flight, least_s: int, most_s: int, since_s: int = -FOREVER_S
    ) -> list[list[int]]:
        """Intervals of delay at which the flight is inside it while active, from `since_s` on."""
        footprint, base_s = flight.footprint, flight.base_s
        if self.exempts(flight.key):
            return []
        since_s = max(since_s, base_s + least_s + footprint.start_s)
        first = self.periods[:, 1].searchsorted(since_s)
        last = self.periods[:, 0].searchsorted(base_s + most_s + footprint.end_s, side="right")
        if first >= last:
            return []
        inside = visits(footprint, self.place, self.spacing)
        if not len(inside):
            return []
        periods = np.maximum(self.periods[first:last], since_s) - base_s
        if len(inside) * len(periods) > _MAX_PAIRS:
            inside = np.array([[inside[0, 0], inside[-1, 1]]])
        starts = np.maximum(least_s, periods[:, :1] - inside[:, 1]).ravel()
        ends = np.minimum(most_s, periods[:, 1:] - inside[:, 0]).ravel()
        forbidden: list[list[int]] = merged(starts[starts <= ends], ends[starts <= ends]).tolist()
        return forbidden


def grid_geofence(grid: Grid, geofence: Geofence, is_stored: bool = False) -> GriddedGeofence:
    """Raises Rejection if its heights cannot be read here, or it is outside the airspace."""
    spans = np.clip(geofence.active_spans(), -FOREVER_S, FOREVER_S)
    return GriddedGeofence(
        geofence_id=geofence.geofence_id,
        place=rule_of(grid).geofence(geofence, is_stored),
        spacing=Spacing.from_place(grid.airspace, grid.airspace.geofence_buffer),
        periods=merged(
            np.floor(spans[:, 0]).astype(np.int64), np.ceil(spans[:, 1]).astype(np.int64) - 1
        ),
        exempt_operators=frozenset(geofence.exempt_operators),
        exempt_plans=frozenset((each.operator_id, each.plan_id) for each in geofence.exempt_plans),
    )


class GeofenceIndex:
    """An airspace's geofences, with their bounds side by side to pick the few near a flight."""

    def __init__(self) -> None:
        self._by_id: dict[str, tuple[GriddedGeofence, tuple[int, ...]]] = {}
        self._sorted: tuple[list[GriddedGeofence], NDArray[np.int64]] | None = None

    def __contains__(self, geofence_id: str) -> bool:
        return geofence_id in self._by_id

    def __len__(self) -> int:
        return len(self._by_id)

    def get(self, geofence_id: str) -> GriddedGeofence | None:
        entry = self._by_id.get(geofence_id)
        return entry[0] if entry else None

    def all(self) -> list[GriddedGeofence]:
        return [self._by_id[name][0] for name in sorted(self._by_id)]

    def add(self, fence: GriddedGeofence) -> None:
        self._by_id[fence.geofence_id] = fence, fence.bounds
        self._sorted = None

    def discard(self, geofence_id: str) -> None:
        self._by_id.pop(geofence_id, None)
        self._sorted = None

    def conflicts(
        self, flight: Flight, least_s: int, most_s: int
    ) -> list[tuple[int, int, GriddedGeofence]]:
        if not self._by_id:
            return []
        if self._sorted is None:
            geofences = self.all()
            self._sorted = geofences, np.array([self._by_id[f.geofence_id][1] for f in geofences])
        geofences, bounds = self._sorted
        return [
            (first_s, last_s, geofences[index])
            for index in _overlapping(bounds, flight.footprint.chunks).tolist()
            for first_s, last_s in geofences[index].conflicts(flight, least_s, most_s)
        ]


@jit
def _overlapping(bounds: NDArray[np.int64], chunks: Boxes) -> NDArray[np.int64]:
    near = np.zeros(len(bounds), np.bool_)
    for index in range(len(bounds)):
        x0, x1, y0, y1 = bounds[index, 0], bounds[index, 1], bounds[index, 2], bounds[index, 3]
        for box in chunks:
            near[index] |= (
                box["x0"] <= x1 and x0 <= box["x1"] and box["y0"] <= y1 and y0 <= box["y1"]
            )
    return np.nonzero(near)[0]
