"""What the audit needs from a rule of separation. Times are seconds since the epoch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from skyslot.audit.ground import Height
from skyslot.audit.history import Contingency, Reservation
from skyslot_schemas.operations import Area, Volumes
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Site
from skyslot_schemas.shapes import Outline

# For two arrays of reservations' numbers, which of those pairs need to be kept apart.
PairFilter = Callable[[NDArray[np.int64], NDArray[np.int64]], NDArray[np.bool_]]


@dataclass(frozen=True)
class Route:
    """One alternative of a plan, laid out under one geometry.

    `duration_s` is its latest end after take-off. `sites` are its operator's that it surely
    enters, and `leaves_from` is the one whose take-off gap it must keep.
    """

    duration_s: float
    sites: list[Site]
    leaves_from: Site | None


class Encounter(NamedTuple):
    """A reservation that is too close to another, or inside a geofence, where `other` is -1.

    `place` says where, in words. Both are still there at the time `until`.
    """

    number: int
    other: int
    place: str
    until: float


R = TypeVar("R", bound=Route)


class Space(Protocol[R]):
    """Numbered reservations under one rule. Methods raise Unflyable if a shape has no place."""

    def route(self, reservation: Reservation) -> R: ...

    def add_route(self, number: int, route: R, first: float, last: float, cut: float) -> float:
        """Holds a route for any departure from `first` to `last`, up to `cut`. Returns its end."""

    def add_contingency(
        self, number: int, route: R, contingency: Contingency, near_end: float, far_end: float
    ) -> float:
        """Holds an area to `near_end` within `contingency_m`, else `far_end`. Returns its end."""

    def encounters(
        self, counts: PairFilter, advance: Callable[[float], None]
    ) -> Iterator[Encounter]:
        """Each pair that conflicts, once, with the lower number first."""

    def inside(
        self, geofence: Geofence, spans: Sequence[tuple[float, float]]
    ) -> Iterator[Encounter]:
        """Each reservation that touches the geofence in one of these spans of time, once."""


class Prism(NamedTuple):
    """An outline between two heights, for a span of time. A floor of None is the ground."""

    outline: Outline
    floor: Height | None
    ceiling: Height
    start: float
    end: float


def prisms_of(area: Area | Volumes, since: float) -> Iterator[Prism]:
    """The prisms of an area that starts at `since`, or of volumes at their own times."""
    if isinstance(area, Area):
        floor = (area.floor_m, area.altitude_ref) if area.floor_m else None
        ceiling = area.ceiling_m, area.altitude_ref
        yield Prism(area, floor, ceiling, since, since + area.duration_s)
        return
    for each in area.volumes:
        heights = each.volume.altitude_lower.parts, each.volume.altitude_upper.parts
        times = each.time_start.value.timestamp(), each.time_end.value.timestamp()
        yield Prism(each.volume.outline, *heights, *times)
