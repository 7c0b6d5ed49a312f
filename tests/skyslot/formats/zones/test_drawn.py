from datetime import datetime

import pytest

from tests.skyslot.formats.feature_files import SQUARE, coordinates, feature, kml, ring, zipped
from tests.skyslot.formats.missions import lng_lat

AREA = feature("Polygon", [ring(SQUARE)])
RING = f"<outerBoundaryIs><LinearRing>{coordinates(SQUARE)}</LinearRing></outerBoundaryIs>"


@pytest.mark.parametrize(
    ("other", "kind"),
    [
        (feature("Point", lng_lat(0, 0), name="Mast"), "points"),
        (feature("LineString", ring(SQUARE), name="Mast"), "lines"),
        ({"type": "Feature", "geometry": None, "properties": {"name": "Mast"}}, "empty"),
    ],
)
def test_no_feature_is_dropped_unless_it_is_skipped(refusal, one, other, kind):
    message = refusal([AREA, other], as_geofence=True)
    assert "feature 2: " in message
    assert f'--skip "feature 2" or --skip {kind}' in message
    for name in (kind, "feature 2", "mast"):
        assert one([AREA, other], as_geofence=True, skip=(name,)).polygon


def test_points_take_a_radius_from_the_option_or_their_geometry(one, read):
    point = feature("Point", lng_lat(0, 0))
    assert one(point, as_geofence=True, radius_m=150).circle.radius_m == 150
    point["geometry"]["radius"] = 70
    assert one(point, as_geofence=True, radius_m=150).circle.radius_m == 70
    masts = read("name,lat,lng\nA,48.1,16.1\nB,48.2,16.1\n", as_geofence=True, radius_m=30)
    assert [each.geofence_id for each in masts.requests] == ["flight-A", "flight-B"]


def test_a_point_only_labels_the_polygon_that_it_lies_in(one, refusal):
    def labelled(x_m):
        shapes = f"<Point>{coordinates([(x_m, 200)])}</Point><Polygon>{RING}</Polygon>"
        return kml(f"<Placemark><MultiGeometry>{shapes}</MultiGeometry></Placemark>")

    assert one(labelled(200), as_geofence=True).polygon
    assert "a point with no radius" in refusal(labelled(900), as_geofence=True)


def test_a_picture_on_the_ground_is_not_passed_over(refusal):
    overlay = "<GroundOverlay><name>Fire</name></GroundOverlay>"
    content = kml(f"<Placemark><Polygon>{RING}</Polygon></Placemark>{overlay}")
    assert "(Fire): has no polygon or point" in refusal(content, as_geofence=True)


def test_a_unit_in_a_property_of_its_own_is_read(one, refusal):
    def zone(**properties):
        return feature("Polygon", [ring(SQUARE)], **properties)

    fence = one(zone(floor=100, ceiling=400, unit="Feet"), as_geofence=True)
    assert (fence.floor_m, fence.ceiling_m) == (30.48, 121.92)
    assert one(zone(alt=100, alt_unit="ft"), duration_s=9).operation.ceiling_m == 30.48
    assert one(zone(alt_m=100, unit="ft"), duration_s=9).operation.ceiling_m == 100
    doubtful = zone(ceiling=100, unit="ft")
    assert "--property ceiling=floor to close what is above" in refusal(doubtful, as_geofence=True)
    fence = one(doubtful, as_geofence=True, property=("ceiling=floor",))
    assert (fence.floor_m, fence.ceiling_m) == (30.48, None)


def test_a_collection_that_its_server_cut_short_is_refused(refusal):
    content = {"type": "FeatureCollection", "features": [AREA], "exceededTransferLimit": True}
    assert "one page of a feed" in refusal(content, as_geofence=True)


@pytest.mark.parametrize(
    ("begin", "end", "zone", "expected"),
    [
        ("2030-06-01", "2030-06-03", "Europe/Vienna", "2030-05-31T22Z 2030-06-03T22Z"),
        ("2030-06-01", "2030-06-01", None, "2030-05-31T10Z 2030-06-02T12Z"),
        ("2030", "2030-02", "UTC", "2030-01-01T00Z 2030-03-01T00Z"),
    ],
)
def test_a_date_alone_is_the_whole_of_that_day(one, begin, end, zone, expected):
    span = f"<TimeSpan><begin>{begin}</begin><end>{end}</end></TimeSpan>"
    content = kml(f"<Placemark>{span}<Polygon>{RING}</Polygon></Placemark>")
    fence = one(content, as_geofence=True, timezone=zone)
    assert [fence.start, fence.end] == list(map(datetime.fromisoformat, expected.split()))


def test_no_file_of_a_kmz_is_passed_over(one, refusal):
    text = kml(f"<Placemark><Polygon>{RING}</Polygon></Placemark>")
    content = zipped({"north.kml": text, "South.kml": text})
    assert '--skip "South.kml"' in refusal(content, as_geofence=True)
    assert one(content, as_geofence=True, skip=("South.kml",)).polygon


def test_a_kmz_in_a_zip_is_read_and_never_passed_over(one, refusal):
    text = kml(f"<Placemark><Polygon>{RING}</Polygon></Placemark>")
    kmz = zipped({"doc.kml": text})
    packed = {"May/zones.KMZ": kmz, "__MACOSX/May/._zones.KMZ": "", "readme.txt": "Zones"}
    assert one(zipped(packed), as_geofence=True).polygon
    for other in {"June.kmz": kmz}, {"doc.kml": text}:
        assert '--skip "May/zones.KMZ"' in refusal(zipped(packed | other), as_geofence=True)
