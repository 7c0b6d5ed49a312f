"""An airspace's settings."""

import math
from collections import Counter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    model_serializer,
    model_validator,
)

from skyslot_schemas.base import (
    Buffer,
    Height,
    Id,
    Input,
    Length,
    Number,
    Seconds,
    TakeoffWindow,
    Tolerance,
    Whole,
    check_heights,
)
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import HORIZON_S, MAX_AXIS_CELLS, MAX_FLIGHT_S
from skyslot_schemas.operations import CellGrid
from skyslot_schemas.shapes import Outline, Point
from skyslot_schemas.sharing import EMERGENCY_PRIORITY
from skyslot_schemas.sharing_settings import AstmSettings
from skyslot_schemas.terrain import GroundHeights, Terrain, TerrainSetting

Count = Annotated[Whole, Field(ge=0)]
Bytes = Annotated[int, Field(strict=True, ge=0)]
Duration = Annotated[Number, Field(ge=0, le=HORIZON_S)]
Share = Annotated[Number, Field(ge=0, le=1000)]
Step = Annotated[Whole, Field(ge=1, le=MAX_FLIGHT_S)]

# What stored approvals were computed with. None may change while the airspace has live plans.
GEOMETRY_SETTINGS = (
    "origin",
    "size_m",
    "cell_m",
    "buffer",
    "buffer_m",
    "separation_s",
    "ground_amsl_m",
    "geoid_m",
    "sites",
    "terrain",
    "terrain_error_m",
)


class OperatorLimits(Input):
    """One operator's exceptions to the airspace's limits and margins."""

    max_priority: Whole | None = None
    max_live_plans: Count | None = None
    max_live_cells: Count | None = None
    max_stored_bytes: Bytes | None = None
    max_disruptions: Count | None = None
    max_daily_share: Share | None = None
    notice_s: Duration | None = Field(None, description="Can only raise the airspace's.")
    buffer_m: Buffer | None = Field(None, description="May be lower than the airspace's.")
    takeoff_window_s: TakeoffWindow | None = Field(None, description="May be lower too.")
    speed_tolerance: Tolerance | None = Field(None, description="May be lower too.")


class Site(Outline):
    """An operator's hub, in which it keeps its own aircraft apart."""

    site_id: Id
    operator_id: Id | None = Field(description="Null only where it is listed for another operator.")
    ceiling_m: Annotated[Height, Field(gt=0)] | None = Field(
        None, description="Above ground. Left out, the top of the airspace."
    )
    takeoff_gap_s: Annotated[Number, Field(ge=0, le=3600)] = Field(
        20, description="The least time between two approved take-offs from it."
    )


class OperatorSettings(NamedTuple):
    """The limits and margins that apply to one operator. A plan can raise the last four."""

    max_priority: int
    max_live_plans: int
    max_live_cells: int
    max_stored_bytes: int
    max_disruptions: int
    max_daily_share: float
    notice_s: float
    buffer_m: tuple[float, float] | None
    takeoff_window_s: float
    speed_tolerance: float


