import gzip

import pytest

from tests.builders import at
from tests.skyslot.formats.feature_files import (
    FLIGHTS,
    OWN,
)
from tests.skyslot.formats.missions import lat_lng, route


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


QGIS = """\
Waypoint Number,X [m],Y [m],Alt. ASL [m],Alt. AGL [m],xcoord,ycoord
1,574000,5317000,310,80,16.001,48.002
2,574000,5317400,318,80,16.001,48.006
"""


def test_waypoints_as_qgis_saves_them(one, refusal):
    path = one(QGIS, speed_mps=8).operation
    first = path.waypoints[0]
    assert (first.lat, first.lng, first.alt_m, path.altitude_ref) == (48.002, 16.001, 80, "AGL")
    path = one(QGIS, speed_mps=8, altitude_ref="AMSL").operation
    assert ([each.alt_m for each in path.waypoints], path.altitude_ref) == ([310, 318], "AMSL")
    assert "line 3: waypoint 2 follows waypoint 3" in refusal(QGIS.replace("\n1,", "\n3,"))


def test_columns_can_be_named_by_an_option(one, refusal):
    text = "Nord;Ost;Höhe\n48,002;16,001;80\n48,006;16,001;80\n"
    assert "columns Nord, Ost, Höhe, and no lat or lng" in refusal(text)
    names = ("nord=lat", "Ost=lng", "Höhe=alt_ft")
    last = one(text, speed_mps=8, property=names).operation.waypoints[-1]
    assert (last.lat, last.lng, last.alt_m) == (48.006, 16.001, 24.384)


@pytest.mark.parametrize("alike", ["Zürich\u00a01", "Zürich\u202f1", "Zu\u0308rich 1\u200b"])
def test_ids_that_look_alike_are_one_flight_of_one_operator(one, alike):
    rows = [f"{name},{name},48.0{n},16.01,50,10" for n, name in enumerate(["Zürich 1", alike] * 2)]
    plan = one("\n".join(["plan_id,operator_id,lat,lng,alt_m,speed_mps", *rows]), operator=None)
    assert (plan.plan_id, plan.operator_id) == ("Zürich 1", "Zürich 1")
    assert len(plan.operation.waypoints) == 4


def test_a_heading_and_a_column_that_give_different_references_are_refused(refusal):
    table = "lat,lng,alt_m_agl,altitude_ref,speed_mps\n48,16,450,AMSL,10\n48.01,16,450,,\n"
    assert "different references, AGL and AMSL" in refusal(table)
