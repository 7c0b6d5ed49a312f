"""Workers and their terrain, which Kafka knows only by its digest."""

import pytest

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.state.catalogue import Placement
from tests.builders import EPOCH, geofence, linear
from tests.stream.outside import plan, write_airspaces
from tests.terrains import cliff, hill, over, slope, write_geotiff

HILLY = """
[airspace.north]
origin = { lat = 48.0, lng = 16.0 }
size_m = [1000, 1000, 150]
takeoff_window_s = 0
speed_tolerance = 0
cell_m = [50, 50, 10]
mode = "batch"
window_s = 1
"""
ACROSS = linear((100, 500, 520), (900, 500, 520), altitude_ref="AMSL")


def from_kafka(space, **fields):
    placement = Placement(airspace=space, partition=0, **fields)
    return {"test": Placement.model_validate_json(placement.model_dump_json())}


@pytest.mark.parametrize("terrains", [{}, {"test": over(hill).terrain}])
def test_an_owner_without_the_catalogues_terrain_stops(terrains):
    with pytest.raises(SkyslotError, match=r"test is in force with the terrain made-up\.tif"):
        PartitionState(from_kafka(over(cliff)), {}, EPOCH, terrains)


def test_a_dropped_airspace_needs_no_terrain():
    space = over(slope)
    engine = PartitionState(from_kafka(space), {}, EPOCH, {"test": space.terrain}).engines["test"]
    engine.handle(geofence(altitude_ref="AMSL", ceiling_m=500), EPOCH, EPOCH)
    dropped = PartitionState(from_kafka(space, dropped=True), engine.drain_changes(), EPOCH)
    assert (dropped.engines["test"].sequence, dropped.outbox.decisions) == (1, [])


def test_workers_serve_together_only_with_the_same_terrain(serve, outside, tmp_path):
    def file_with(name, ground):
        write_geotiff(tmp_path / name, ground)
        return write_airspaces(tmp_path, f'{HILLY}terrain = "{name}"')

    first = serve(file_with("cliff.tif", cliff))
    outside.send(plan("a", 0, operation=ACROSS))
    assert outside.finals("a")[0]["status"] == "approved"

    hilly = file_with("hill.tif", lambda x_m, y_m: hill(x_m, y_m) + 100)
    refused = serve(hilly, wait=False)
    assert refused.wait_exit() == 2
    said = " ".join(refused.log.split())
    assert "the airspace north has 1 live plan" in said
    assert "refusing to change its terrain from" in said
    assert first.status("/readyz") == 200

    serve(hilly, "--migrate")
    assert first.wait_exit() == 2
    assert "north is in force with the terrain hill.tif" in " ".join(first.log.split())
    outside.send(plan("b", 0, operation=ACROSS))
    assert outside.finals("b")[0]["reason"]["code"] == "below_ground"
    revoked = [each for each in outside.read("decisions") if each["status"] == "revoked"]
    assert [(each["plan_id"], each["reason"]["code"]) for each in revoked] == [("a", "migration")]
