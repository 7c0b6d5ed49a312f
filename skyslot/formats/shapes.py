"""Features as map files hold them, and their shapes as the outlines of requests."""

import itertools
import math
from dataclasses import dataclass, field

from skyslot.formats.mission.volumes import ring
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Fields, Reading
from skyslot.formats.parsing.values import Place
from skyslot_schemas.limits import MAX_VERTICES

_EARTH_RADIUS_M = 6_371_000
_EDGE_ERROR_M = 0.5
_MAX_EDGE_PIECES = 100


@dataclass(frozen=True)
class Vertex:
    """A point of a feature, with the hover there and the speed from there on."""

    place: Place
    height_m: float | None = None
    hold_s: float = 0
    speed_mps: float | None = None
    label: str = ""


@dataclass
class Feature:
    """A named thing on a map: its shapes and its properties.

    `reference` is what its format says that the vertices' heights are measured from.
    """

    label: str
    properties: Properties
    reference: str | None = None
    lines: list[list[Vertex]] = field(default_factory=list)
    polygons: list[list[list[Vertex]]] = field(default_factory=list)
    points: list[Vertex] = field(default_factory=list)

    @property
    def name(self) -> str | None:
        return self.properties.text("name") or self.properties.text("id")

    @property
    def rings(self) -> list[list[list[Place]]]:
        """Each polygon's outer ring, and then its holes."""
        return [[[v.place for v in each] for each in rings] for rings in self.polygons]

    @property
    def highest_m(self) -> float:
        """The height of its areas' highest vertex, or 0 unless each area has a height.

        A point with no radius, beside a polygon, only places the label.
        """
        areas = [list(itertools.chain(*rings)) for rings in self.polygons]
        if "radius_m" in self.properties or not areas:
            areas += [[each] for each in self.points]
        tops_m = [max((each.height_m or 0 for each in area), default=0) for area in areas]
        return max(tops_m, default=0) if all(tops_m) else 0

    def radius_m(self, reading: Reading) -> float | None:
        """The radius of the circle round each of its points, if they have one."""
        radius_m = self.properties.measure("radius_m")
        if radius_m is None and self.points and not self.polygons and not self.lines:
            radius_m = reading.option("radius_m")
        return radius_m

    def height_reference(self, reading: Reading, from_vertices: bool) -> str:
        """What its heights are above: as stated, or else as its format has it."""
        if stated := reading.altitude_ref() or self.properties.reference():
            return stated
        reference = self.reference if from_vertices and self.reference else "AGL"
        meaning = {"AGL": "ground", "AMSL": "sea level", "W84": "the WGS84 ellipsoid"}[reference]
        reading.assume(f"heights are above {meaning}, {reference} (--altitude-ref)")
        return reference


def circle_fields(centre: Place, radius_m: float) -> Fields:
    """A request's `circle`."""
    return {"circle": {**centre._asdict(), "radius_m": round(radius_m, 6)}}


def polygon_fields(rings: list[list[Place]]) -> Fields:
    """A request's `polygon` and `holes`, from an outer ring and the rings inside it."""
    shell, *holes = (ring(_divided(open_ring(each))) for each in rings or [[]])
    return {"polygon": shell, "holes": holes}


def _divided(places: list[Place]) -> list[Place]:
    """A ring with its long edges cut into pieces.

    A map's edges are straight in degrees and a request's on the ground, so long ones are cut.

    At 48 degrees north the two lie 50 m apart in the middle of an edge 50 km long.
    """
    divided: list[Place] = []
    for start, end in itertools.pairwise([*places, *places[:1]]):
        divided.append(start)
        north, east = end.lat - start.lat, end.lng - start.lng
        bend = math.radians(abs(east)) * math.radians(math.hypot(north, east))
        bulge_m = _EARTH_RADIUS_M * bend / 4
        if bulge_m > _EDGE_ERROR_M and abs(east) < 180 and len(divided) <= MAX_VERTICES:
            count = min(_MAX_EDGE_PIECES, math.ceil(math.sqrt(bulge_m / _EDGE_ERROR_M)))
            shares = (step / count for step in range(1, count))
            divided += [Place(start.lat + each * north, start.lng + each * east) for each in shares]
    return divided


def open_ring(places: list[Place]) -> list[Place]:
    """A ring without repeated vertices, and without its first again at the end."""
    kept = [each for index, each in enumerate(places) if not index or each != places[index - 1]]
    return kept[:-1] if len(kept) > 1 and kept[0] == kept[-1] else kept
