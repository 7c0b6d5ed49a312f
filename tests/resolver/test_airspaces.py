import pytest

from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from tests.builders import airspace, cancel, geofence, linear, plan, point, rectangle

REGISTRY = AirspaceRegistry([airspace(name="west"), airspace(name="east", origin=point(1101, 0))])


@pytest.mark.parametrize(("x_m", "says"), [(1098, "97.8 m apart"), (500, "overlap")])
def test_airspaces_lie_two_cells_apart(x_m, says):
    with pytest.raises(SkyslotError, match=says):
        AirspaceRegistry([airspace(name="west"), airspace(name="east", origin=point(x_m, 0))])


@pytest.mark.parametrize(
    ("request_", "name"),
    [
        (plan("a", 0, linear((1500, 500, 10))), "east"),
        (plan("a", 0, linear((1500, 500, 10)), airspace="west"), "west"),
        (geofence(polygon=rectangle(-500, -500, 200, 200)), "west"),
    ],
)
def test_a_request_is_placed_by_name_or_by_position(request_, name):
    assert REGISTRY.locate(request_).name == name


@pytest.mark.parametrize(
    ("request_", "says"),
    [
        (cancel("a"), "must name"),
        (cancel("a", airspace="north"), "no airspace 'north'"),
        (plan("a", 0, linear((1050, 500, 10))), "in no airspace"),
        (geofence(polygon=rectangle(900, 100, 1200, 200)), "several"),
    ],
)
def test_a_request_for_no_one_airspace(request_, says):
    with pytest.raises(InvalidRequest, match=says):
        REGISTRY.locate(request_)
