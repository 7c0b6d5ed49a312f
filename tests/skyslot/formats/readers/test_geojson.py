from tests.skyslot.formats.feature_files import SQUARE, feature, ring


def test_geojson_heights_are_above_the_ellipsoid_unless_said_otherwise(one, read):
    line = feature("LineString", ring(SQUARE, 300), speed_mps=9)
    assert one(line).operation.altitude_ref == "W84"
    assert one(line, altitude_ref="msl").operation.altitude_ref == "AMSL"
    assert "--alt-m has no effect" in read(line, alt_m=10).assumptions[-1]


def test_positions_that_are_not_degrees_are_named(refusal):
    assert "look exchanged" in refusal(feature("LineString", [[47.6, -122.1], [47.7, -122.2]]))
    assert "EPSG:4326" in refusal(feature("LineString", [[600000, 200000], [600100, 200000]]))
