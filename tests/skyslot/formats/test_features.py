"""GeoJSON, KML, CSV, ASTM, OpenUTM and Skyslot's own requests."""

import gzip
import io
import json
import zipfile
from datetime import timedelta

import pytest

from tests.builders import T0, at, plan, point, rectangle
from tests.skyslot.formats.missions import Held, lat_lng, lng_lat, route

SQUARE = [(100, 100), (300, 100), (300, 300), (100, 300)]
HOLE = [(150, 150), (250, 150), (250, 250), (150, 250)]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def ring(corners, *height_m):
    return [lng_lat(*each, *height_m) for each in corners]


def kml(body):
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>'


def coordinates(corners, height_m=0):
    text = " ".join(",".join(map(str, each)) for each in ring(corners, height_m))
    return f"<coordinates>{text}</coordinates>"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_flat_line_needs_a_height_a_speed_and_a_time(one, refusal):
    line = feature("LineString", ring(SQUARE, 0))
    assert "has no height; give --alt-m" in refusal(line)
    assert "has no speed; give --speed-mps" in refusal(line, alt_m=40)
    assert "give --takeoff" in refusal(line, alt_m=40, speed_mps=9, takeoff=None)
    flight = one(line, alt_m=40, speed_mps=9)
    assert route(flight) == [(*each, 40) for each in SQUARE]
    assert (flight.operation.speed_mps, flight.operation.altitude_ref) == (9, "AGL")


def test_geojson_heights_are_above_the_ellipsoid_unless_said_otherwise(one, read):
    line = feature("LineString", ring(SQUARE, 300), speed_mps=9)
    assert one(line).operation.altitude_ref == "W84"
    assert one(line, altitude_ref="msl").operation.altitude_ref == "AMSL"
    assert "--alt-m has no effect" in read(line, alt_m=10).assumptions[-1]


def test_a_line_with_an_end_time_is_held_until_then(one):
    times = {"start": "2030-06-03T08:00:00Z", "end": "2030-06-03T09:00:00Z"}
    held = Held(one(feature("LineString", ring(SQUARE), alt=40, speed=9, **times)))
    assert held.end_s == pytest.approx(3600, abs=2)


def test_polygons_keep_their_holes_and_can_be_geofences(one):
    polygon = feature("Polygon", [ring(SQUARE), ring(HOLE)], name="pit", **{"Ceiling (ft)": 100})
    held = Held(one(polygon, duration_s=60))
    assert held.has(120, 120, 30, 60)
    assert not held.has(200, 200, 10)
    fence = one(polygon, as_geofence=True, duration_s=60, exempt=("police",))
    assert (fence.geofence_id, fence.ceiling_m, len(fence.holes)) == ("flight-pit", 30.48, 1)
    assert (fence.start, fence.end, fence.exempt_operators) == (T0, at(60), ["police"])


def test_drawn_geofences_from_two_files_do_not_replace_each_other(one):
    drawn = feature("Polygon", [ring(SQUARE)], name="Untitled Polygon")
    ids = [one(drawn, name=each, as_geofence=True).geofence_id for each in ("fire.json", "fair")]
    assert ids == ["fire-Untitled Polygon", "fair-Untitled Polygon"]
    named = feature("Polygon", [ring(SQUARE)], geofence_id="G1")
    assert one(named, as_geofence=True).geofence_id == "G1"


def test_a_geofence_drawn_on_the_terrain_reaches_the_top(one):
    for drawn in (
        feature("Polygon", [ring(SQUARE, 245)]),
        feature("Polygon", [ring(SQUARE)], alt=0),
    ):
        assert one(drawn, as_geofence=True).ceiling_m is None


def test_a_multipolygon_is_one_flight(one):
    far = [(x + 1000, y) for x, y in SQUARE]
    held = Held(one(feature("MultiPolygon", [[ring(SQUARE)], [ring(far)]]), alt_m=30, duration_s=9))
    assert [held.has(x_m, 200, 10) for x_m in (200, 700, 1200)] == [True, False, True]


