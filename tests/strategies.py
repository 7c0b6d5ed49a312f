"""Hypothesis strategies for traffic that is dense enough to conflict."""

from hypothesis import strategies as st

from tests.builders import airspace, at, cells, linear, point, ring

metres = st.floats(1, 399, allow_nan=False)
heights = st.one_of(st.floats(0, 150), st.sampled_from([0, 30, 60, 150]))


def airspaces(**fixed):
    drawn = {
        "size_m": st.just([400, 400, 150]),
        "buffer": st.sampled_from([0, 6, 26]),
        "separation_s": st.integers(1, 30),
        "time_step_s": st.sampled_from([1, 7, 10]),
        "max_delay_s": st.sampled_from([60, 600]),
        "takeoff_window_s": st.sampled_from([0, 0, 12.5]),
        "speed_tolerance": st.sampled_from([0, 0, 0.2]),
    }
    return st.builds(airspace, **(drawn | fixed))


@st.composite
def cell_operations(draw, side=8):
    rows = []
    for _ in range(draw(st.integers(1, 9))):
        x, y, z = (draw(st.integers(0, most - 1)) for most in (side, side, 5))
        enter_s = draw(st.integers(0, 90))
        rows.append((x, y, z, enter_s, enter_s + draw(st.integers(0, 40))))
    return cells(*rows)


@st.composite
def paths(draw, references=("AGL",)):
    corners = draw(st.lists(st.tuples(metres, metres, heights), min_size=1, max_size=4))
    path = linear(*corners, speed_mps=draw(st.floats(3, 25)), climb_mps=draw(st.floats(2, 8)))
    for waypoint in path["waypoints"]:
        if draw(st.integers(0, 3)) == 0:
            waypoint |= {"hold_s": draw(st.floats(0, 30)), "speed_mps": draw(st.floats(3, 25))}
    return path | {"altitude_ref": draw(st.sampled_from(references))}


@st.composite
def outlines(draw):
    x_m, y_m = draw(st.floats(70, 330)), draw(st.floats(70, 330))
    if draw(st.booleans()):
        return {"circle": point(x_m, y_m, radius_m=draw(st.floats(1, 65)))}
    # One vertex in each quadrant round a centre: any such ring is simple, and many are concave.
    reach = st.floats(0.5, 65)
    signs = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    return {"polygon": ring(*((x_m + i * draw(reach), y_m + j * draw(reach)) for i, j in signs))}


@st.composite
def areas(draw):
    floor_m, ceiling_m = sorted([draw(heights), draw(heights)])
    prism = {"floor_m": floor_m, "ceiling_m": ceiling_m, "duration_s": draw(st.floats(1, 90))}
    return {"kind": "area", **draw(outlines()), **prism}


def volume(outline, floor_m, ceiling_m, start_s, end_s, reference="AGL"):
    if "circle" in outline:
        centre = dict(outline["circle"])
        radius = {"value": centre.pop("radius_m"), "units": "M"}
        shape = {"outline_circle": {"center": centre, "radius": radius}}
    else:
        shape = {"outline_polygon": {"vertices": outline["polygon"]}}
    for name, value in (("altitude_lower", floor_m), ("altitude_upper", ceiling_m)):
        shape[name] = {"value": value, "reference": reference, "units": "M"}
    times = {"time_start": start_s, "time_end": end_s}
    return {"volume": shape} | {k: {"value": at(s), "format": "RFC3339"} for k, s in times.items()}


@st.composite
def volume_operations(draw, takeoff_s):
    volumes = []
    for start_s in [0, *draw(st.lists(st.integers(0, 80), max_size=2))]:
        floor_m, ceiling_m = sorted([draw(heights), draw(heights)])
        span_s = takeoff_s + start_s, takeoff_s + start_s + draw(st.integers(1, 60))
        volumes.append(volume(draw(outlines()), floor_m, ceiling_m, *span_s))
    return {"kind": "volumes", "volumes": volumes}


def operations(takeoff_s):
    return st.one_of(cell_operations(), paths(), areas(), volume_operations(takeoff_s))