class Airspace(Input):
    """A box of airspace and the rules for sharing it.

    With `buffer_m` its flights are separated in metres, and otherwise in whole cells by `buffer`.
    """

    name: Id
    origin: Point = Field(description="The south-west corner.")
    size_m: tuple[Length, Length, Length] = Field(description="East, north, up.")
    cell_m: tuple[Length, Length, Length] = (50.0, 50.0, 30.0)
    buffer: Literal[0, 6, 26] = 26
    buffer_m: Buffer | None = Field(
        None, description="What a flight reserves sideways and in height. It replaces `buffer`."
    )
    geofence_buffer: StrictBool = Field(
        True, description="Whether a flight's buffer must stay out of geofences too."
    )
    separation_s: Step = 60
    time_step_s: Step = 10
    max_delay_s: Annotated[Whole, Field(ge=0, le=HORIZON_S)] = 7200
    mode: Literal["fcfs", "batch", "hybrid", "rolling"] = "hybrid"
    window_s: Annotated[Number, Field(ge=0.1, le=HORIZON_S)] = 60
    urgent_s: Seconds = 900
    fairness: Annotated[Number, Field(ge=0, le=100)] = 0.3
    solve_s: Annotated[Number, Field(gt=0, le=MAX_FLIGHT_S)] = 10
    batch_by: Literal["airspace", "operator"] = "airspace"
    priority_weights: dict[int, Annotated[Number, Field(ge=0.001, le=10_000)]] = {}
    takeoff_window_s: TakeoffWindow = 120
    speed_tolerance: Tolerance = 0.15
    max_priority: Whole = 99
    max_live_plans: Count = 100_000
    max_live_cells: Count = 50_000_000
    operators: dict[Id, OperatorLimits] = {}
    preempt_priority: Whole = 100
    rtta_s: Seconds = 300
    ground_amsl_m: tuple[Height, Height] | None = None
    geoid_m: Annotated[Number, Field(ge=-200, le=200)] | None = None
    notice_s: Duration = 300
    max_slip_s: Duration | None = None
    sites: Annotated[list[Site], Field(max_length=10_000)] = []
    emergency_priority: Whole | None = None
    max_late_s: Annotated[Number, Field(ge=0, le=MAX_FLIGHT_S)] = 1800
    contingency_m: Annotated[Number, Field(ge=0, le=1_000_000)] = 1000
    max_disruptions: Count = 10
    max_daily_share: Share = 0.1
    max_stored_bytes: Bytes = 2 * 2**30
    terrain: TerrainSetting | None = Field(
        None, description="GeoTIFFs of ground heights above sea level."
    )
    terrain_error_m: Annotated[Number, Field(ge=0, le=1000)] = 5
    astm: AstmSettings | None = Field(
        None, description="Shares its flights with other providers, by ASTM F3548-21."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.shape) > MAX_AXIS_CELLS:
            raise ValueError(
                f"cell_m: gives {max(self.shape)} cells on one axis; the limit is {MAX_AXIS_CELLS}"
            )
        if self.ground_amsl_m is not None:
            lowest_m, highest_m = self.ground_amsl_m
            check_heights("ground_amsl_m: lowest", lowest_m, "highest", highest_m)
            if lowest_m < -1000 or highest_m > 10_000:
                raise ValueError("ground_amsl_m: ground lies between -1000 and 10000 m")
        return self

    @model_validator(mode="after")
    def _check_buffer(self) -> Self:
        if self.buffer_m is not None and "buffer" in self.model_fields_set:
            raise ValueError("buffer_m: takes the place of buffer, so give only one of the two")
        for operator_id, own in self.operators.items():
            if own.buffer_m is not None and self.buffer_m is None:
                raise ValueError(f"operators: the buffer_m of {operator_id} needs the airspace's")
        return self

    @model_serializer(mode="wrap")
    def _with_one_buffer(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Writes only the buffer that applies. A return type would replace the JSON schema."""
        settings = dump(self)
        settings.pop("buffer_m" if self.buffer_m is None else "buffer", None)
        if self.astm is None:
            settings.pop("astm", None)
        return settings

    @model_validator(mode="after")
    def _check_sites(self) -> Self:
        for site_id, count in Counter(site.site_id for site in self.sites).items():
            if count > 1:
                raise ValueError(f"sites: {count} have the site_id {site_id!r}")
        return self

    @model_validator(mode="after")
    def _check_astm(self) -> Self:
        if self.astm is None:
            return self
        if self.buffer_m is None:
            raise ValueError("astm: needs buffer_m, as other providers know nothing of cells")
        if self.sites:
            raise ValueError("astm: allows no sites, as operational intents may not intersect")
        if self.geoid_m is None or (self.ground_amsl_m is None and self.terrain is None):
            raise ValueError(
                "astm: needs geoid_m, and terrain or ground_amsl_m, to publish W84 heights"
            )
        return self

    @model_validator(mode="after")
    def _check_emergency_priority(self) -> Self:
        least = max(self.preempt_priority, self.max_priority + 1)
        if self.emergency_priority is not None and self.emergency_priority < least:
            raise ValueError(
                f"emergency_priority: needs to be at least {least}: no less than preempt_priority, "
                "and above max_priority, so that only the operators named in `operators` have it"
            )
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of cells east, north and up."""
        x, y, z = (
            max(1, math.ceil(size / cell - 1e-9))
            for size, cell in zip(self.size_m, self.cell_m, strict=True)
        )
        return x, y, z

    def settings_of(self, operator_id: str) -> OperatorSettings:
        """The airspace's limits and margins, with the operator's exceptions."""
        settings = {name: getattr(self, name) for name in OperatorSettings._fields}
        if own := self.operators.get(operator_id):
            settings |= own.model_dump(exclude_none=True)
            settings["notice_s"] = max(settings["notice_s"], self.notice_s)
        return OperatorSettings(**settings)

    def is_emergency(self, priority: int) -> bool:
        return self.emergency_priority is not None and priority >= self.emergency_priority

    def shared_priority(self, priority: int) -> int:
        """What other providers are told of a plan's priority."""
        return EMERGENCY_PRIORITY if self.is_emergency(priority) else 0

    def weight(self, priority: int) -> float:
        """What a second of delay costs the optimiser at this priority."""
        return self.priority_weights.get(priority, 1.0)

    def geometry(self) -> dict[str, Any]:
        """The settings that stored approvals were computed with. A terrain is its digest."""
        geometry = self.model_dump(mode="json", include=set(GEOMETRY_SETTINGS))
        if self.terrain is None:
            del geometry["terrain_error_m"]
        elif self.terrain.digest is None:
            raise SkyslotError(f"the terrain of airspace {self.name} has not been read")
        return geometry | {"terrain": self.terrain and self.terrain.digest}

    @property
    def terrain_layout(self) -> tuple[Any, ...]:
        """What a terrain's heights are computed from, besides its file."""
        return self.origin, self.size_m[:2], self.cell_m[:2], self.terrain_error_m

    @property
    def ground_heights(self) -> GroundHeights | None:
        """The terrain's heights, if they have been read for this grid."""
        heights = self.terrain and self.terrain.heights
        return heights if heights and heights.layout == self.terrain_layout else None

    @property
    def ground_range_m(self) -> tuple[float, float] | None:
        """The lowest and the highest ground: the terrain's, or else `ground_amsl_m`."""
        return self.terrain.range_m if self.terrain else self.ground_amsl_m

    def without_terrain(self) -> Self:
        """A copy for a reader who lacks the heights: its ground is anywhere in their range."""
        return self.model_copy(update={"terrain": None, "ground_amsl_m": self.ground_range_m})

    @property
    def cell_grid(self) -> CellGrid:
        return CellGrid(origin=self.origin, cell_m=self.cell_m)

    def with_geometry(self, geometry: dict[str, Any], terrain: Terrain | None = None) -> Self:
        """A copy with a stored or recorded geometry. Raises SkyslotError if that is not valid.

        `terrain` is the one at hand, by default this airspace's. Any other comes with no heights:
        they may yet be read from the same file, if only the grid differs.
        """
        try:
            if unknown := geometry.keys() - GEOMETRY_SETTINGS:
                raise ValueError(f"{min(unknown)[:80]} is no part of an airspace's geometry")
            if (digest := geometry.get("terrain")) is None:
                return self.with_settings(**geometry)
            own = terrain or self.terrain
            if own is None:
                raise ValueError(f"it has the terrain {str(digest)[:80]}, and none is set here")
            changed = self.with_settings(**geometry | {"terrain": own})
            if own.digest == digest and changed.ground_heights:
                return changed
            unread = {"files": own.files, "sea": own.sea, "digest": digest}
            return changed.with_settings(terrain=unread)
        except ValueError as error:
            raise SkyslotError(f"airspace {self.name} cannot take a geometry: {error}") from None

    def with_settings(self, **settings: Any) -> Self:
        """A checked copy with some settings changed. Either kind of buffer replaces the other."""
        kept: dict[str, Any] = self.model_dump() | {"terrain": self.terrain}
        if settings.get("buffer_m") is not None:
            kept.pop("buffer", None)
        elif "buffer" in settings:
            kept.pop("buffer_m", None)
            for own in kept["operators"].values():
                own["buffer_m"] = None
        return self.model_validate(kept | settings)
