"""Small GeoJSON, KML, CSV, ASTM and OpenUTM files."""

import io
import zipfile

from tests.builders import T0, at, rectangle
from tests.skyslot.formats.missions import lng_lat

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


FLIGHTS = """\
plan_id,operator_id,takeoff,lat,lng,alt_m,speed_mps,hold_s
A,Müller,2030-06-23T10:00:00+02:00,48.001,16.001,60.5,12.5,
,,,48.002,16.003,70,8,30
,,,48.004,16.003,70,,
B,op-2,2030-06-23T10:05:00+02:00,48.001,16.002,45,9,
B,op-2,2030-06-23T10:05:00+02:00,48.005,16.002,45,9,
"""
OWN = {"takeoff": None, "operator": None}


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
