import pytest

from tests.skyslot.formats.feature_files import SQUARE, coordinates, feature, kml, ring
from tests.skyslot.formats.missions import lng_lat
from tests.skyslot.formats.zone_files import ed269, ed318, layer, polygon


def area(**properties):
    return feature("Polygon", [ring(SQUARE)], **properties)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("UPPER_VAL", 2500),
        ("LOWER_CODE", "surface"),
        ("Bufferzone", "wide"),
        ("validFrom", "Easter"),
        ("Obergrenze", "120"),
        ("Hauteur", "about 150 m"),
        ("Gültig", "01.06.2030"),
        ("extra", {"ceiling": "high"}),
        ("unit", "FL"),
        ("radius", 500),
        ("date", "2030-06-03"),
    ],
)
def test_a_property_that_may_matter_is_refused_by_name(refusal, one, name, value):
    message = refusal(area(**{name: value}), as_geofence=True)
    assert f"{name} ({value!r}" in message
    option = message.rpartition("--property ")[2]
    assert one(area(**{name: value}), as_geofence=True, property=(option,)).ceiling_m is None


def test_labels_styles_and_a_gis_programs_own_fields_pass(one):
    harmless = {
        "OBJECTID": 7,
        "fid": 3,
        "Shape_Area": 40000.5,
        "stroke-width": 2,
        "fill-opacity": 0.5,
        "description": "Up to 120 m",
        "created_at": "2029-01-01",
        "owner": "City",
        "type": 2,
        "community": "North",
        "activity": "parachuting",
        "upper": None,
    }
    assert one(area(**harmless), as_geofence=True).ceiling_m is None


def test_all_doubts_of_a_file_are_named_at_once_and_can_be_given_a_meaning(refusal, read):
    zones = [area(TOP=400, BASE=100), area(TOP=200, Von="2030-06-03 08:00Z")]
    assert "--property top,base,von=ignore" in refusal(zones, as_geofence=True)
    meanings = ("TOP=ceiling_ft_amsl", "base=floor_ft_amsl", "Von=start")
    first, second = read(zones, as_geofence=True, property=meanings, takeoff=None).requests
    assert (first.floor_m, first.ceiling_m, first.altitude_ref) == (30.48, 121.92, "AMSL")
    assert (second.ceiling_m, second.start.hour) == (60.96, 8)
    assert "'roof' is not ignore" in refusal(zones, as_geofence=True, property=("TOP=roof",))


def test_every_drawn_format_is_checked(refusal):
    data = '<ExtendedData><Data name="Upper"><value>9</value></Data></ExtendedData>'
    ring = f"<outerBoundaryIs><LinearRing>{coordinates(SQUARE)}</LinearRing></outerBoundaryIs>"
    for content in (
        kml(f"<Placemark>{data}<Polygon>{ring}</Polygon></Placemark>"),
        "lat,lng,radius,Upper\n48.1,16.1,50,9\n",
        area() | {"Upper": "9"},
        {"type": "FeatureCollection", "Upper": "9", "features": [area()]},
    ):
        assert "Upper ('9'" in refusal(content, as_geofence=True)


@pytest.mark.parametrize(
    "content",
    [
        ed269(buffer=50),
        ed269(applicability=[{"permanent": "NO", "buffer": 50}]),
        ed269(applicability=[{"schedule": [{"day": ["MON"], "buffer": 50}]}]),
        ed318(polygon(SQUARE) | layer(0, 50), buffer=50),
        ed318(polygon(SQUARE) | layer(0, 50) | {"buffer": 50}),
    ],
)
def test_a_member_that_a_standard_does_not_define_is_refused(refusal, one, content):
    assert "buffer (50 in features[0]" in refusal(content)
    assert one(content, property=("buffer=ignore",)).geofence_id == "Z1"


@pytest.mark.parametrize("as_geofence", [False, True])
@pytest.mark.parametrize(("name", "value"), [("buffer_m", 2000), ("Schutzkreis", "2 km")])
def test_a_point_with_a_distance_is_a_circle_or_refused(refusal, read, as_geofence, name, value):
    content = [area(), feature("Point", lng_lat(0, 0), **{name: value})]
    options = {"as_geofence": as_geofence, "alt_m": 50, "duration_s": 60}
    assert f"{name} ({value!r} in feature 2)" in refusal(content, **options)
    request = read(content, property=(f"{name}=radius_m",), **options).requests[1]
    assert (request if as_geofence else request.operation).circle.radius_m == 2000
