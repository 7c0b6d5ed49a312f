import pytest

from skyslot_schemas.geometry_guard import geometry_changes
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace
from tests.builders import airspace


def test_an_airspace_takes_only_one_kind_of_buffer():
    with pytest.raises(ValueError, match="only one of the two"):
        airspace(buffer=26, buffer_m=[20, 10])
    with pytest.raises(ValueError, match="needs the airspace's"):
        airspace(operators={"op": {"buffer_m": [5, 3]}})


@pytest.mark.parametrize("buffer", [{"buffer": 6}, {"buffer_m": [20, 10]}])
def test_either_buffer_survives_json_and_replaces_the_other(buffer):
    space = airspace(**buffer)
    assert Airspace.model_validate_json(space.model_dump_json()) == space
    assert space.geometry().keys() & {"buffer", "buffer_m"} == buffer.keys()
    for other in airspace(), airspace(buffer_m=[1, 1]):
        assert other.with_geometry(space.geometry()) == space
    header = StoredAirspace(sequence=0, now=0, geometry=space.geometry())
    assert geometry_changes(header, space) == []
    assert geometry_changes(header, airspace(buffer_m=[1, 1]))
