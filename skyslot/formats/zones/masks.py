"""Masks: polygons round the whole world, whose holes are all that stays open.

A request's edges run straight over the ground, so none of its rings can go round the world. A mask
is cut down to a window about its holes, small enough never to hold a place and its antipode.
"""

import itertools
from typing import TYPE_CHECKING

from skyslot.formats.parsing.reading import Fields, Reading
from skyslot.formats.parsing.values import Place
from skyslot.formats.shapes import polygon_fields
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.shapes import Outline

if TYPE_CHECKING:
    from shapely import LinearRing

# The window reaches so many degrees east and west of the holes' middle, and from the equator.
_REACH_LNG, _REACH_LAT = 80, 85


def outlines(rings: list[list[Place]], reading: Reading) -> list[Fields]:
    """The outlines of a zone's polygon: itself, or for a mask its parts within the window."""
    if not rings or not _is_worldwide(rings[0]):
        return [polygon_fields(rings)]
    import shapely
    from shapely.affinity import translate

    flat = [[(place.lng, place.lat) for place in ring] for ring in rings]
    if min(map(len, flat)) < 3:
        raise SkyslotError("a polygon's ring needs at least 3 different vertices")
    shell, *holes = (shapely.make_valid(shapely.Polygon(ring)) for ring in flat)
    # Some masks are one ring, which reaches its hole through a slit.
    gaps = shapely.get_parts(shapely.union_all([shell.envelope - shell, *holes])).tolist()
    if not (gaps := [gap for gap in gaps if gap.area]):
        raise SkyslotError("covers the whole world and has no hole; leave it out with --skip")
    middle = max(gaps, key=lambda gap: gap.area).centroid.x
    gaps = [translate(gap, 360 * round((middle - gap.centroid.x) / 360)) for gap in gaps]
    # Only the meridians are cut into steps here: `polygon_fields` cuts edges that run east.
    side = [(_REACH_LNG, lat) for lat in range(-_REACH_LAT, _REACH_LAT + 1, 5)]
    window = translate(shapely.Polygon(side + [(-lng, -lat) for lng, lat in side]), middle)
    if not all(window.contains(gap) for gap in gaps):
        raise SkyslotError(
            "spans the world, and what it leaves open is too wide for one geofence; "
            "clip it to your region, or leave it out with --skip"
        )
    reading.assume(
        f"a zone round the whole world is closed for {_REACH_LNG}° of longitude to each side of "
        f"its hole, and up to {_REACH_LAT}° north and south"
    )
    closed = window - shapely.union_all(gaps)
    return [
        polygon_fields([_places(each) for each in (part.exterior, *part.interiors)])
        for part in shapely.get_parts(closed)
    ]


def _places(boundary: "LinearRing") -> list[Place]:
    return [Place(lat, lng - 360 * round(lng / 360)) for lng, lat in boundary.coords]


def is_mask(outline: Outline) -> bool:
    """Whether an outline is the window of a mask."""
    lats = [point.lat for point in outline.polygon or ()]
    return bool(lats) and max(lats) - min(lats) >= 2 * _REACH_LAT


def _is_worldwide(shell: list[Place]) -> bool:
    """Tells a ring round the world from a small one across the 180th meridian."""
    lats, lngs = [place.lat for place in shell], [place.lng for place in shell]
    if len(shell) < 3 or max(lngs) - min(lngs) <= 180:
        return False
    edges = itertools.pairwise([*lngs, lngs[0]])
    return max(lats) - min(lats) > 90 or all(abs(a - b) <= 180 for a, b in edges)
