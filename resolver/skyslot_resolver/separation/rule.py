"""The interface of a rule of separation, which turns requests into footprints."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.limits import CellCount
from skyslot_resolver.geometry.paths import NO_MARGINS, FlightMargins
from skyslot_resolver.geometry.raster import Runs
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.separation.conflicts import Spacing, visits
from skyslot_resolver.separation.footprint import Footprint
from skyslot_schemas.base import AltitudeRef
from skyslot_schemas.operations import Linear, Operation, Volumes, Waypoint
from skyslot_schemas.requests import Geofence
from skyslot_schemas.stored_plan import Contingency


class PlannedFootprint(NamedTuple):
    """An operation's footprint, its greatest height above ground, and the sites that it enters."""

    footprint: Footprint
    highest_m: float
    sites: tuple[str, ...]


class ReportedArea(NamedTuple):
    """What a contingency holds, if anything.

    It `is_clipped` if that differs in any way from the report. It `passes_reach` if a part within
    the airspace lies further than the contingency's `reach_m` from the route.
    """

    footprint: Footprint | None
    is_clipped: bool
    passes_reach: bool


class Prism(NamedTuple):
    """A convex outline of (lat, lng) between two heights, and two seconds since the epoch."""

    outline: list[tuple[float, float]]
    floor_m: float
    floor_ref: AltitudeRef
    ceiling_m: float
    ceiling_ref: AltitudeRef
    first_s: int
    last_s: int


class Layer(NamedTuple):
    """Runs of the grid's columns, on the levels from `floor` to `ceiling`."""

    runs: Runs
    floor: int
    ceiling: int


class SeparationRule(ABC):
    """One airspace's way to keep flights apart. Raises SkyslotError for a site that is unusable."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @abstractmethod
    def planned(
        self,
        operation: Operation,
        margins: FlightMargins = NO_MARGINS,
        operator_id: str | None = None,
        count: CellCount | None = None,
    ) -> PlannedFootprint:
        """An operation among its operator's sites. A plan's alternatives share one `count`.

        Raises Rejection if the operation leaves the airspace or is too large.
        """

    @abstractmethod
    def geofence(self, geofence: Geofence, is_stored: bool = False) -> Footprint:
        """Its place, from second 0 to 1. Raises Rejection if it is outside or cannot be read.

        One that `is_stored` is kept even if the buffers have since become too small to reach it.
        """

    @abstractmethod
    def contingency(
        self, contingency: Contingency, route: Footprint | None, base_s: int, from_home: bool = True
    ) -> ReportedArea:
        """A reported area, in seconds from `base_s`, with the buffer of the planned `route`.

        A report is a fact, so it is never refused: heights that cannot be read are held whole.
        `HOME` heights count from the route's start if it is `from_home`, and else from any ground.
        """

    @abstractmethod
    def ground_area_time(self, footprint: Footprint) -> float:
        """The ground under the footprint times how long it is held, in m²·s."""

    @abstractmethod
    def prisms(self, footprint: Footprint, base_s: int, longest_s: float = 30) -> list[Prism]:
        """Prisms that cover the footprint and its buffer. A path is cut at least so often."""

    @abstractmethod
    def closed_layers(self, geofence: Footprint, margins: FlightMargins) -> list[Layer]:
        """The cells that a route with these margins must avoid to stay clear of a geofence."""

    @abstractmethod
    def clearance_m(self, margins: FlightMargins) -> tuple[float, float]:
        """How far apart, sideways or in height, two paths with these margins are surely clear."""

    def foreign(self, volumes: Volumes, base_s: int) -> Footprint | None:
        """Another provider's volumes as they are, in seconds from `base_s`. Never refused."""
        last_s = max(math.ceil(each.time_end.value.timestamp()) for each in volumes.volumes)
        whole = Contingency(
            operation=volumes,
            since_s=max(math.floor(volumes.start.timestamp()), base_s - 2**29),
            until_s=min(last_s, base_s + 2**29),  # A box's seconds have 32 bits.
            reach_m=math.inf,
        )
        return self.contingency(whole, None, base_s).footprint

    def holds(
        self,
        footprint: Footprint,
        place: Waypoint,
        altitude_ref: AltitudeRef,
        second: float,
        home_amsl_m: float | None = None,
    ) -> bool:
        """Whether the footprint or its buffer holds a place at one of its own seconds."""
        hover = Linear(
            waypoints=[Waypoint(lat=place.lat, lng=place.lng, alt_m=place.alt_m, hold_s=2)],
            speed_mps=1,
            altitude_ref=altitude_ref,
            home_amsl_m=home_amsl_m,
        )
        try:
            spot = self.planned(hover, FlightMargins(in_air=True)).footprint
        except Rejection:
            return False
        first_second = spot.until(1)  # Without the descent that ends every path.
        assert first_second is not None
        spacing = Spacing.from_place(self.grid.airspace, with_buffer=True)
        seconds = visits(footprint, first_second, spacing)
        return bool(((seconds[:, 0] <= second) & (second <= seconds[:, 1] + 1)).any())
