import pytest

from tests.builders import T0
from tests.skyslot.formats.feature_files import HOLE, SQUARE, coordinates, kml, zipped


@pytest.mark.parametrize(
    ("mode", "expected"),
    [("clampToGround", ("AGL", 25)), ("relativeToGround", ("AGL", 70)), ("absolute", ("AMSL", 70))],
)
def test_kml_heights_follow_the_altitude_mode(one, mode, expected):
    line = f"<gx:altitudeMode>{mode}</gx:altitudeMode>{coordinates(SQUARE, 70)}"
    pin = f"<Placemark><Point>{coordinates(SQUARE[:1])}</Point></Placemark>"
    flight = one(
        kml(f"{pin}<Placemark><LineString>{line}</LineString></Placemark>"), alt_m=25, speed_mps=5
    )
    assert (flight.operation.altitude_ref, flight.operation.waypoints[0].alt_m) == expected


@pytest.mark.parametrize(
    "shape",
    [
        "<LineString>{mode}{body}</LineString>",
        "<Polygon>{mode}<outerBoundaryIs><LinearRing>{body}</LinearRing></outerBoundaryIs></Polygon>",
    ],
)
def test_a_kml_altitude_offset_is_refused_where_it_would_move_the_heights(one, refusal, shape):
    def raised(offset_m, mode="relativeToGround"):
        body = f"<gx:altitudeOffset>{offset_m}</gx:altitudeOffset>{coordinates(SQUARE, 70)}"
        drawn = shape.format(mode=f"<altitudeMode>{mode}</altitudeMode>", body=body)
        return kml(f"<Placemark>{drawn}</Placemark>")

    options = {"speed_mps": 5, "duration_s": 600, "alt_m": 70}
    assert "placemark 1: has a gx:altitudeOffset of 30 m" in refusal(raised(30), **options)
    assert (
        one(raised(0), **options).operation == one(raised(30, "clampToGround"), **options).operation
    )


def test_kmz_reads_as_its_kml_with_times_from_its_folder(one):
    span = "<TimeSpan><begin>2030-06-03T08:00Z</begin><end>2030-06-03T08:10Z</end></TimeSpan>"
    rings = "".join(
        f"<{side}BoundaryIs><LinearRing>{coordinates(corners)}</LinearRing></{side}BoundaryIs>"
        for side, corners in (("outer", SQUARE), ("inner", HOLE))
    )
    data = '<ExtendedData><Data name="height_m"><value>45</value></Data></ExtendedData>'
    text = kml(f"<Folder>{span}<Placemark>{data}<Polygon>{rings}</Polygon></Placemark></Folder>")
    flight = one(text, takeoff=None)
    area = flight.operation
    assert (flight.takeoff, area.duration_s, area.ceiling_m, len(area.holes)) == (T0, 600, 45, 1)
    assert one(zipped({"files/other.kml": "<kml/>", "doc.kml": text}), takeoff=None) == flight


@pytest.mark.parametrize("other", ["Point", "Polygon"])
def test_a_zone_on_the_ground_takes_no_ceiling_from_another_shape(read, other):
    def polygon(height_m):
        ring = f"<LinearRing>{coordinates(SQUARE, height_m)}</LinearRing>"
        return f"<outerBoundaryIs>{ring}</outerBoundaryIs>"

    raised = coordinates([(200, 200)], 10) if other == "Point" else polygon(10)
    shapes = (
        f"<{other}><altitudeMode>relativeToGround</altitudeMode>{raised}</{other}>"
        f"<Polygon>{polygon(0)}</Polygon>"
    )
    content = kml(f"<Placemark><MultiGeometry>{shapes}</MultiGeometry></Placemark>")
    assert {each.ceiling_m for each in read(content, as_geofence=True).requests} == {None}
