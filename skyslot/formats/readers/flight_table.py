"""A plain CSV of flights: a row for each waypoint, for each trip, or for each circle."""

import itertools

from skyslot.formats import features
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.parsing.table import CsvTable
from skyslot.formats.shapes import Feature, Vertex
from skyslot_schemas.errors import SkyslotError

Row = tuple[int, Properties]

# What a flight has only one of. The other columns may change from waypoint to waypoint.
_OF_THE_FLIGHT = (
    *("operator_id", "airspace", "priority", "revision", "start", "end", "altitude_ref"),
    *("climb_mps", "duration_s", "max_delay_s", "takeoff_window_s"),
)


def read(table: CsvTable, reading: Reading) -> list[Draft]:
    """A flight or a geofence for each group of rows."""
    if table.unread and not reading.options.as_geofence:
        reading.assume(f"these columns do not affect the flights: {', '.join(table.unread)[:300]}")
    found = []
    for rows in _flights(_with_plan_ids(table.rows, reading), reading):
        first = rows[0][1]
        name = first.text("plan_id")
        feature = Feature(f"flight {name}" if name else f"line {rows[0][0]}", _shared(rows))
        vertices = [vertex for row in rows for vertex in _vertices(row, reading)]
        _check_order(rows)
        if any(_is_circle(row, reading) for _, row in rows):
            if len(vertices) > 1:
                raise SkyslotError(f"{feature.label}: a circle is one row with one place")
            feature.points = vertices
        elif len(vertices) == 1 and not (vertices[0].hold_s or "duration_s" in first):
            raise SkyslotError(f"{feature.label}: has one waypoint, and no radius or hold")
        else:
            feature.lines = [vertices]
        found.append(feature)
    return features.drafts(found, reading)


def _with_plan_ids(rows: list[Row], reading: Reading) -> list[Row]:
    """The rows, with `id` or `name` as the plan id unless it numbers one flight's waypoints."""
    if any("plan_id" in row for _, row in rows):
        return rows
    for column in ("id", "name"):
        names = [row.text(column) for _, row in rows]
        whole_flights = all(_is_circle(row, reading) or "to_lat" in row for _, row in rows)
        if any(names) and (whole_flights or _repeats(names)):
            reading.assume(f"each {column} is a flight of its own; add a plan_id column if not")
            for _, row in rows:
                if column in row:
                    row.found["plan_id"] = row.found[column]
            break
    return rows


def _is_circle(row: Properties, reading: Reading) -> bool:
    return "radius_m" in row or reading.options.as_geofence or reading.options.radius_m is not None


def _check_order(rows: list[Row]) -> None:
    """Refuses numbered waypoints that are out of order, as a GIS may save them."""
    numbered = [(line, str(row.other.get("waypointnumber"))) for line, row in rows]
    numbers = [(line, int(text)) for line, text in numbered if text.isdecimal() and len(text) < 10]
    for (_, before), (line, number) in itertools.pairwise(numbers):
        if number < before:
            raise SkyslotError(
                f"line {line}: waypoint {number} follows waypoint {before}; sort the rows, or fly "
                'them as they stand with --property "Waypoint Number=ignore"'
            )


def _repeats(names: list[str | None]) -> bool:
    return any(second in (first, None) for first, second in itertools.pairwise(names))


def _flights(rows: list[Row], reading: Reading) -> list[list[Row]]:
    """The rows by flight. One with no id continues the flight above it, as under a merged cell."""
    flights: dict[str | int, list[Row]] = {}
    key: str | int = 0
    for line, row in rows:
        if name := row.text("plan_id"):
            key = name
        elif _is_circle(row, reading) or "to_lat" in row or _starts_another(row, flights.get(key)):
            key = line
        flights.setdefault(key, []).append((line, row))
    return list(flights.values())


def _starts_another(row: Properties, flight: list[Row] | None) -> bool:
    if not flight or "plan_id" in flight[0][1]:
        return False
    return "start" in row and row.text("start") != flight[0][1].text("start")


def _shared(rows: list[Row]) -> Properties:
    """The properties of a whole flight, on which its rows must agree."""
    first = rows[0][1]
    found = dict(first.found)
    for (line, row), name in itertools.product(rows[1:], _OF_THE_FLIGHT):
        if name in row and found.setdefault(name, row.found[name]) != row.found[name]:
            _, heading, value = row.found[name]
            raise SkyslotError(
                f"line {line}: {heading} is {value}, but {found[name][2]} earlier in this flight"
            )
    if len({row.text("time") for _, row in rows} - {None}) > 1:
        raise SkyslotError(
            f"line {rows[0][0]}: times for single waypoints are not read; give speeds and holds"
        )
    return Properties(found, first.other, first.decimal)


def _vertices(numbered: Row, reading: Reading) -> list[Vertex]:
    line, row = numbered
    with at(f"line {line}"):
        places = [row.place("from_" if "from_lat" in row or "from_lng" in row else "")]
        if "to_lat" in row or "to_lng" in row or "from_lat" in row:
            places.append(row.place("to_"))
        # A zone's height may be such as UNL, and is read with its other properties.
        height_m = None if reading.options.as_geofence else row.measure("alt_m")
        speed_mps = row.measure("speed_mps")
        holds_s = [*([0.0] * (len(places) - 1)), row.measure("hold_s") or 0]
        return [
            Vertex(place, height_m, hold_s, speed_mps, f"line {line}")
            for place, hold_s in zip(places, holds_s, strict=True)
        ]
