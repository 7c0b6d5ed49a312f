"""Small airspaces and requests. Times are seconds after T0, and places metres from the origin."""

from datetime import UTC, datetime, timedelta

from pyproj import Proj

from skyslot_schemas.requests import Cancel, Geofence, Plan, Report
from skyslot_schemas.settings import Airspace

T0 = datetime(2030, 6, 3, 8, tzinfo=UTC)
EPOCH = T0.timestamp()
ORIGIN = {"lat": 48.0, "lng": 16.0}
NO_MARGINS = {"takeoff_window_s": 0, "speed_tolerance": 0}
_PROJECTION = Proj(proj="aeqd", lat_0=48.0, lon_0=16.0, ellps="WGS84")


def airspace(**settings):
    """20 × 20 × 5 cells of 50 × 50 × 30 m, FCFS, no margins in time, and otherwise the defaults."""
    defaults = {"name": "test", "origin": ORIGIN, "size_m": [1000, 1000, 150], "mode": "fcfs"}
    return Airspace.model_validate(defaults | NO_MARGINS | settings)


def with_old_margins(path, folder):
    """A copy of an older release's file of one airspace, after the changelog's upgrade step."""
    text = path.read_text(encoding="utf-8")
    unstated = "".join(f"{name} = 0\n" for name in NO_MARGINS if name not in text)
    (folder / path.name).write_text(text.replace("\nsize_m", f"\n{unstated}size_m"), "utf-8")
    return folder / path.name


def at(seconds):
    return T0 + timedelta(seconds=seconds)


def point(x_m, y_m, **fields):
    lng, lat = _PROJECTION(x_m, y_m, inverse=True)
    return {"lat": lat, "lng": lng, **fields}


def ring(*corners):
    return [point(x_m, y_m) for x_m, y_m in corners]


def rectangle(west, south, east, north):
    return ring((west, south), (east, south), (east, north), (west, north))


def linear(*corners, speed_mps=10, **fields):
    waypoints = [point(x_m, y_m, alt_m=alt_m) for x_m, y_m, alt_m in corners]
    return {"kind": "linear", "waypoints": waypoints, "speed_mps": speed_mps, **fields}


def cells(*rows):
    return {"kind": "cells", "cells": [list(row) for row in rows]}


def hover(duration_s=40, x=5, y=5, z=0):
    return cells((x, y, z, 0, duration_s))


def plan(plan_id, takeoff_s=0, operation=None, operator_id="op", **fields):
    known = {"plan_id": plan_id, "operator_id": operator_id, "takeoff": at(takeoff_s)}
    return Plan.model_validate(known | {"operation": operation or hover()} | fields)


def diversion(plan_id, *corners, operator_id="op", revision=2, **fields):
    known = {"plan_id": plan_id, "operator_id": operator_id, "revision": revision}
    return Plan.model_validate(known | {"in_flight": True, "operation": linear(*corners)} | fields)


def cancel(plan_id, operator_id="op", **fields):
    return Cancel(operator_id=operator_id, plan_id=plan_id, **fields)


def report(plan_id, event, operator_id="op", **fields):
    ids = {"operator_id": operator_id, "plan_id": plan_id}
    return Report.model_validate(ids | {"event": event} | fields)


def geofence(geofence_id="zone", start_s=None, end_s=None, **fields):
    """By default it touches only the column that `hover` uses."""
    if "circle" not in fields:
        fields.setdefault("polygon", rectangle(260, 260, 290, 290))
    times = {name: at(s) for name, s in (("start", start_s), ("end", end_s)) if s is not None}
    return Geofence.model_validate({"geofence_id": geofence_id} | times | fields)
