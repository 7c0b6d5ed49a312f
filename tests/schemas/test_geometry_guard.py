import pytest

from skyslot_resolver.engine import Engine
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.geometry_guard import check_live_plans, geometry_changes
from skyslot_schemas.stored import StoredAirspace, record_key
from skyslot_schemas.terrain import Terrain
from tests.builders import EPOCH, airspace, plan
from tests.resolver.engine.driver import Driver


@pytest.mark.parametrize("guard", [check_live_plans, Engine])
def test_a_setting_that_an_old_header_lacks_had_its_default(guard):
    driver = Driver(buffer=26)
    driver.ask(plan("a"))
    records, key = driver.save(), record_key(driver.airspace.name, "airspace")
    header = StoredAirspace.load(records[key])
    del header.geometry["buffer"]
    records[key] = header.dump()
    guard(driver.airspace, records, EPOCH)
    with pytest.raises(SkyslotError, match="change its buffer from 26 to 6"):
        guard(driver.airspace.with_settings(buffer=6), records, EPOCH)


def test_other_cells_on_the_same_terrain_are_not_called_another_terrain():
    old = airspace(terrain=Terrain(file="dem.tif", digest="a"), cell_m=(20, 20, 10))
    header = StoredAirspace(sequence=1, now=0, geometry=old.geometry())
    new = old.with_settings(terrain=Terrain(file="dem.tif", digest="b"))
    assert geometry_changes(header, new) == ["terrain from a to b"]
    (change,) = geometry_changes(header, new.with_settings(cell_m=(10, 10, 10)))
    assert change.startswith("cell_m from")
