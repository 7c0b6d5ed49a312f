"""Faults that users of similar systems have met, from the file to the decision."""

import itertools
import re

import pytest
import shapely

import skyslot
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.geofences import grid_geofence
from tests.builders import airspace, at, hover, linear, plan, point
from tests.skyslot.formats.feature_files import declaration, feature, ring, volume
from tests.skyslot.formats.missions import Held
from tests.skyslot.formats.zone_files import SQUARE, ed269, ed318, layer, polygon

SPACE = airspace(buffer=0)
AREA = {"alt_m": 20, "duration_s": 600}
CONCAVE = [(110, 110), (690, 130), (680, 610), (540, 590), (530, 240), (120, 230)]
THIN = [(20, 30), (980, 910), (980, 910.01)]


def blocked_columns(request, space=SPACE):
    """The columns in which a hovering flight cannot leave on time."""
    columns = list(itertools.product(range(20), repeat=2))
    probes = [plan(f"{x} {y}", 0, hover(x=x, y=y), type="probe") for x, y in columns]
    resolution = skyslot.resolve([request, *probes], space)
    assert resolution.decisions[0].status == "approved"
    return {(x, y) for x, y in columns if resolution.final(f"{x} {y}").blocked_by}


def touched_columns(corners):
    shape = shapely.Polygon(corners)
    return {
        (x, y)
        for x, y in itertools.product(range(20), repeat=2)
        if shape.intersects(shapely.box(50 * x, 50 * y, 50 * x + 50, 50 * y + 50))
    }


@pytest.mark.parametrize(
    "corners",
    [
        CONCAVE,
        CONCAVE[::-1],
        [*CONCAVE, CONCAVE[0]],
        [CONCAVE[0], *CONCAVE[:3], *CONCAVE[2:]],
        THIN,
    ],
    ids=["anticlockwise and open", "clockwise", "closed", "repeated vertices", "very thin"],
)
def test_a_ring_holds_exactly_the_cells_that_it_touches(one, corners):
    expected = touched_columns(THIN if corners is THIN else CONCAVE)
    assert blocked_columns(one(feature("Polygon", [ring(corners)]), **AREA)) == expected
    assert blocked_columns(one(ed269(polygon(corners)))) == expected


def test_a_ring_whose_edges_cross_is_refused_with_the_place(refusal):
    bow_tie = [(100, 100), (300, 300), (300, 100), (100, 300)]
    for content in (feature("Polygon", [ring(bow_tie)]), ed269(polygon(bow_tie))):
        found = re.search(r"edges cross at lat (\S+), lng (\S+)", refusal(content, **AREA))
        crossing = {"lat": float(found[1]), "lng": float(found[2])}
        assert crossing == pytest.approx(point(200, 200), abs=1e-6)


@pytest.mark.parametrize("end_s", [0, -60])
def test_an_end_at_or_before_its_start_is_refused_naming_both(refusal, end_s):
    start, end = (f"{at(each):%Y-%m-%dT%H:%M:%SZ}" for each in (0, end_s))
    for content in (
        [volume(0, end_s)],
        feature("Polygon", [ring(SQUARE)], start=start, end=end, alt=30),
        declaration(("Polygon", [ring(SQUARE)]), start_time=start, end_time=end),
        ed269(applicability=[{"permanent": "NO", "startDateTime": start, "endDateTime": end}]),
    ):
        assert re.search(f"end {end} is not after \\w*start {start}", refusal(content))


def test_a_floor_above_its_ceiling_is_refused_naming_both(refusal):
    for content in (
        [volume(lower=70, upper=50)],
        feature("Polygon", [ring(SQUARE)], floor=70, ceiling=50, duration=60),
        declaration(("Polygon", [ring(SQUARE)]), min_altitude={"meters": 70, "datum": "agl"}),
        ed269(lowerLimit=70, upperLimit=50),
        ed318(polygon(SQUARE) | layer(70, 50)),
    ):
        assert re.search(r" 70 is above \w+ 50$", refusal(content))


def test_spellings_read_the_same(one):
    for reference, units in itertools.product(("WGS84", "w84"), ("meters", "metres", "m")):
        assert one([volume(reference=reference, units=units)]) == one([volume()])
        zone = ed269(upperVerticalReference=reference, uomDimensions=units)
        assert one(zone) == one(ed318(polygon(SQUARE) | layer(0, 120, "M", "AGL", "W84")))
        declared = one(
            declaration(("Polygon", [ring(SQUARE)]), max_altitude={units: 9, "datum": reference})
        )
        upper = declared.operation.volumes[0].volume.altitude_upper
        assert (upper.value, upper.reference) == (9, "W84")
    for spelling in ("REQ_AUTHORISATION", "REQ_AUTHORIZATION"):
        assert one(ed269(restriction=spelling)) == one(ed269())
        assert one(ed318(polygon(SQUARE) | layer(0, 120), spelling)) == one(ed269())


def test_w84_and_amsl_heights_of_one_place_hold_the_same_levels(one):
    w84 = one([volume(reference="W84", lower=288, upper=328)], plan_id="w84")
    amsl = one([volume(reference="AMSL", lower=240, upper=280)], plan_id="amsl")
    hilly = airspace(cell_m=[50, 50, 10], ground_amsl_m=[195, 205], geoid_m=48)
    assert Held(w84, hilly).cells() == Held(amsl, hilly).cells()
    assert {z for _, _, z in Held(w84, hilly).cells()} == set(range(3, 9))
    assert skyslot.resolve([w84, amsl], hilly).final("amsl").delay_s == 120
    without = skyslot.resolve([w84, amsl], hilly.with_settings(geoid_m=None))
    assert (without.final("w84").status, without.final("amsl").status) == ("rejected", "approved")
    assert "geoid_m" in without.final("w84").reason.message


@pytest.mark.parametrize("reference", ["AGL", "AMSL"])
def test_a_zone_up_to_99999_m_and_mostly_outside_is_clipped(one, reference):
    vast = [(510, -90_000), (90_000, -90_000), (90_000, 90_000), (510, 90_000)]
    fence = one(ed269(polygon(vast), upperLimit=99_999, upperVerticalReference=reference))
    snug = [(510, 1), (999, 1), (999, 999), (510, 999)]
    small = one(ed269(polygon(snug), upperLimit=149))
    assert blocked_columns(fence) == blocked_columns(small) == touched_columns(snug)
    top = plan("top", 0, hover(x=15, z=4))
    assert skyslot.resolve([fence, top], SPACE).final("top").reason.code == "geofence"
    sizes = [grid_geofence(Grid(SPACE), each).place.size for each in (fence, small)]
    assert sizes[0] == sizes[1]


def test_a_plan_with_its_axes_exchanged_gets_a_hint(one):
    exchanged = [[each["lat"], each["lng"]] for each in linear((9, 9, 0), (99, 9, 0))["waypoints"]]
    flight = one(feature("LineString", exchanged), alt_m=30, speed_mps=5, plan_id="A")
    assert "swapped" in skyslot.resolve([flight], SPACE).final("A").reason.message
