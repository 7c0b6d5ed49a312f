"""Routing by what a service lists."""

from typer.testing import CliRunner

from skyslot import Airspace, Plan, resolve
from skyslot.cli import running_service
from skyslot.cli.main import build_app
from tests.builders import T0, geofence, point, rectangle
from tests.terrains import over, slope


def test_a_route_is_clear_of_a_geofence_above_sea_level_without_the_terrains_heights(monkeypatch):
    served, wall = over(slope), rectangle(400, 0, 600, 1000)
    zone = geofence(airspace="test", polygon=wall, ceiling_m=500, altitude_ref="AMSL")
    listed = Airspace.model_validate_json(served.model_dump_json())
    monkeypatch.setattr(running_service, "from_http", lambda _: ([listed], [zone]))
    start, end = ("{lat},{lng}".format(**point(x_m, 500)) for x_m in (100, 900))
    arguments = ["route", "--service=url", "--operator=op", "--plan-id=a", f"--takeoff={T0}"]
    arguments += [f"--from={start}", f"--to={end}"]
    done = CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)
    routed = Plan.model_validate_json(done.stdout)
    assert max(each.alt_m for each in routed.operation.waypoints) > 500 - 420
    assert resolve([zone, routed], served).final("a").delay_s == 0
