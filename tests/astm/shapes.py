"""Settings and volumes for the tests of sharing. Places are metres from the builders' origin."""

from tests.astm.servers import wire_time
from tests.builders import point, rectangle

GROUND_W84_M = 245
SETTINGS = {
    "size_m": [6000, 6000, 150],
    "buffer_m": [20, 10],
    "separation_s": 10,
    "time_step_s": 1,
    "takeoff_window_s": 30,
    "speed_tolerance": 0,
    "ground_amsl_m": [200, 200],
    "geoid_m": 45,
    "emergency_priority": 100,
    "operators": {"rescue": {"max_priority": 100}, "test-harness": {"max_priority": 100}},
}


def prism(x_m, y_m, start, end, half_m=50, low_m=0, high_m=100):
    """A square `Volume4D`. Its heights are above the ground, and its times since the epoch."""
    square = rectangle(x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m)
    heights = {
        name: {"value": GROUND_W84_M + height_m, "reference": "W84", "units": "M"}
        for name, height_m in (("altitude_lower", low_m), ("altitude_upper", high_m))
    }
    volume = {"outline_polygon": {"vertices": square}} | heights
    return {"volume": volume, "time_start": wire_time(start), "time_end": wire_time(end)}


def survey(x_m=500, y_m=500, duration_s=60):
    circle = point(x_m, y_m, radius_m=30)
    return {"kind": "area", "circle": circle, "ceiling_m": 50, "duration_s": duration_s}
