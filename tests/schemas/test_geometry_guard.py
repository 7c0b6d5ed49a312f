import pytest

from skyslot_resolver.engine import Engine
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.geometry_guard import check_live_plans
from skyslot_schemas.stored import StoredAirspace, record_key
from tests.builders import EPOCH, plan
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