def test_positions_that_are_not_degrees_are_named(refusal):
    assert "look exchanged" in refusal(feature("LineString", [[47.6, -122.1], [47.7, -122.2]]))
    assert "EPSG:4326" in refusal(feature("LineString", [[600000, 200000], [600100, 200000]]))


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


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE k [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "XML entities"),
        ('<!DOCTYPE k [<!ATTLIST a b CDATA "long">]><kml><a/></kml>', "or attributes"),
        (kml("<a>" * 20_000 + "</a>" * 20_000), "has no line"),
        (kml("<a/>" * 500_001), "over 500000 tags"),
        (kml("<NetworkLink/>"), "are not fetched"),
        (kml("<Placemark>"), "is not XML"),
        (zipped({"doc.kml": " " * 8_000_000}), "expands to over"),
        (zipped({"doc.kml": "<kml/>"}, zipfile.ZIP_BZIP2), "with deflate"),
        (zipped({"doc.kml": "<kml/>"})[:-30], "not a readable zip"),
        (zipped({"xl/workbook.xml": ""}), "save it as CSV"),
        ('{"a":' * 50_000, "nested too deeply"),
        ('{"type": "Feature", "Type": "Polygon"}', "given twice"),
        ('{"type": "Feature",\n}', "line 2, column 1"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("Dear pilot,", "is none of"),
        ("\r\n", "is empty"),
    ],
    ids=lambda each: each if len(each) < 25 and isinstance(each, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(refusal, content, cause):
    assert cause in refusal(content)


FLIGHTS = """\
plan_id,operator_id,takeoff,lat,lng,alt_m,speed_mps,hold_s
A,Müller,2030-06-23T10:00:00+02:00,48.001,16.001,60.5,12.5,
,,,48.002,16.003,70,8,30
,,,48.004,16.003,70,,
B,op-2,2030-06-23T10:05:00+02:00,48.001,16.002,45,9,
B,op-2,2030-06-23T10:05:00+02:00,48.005,16.002,45,9,
"""
OWN = {"takeoff": None, "operator": None}


def test_a_csv_has_a_row_for_each_waypoint(read):
    first, second = read(FLIGHTS, **OWN).requests
    assert (first.plan_id, first.operator_id, first.takeoff) == ("A", "Müller", at(20 * 86400))
    assert [(w.lat, w.alt_m, w.speed_mps, w.hold_s) for w in first.operation.waypoints] == [
        (48.001, 60.5, None, 0),
        (48.002, 70, 8, 30),
        (48.004, 70, None, 0),
    ]
    assert (second.plan_id, len(second.operation.waypoints)) == ("B", 2)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r\r,,,\r").encode("utf-8-sig"),
        lambda text: gzip.compress(f"sep=,\nFlights, week 25\n\n{text}".encode()),
        lambda text: text.replace("hold_s", "Hover time [s]"),
        lambda text: text.replace("lat,lng,alt_m", "Latitude, LONGITUDE ,Altitude (m)"),
        lambda text: text.replace("2030-06-23T", "23.06.2030 ").replace(":00+02:00", ""),
        lambda text: text.replace("2030-06-23T", "6/23/2030 ").replace(":00+02:00", " AM UTC+2"),
        lambda text: text.replace("48.005", "48°0'18\"N").replace(",45,", ",45 m,"),
    ],
)
def test_a_csv_as_people_save_it(read, save):
    saved = read(save(FLIGHTS), timezone="europe/vienna", **OWN)
    assert saved.requests == read(FLIGHTS, **OWN).requests


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("+02:00", "", "has no UTC offset; give --timezone"),
        ("2030-06-23T", "03/06/2030 ", "may be 2030-06-03 or 2030-03-06"),
        (",30\n", ',"1,200"\n', "line 3: hold_s: '1,200' may be 1200 or 1.200"),
        ("60.5", "60,5,0", "line 2: has 10 values under 8 headings"),
        (",,,48.002", ',,"x,48.002', "line 3: a quote is opened"),
        (",,,48.004", ",other,,48.004", "line 4: operator_id is other, but Müller"),
        ("003,70,,", "003,,,", "line 4: has no height; give --alt-m"),
        ("\nA,", "\n,,,,,ft,,\nA,", "line 2: has no position"),
        ("\nB,op-2,2030-06-23T10:05:00+02:00,48.005", "\nTotal,,,48.005", "row of totals"),
    ],
)
def test_a_doubtful_csv_is_refused_with_the_line(refusal, old, new, cause):
    assert cause in refusal(FLIGHTS.replace(old, new), **OWN)


def test_a_csv_may_have_a_row_for_each_trip_or_circle(read):
    trip = ",".join(map(str, [*lat_lng(100, 100), *lat_lng(900, 100)]))
    header = "id,from_lat,from_lng,to_lat,to_lng,altitude (ft),speed (km/h)"
    (flight,) = read(f"{header}\nT1,{trip},200,36").requests
    assert (flight.plan_id, flight.operation.speed_mps) == ("T1", 10)
    assert route(flight) == [(100, 100, 61), (900, 100, 61)]
    circles = read("lat,lon,radius,height,duration (min)\n48,16,50,30,2\n48.1,16,60,30,3").requests
    found = [(each.operation.circle.radius_m, each.operation.duration_s) for each in circles]
    assert found == [(50, 120), (60, 180)]
    assert circles[0].plan_id != circles[1].plan_id


def test_takeoff_moves_all_of_a_files_flights_together(read, refusal):
    assert [each.takeoff for each in read(FLIGHTS).requests] == [T0, at(300)]
    assert "--plan-id names one plan" in refusal(FLIGHTS, plan_id="mine")


def volume(start_s=0, end_s=60, reference="W84", units="M", lower=10, upper=40):
    return {
        "volume": {
            "outline_polygon": {"vertices": rectangle(100, 100, 300, 300)},
            "altitude_lower": {"value": lower, "reference": reference, "units": units},
            "altitude_upper": {"value": upper, "reference": reference, "units": units},
        },
        "time_start": {"value": at(start_s).isoformat(), "format": "RFC3339"},
        "time_end": {"value": at(end_s).isoformat(), "format": "RFC3339"},
    }


def test_astm_volumes_are_found_in_each_of_the_standards_messages(one):
    both = [volume(), volume(50, 90)]
    bare = one(both, takeoff=None)
    assert (bare.requested_takeoff, len(bare.operation.volumes)) == (T0, 2)
    assert one({"extents": both, "state": "Accepted"}, takeoff=None) == bare
    details = {"volumes": both[:1], "off_nominal_volumes": both[1:], "priority": 7}
    intent = one({"operational_intent": {"reference": {"id": "oi-1"}, "details": details}})
    assert (intent.operation, intent.plan_id, intent.priority) == (bare.operation, "oi-1", 7)
    moved = one(both, takeoff=at(1000)).operation.volumes
    assert [each.time_end.value for each in moved] == [at(1060), at(1090)]


def declaration(geometry, **properties):
    heights = {
        "min_altitude": {"meters": 0, "datum": "agl"},
        "max_altitude": {"meters": 50, "datum": "agl"},
    }
    features = [feature(*geometry, **heights | properties)]
    return {
        "plan_id": "declared",
        "operator_id": "op-7",
        "start_datetime": T0.isoformat(),
        "end_datetime": at(600).isoformat(),
        "flight_declaration_geo_json": {"type": "FeatureCollection", "features": features},
    }


def test_an_openutm_declaration_is_held_for_all_of_its_times(one):
    later = {"start_time": at(300).isoformat(), "end_time": at(900).isoformat()}
    flight = one(declaration(("LineString", ring(SQUARE[:2])), **later), **OWN)
    held = Held(flight)
    assert (flight.plan_id, flight.operator_id, held.end_s) == ("declared", "op-7", 900)
    assert held.has(200, 155, 50, 0)


def test_our_own_requests_pass_through_in_any_layout(read, refusal):
    plans = [plan("A"), plan("B", 30)]
    objects = [json.loads(each.to_json()) for each in plans]
    for text in ("\n".join(map(json.dumps, objects)), json.dumps(objects, indent=2)):
        assert read(text, **OWN).requests == plans
    later = read(objects, takeoff=T0 + timedelta(hours=1), operator="me", priority=3).requests
    assert later == [plan(n, s, None, "me", priority=3) for n, s in (("A", 3600), ("B", 3630))]
    misspelt = json.dumps(objects[0]) + "\n\n" + json.dumps(objects[1] | {"max_delay": 5})
    assert "line 3: max_delay: unknown field" in refusal(misspelt)


def test_the_operator_comes_from_the_environment_and_is_printed(read, monkeypatch):
    monkeypatch.setenv("SKYSLOT_OPERATOR", "aerial")
    circle = feature("Point", lng_lat(500, 500), radius=20, alt=30, duration=60)
    conversion = read(circle, operator=None)
    assert conversion.requests[0].operator_id == "aerial"
    assert conversion.requests[0].operation.circle.lat == point(500, 500)["lat"]
    assert "the operator is aerial (--operator)" in conversion.assumptions
