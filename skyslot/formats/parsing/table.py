"""CSV as spreadsheets save it: any separator, titles above the header, either decimal mark."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from skyslot.formats.parsing import values
from skyslot.formats.parsing.properties import Properties, meaning, plain_spaces, renamed
from skyslot.formats.parsing.reading import Reading, at
from skyslot_schemas.errors import SkyslotError

_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 100
_MAX_HEADER_CHARACTERS = 10_000
_MAX_ROWS = 200_000
_SUMS = ("total", "totals", "sum", "grandtotal")
# What QGIS calls the columns that it adds for a layer's geometry.
_QGIS_AXES = {"xcoord": "lng", "ycoord": "lat"}

# The name of each column that is read, by its place in a row.
Columns = dict[int, str]


@dataclass(frozen=True)
class CsvTable:
    """A table's headings, and each row with its line number."""

    headings: list[str]
    rows: list[tuple[int, Properties]]
    # The headings that have no meaning here.
    unread: list[str]

    def has(self, *words: str) -> bool:
        return bool({values.word(heading) for heading in self.headings} & set(words))


def parse(text: str, reading: Reading) -> CsvTable | None:
    """The table in a text, or None if no line is a header with a latitude and a longitude."""
    for line, separator, headings in _possible_headers(text):
        if columns := _columns(headings, reading):
            rows = _rows("".join(text.split("\n", line)[line:]), separator, line)
            return _table(headings, _with_one_height(columns, reading), rows)
    return None


def near_miss(text: str) -> str | None:
    """For text that is no such table but looks like one: its columns, and what they lack."""
    headers = [headings for _, _, headings in _possible_headers(text)]
    headings = max(headers, key=lambda each: (sum(map(bool, map(meaning, each))), len(each)))
    if sum(map(bool, headings)) < 2:
        return None
    names = {meant.name for meant in map(meaning, headings) if meant}
    lacking = [axis for axis in ("lat", "lng") if axis not in names]
    return (
        f"a table with the columns {', '.join(headings)[:200]}, and no {' or '.join(lacking)}; "
        f"name them, or give {' '.join(f'--property COLUMN={axis}' for axis in lacking)}"
    )


def _possible_headers(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each of the first lines with its number, split at each separator in turn."""
    for above, line in enumerate(text.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            rows = _rows(line[:_MAX_HEADER_CHARACTERS].lstrip("#"), separator, above)
            yield above + 1, separator, next((cells for _, cells in rows), [])


def _columns(headings: list[str], reading: Reading) -> Columns | None:
    """The name to read each column by, or None unless they include a position."""
    pairs = renamed(((heading, index) for index, heading in enumerate(headings)), reading)
    named = {index: name for name, index in pairs}
    in_degrees = {index: _QGIS_AXES.get(values.word(name), name) for index, name in named.items()}
    for columns in (named, in_degrees):
        names = {meant.name for meant in map(meaning, columns.values()) if meant}
        if names >= {"lat", "lng"} or names >= {"from_lat", "from_lng"}:
            return columns
    return None


def _with_one_height(columns: Columns, reading: Reading) -> Columns:
    """Of a height that is given above both the ground and the sea, only one is read."""
    heights = {
        index: meant.reference or "AGL"
        for index, name in columns.items()
        if (meant := meaning(name)) and meant.name == "alt_m"
    }
    if sorted(heights.values()) != ["AGL", "AMSL"]:
        return columns
    wanted = "AMSL" if reading.altitude_ref() == "AMSL" else "AGL"
    kept, dropped = sorted(heights, key=lambda index: heights[index] != wanted)
    reading.assume(f"the heights are {columns[kept]}, not {columns[dropped]} (--altitude-ref)")
    return {index: name for index, name in columns.items() if index != dropped}


def _rows(text: str, separator: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its line number."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = above + 1
    try:
        for cells in reader:
            if any(cells := [_unwrapped(plain_spaces(cell)) for cell in cells]):
                yield line, cells
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise SkyslotError(f"line {line}: {error}") from None


def _unwrapped(cell: str) -> str:
    """A cell without the protection that spreadsheets give text: ="007" or '007."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _table(
    headings: list[str], columns: Columns, lines: Iterator[tuple[int, list[str]]]
) -> CsvTable:
    rows: list[tuple[int, list[str]]] = []
    for line, cells in lines:
        if len(rows) >= _MAX_ROWS:
            raise SkyslotError(f"has over {_MAX_ROWS} rows")
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if not is_comment and cells != headings:
            _check_row(line, cells, headings)
            rows.append((line, cells))
    if not rows:
        raise SkyslotError("has a header and no rows")
    angles = [
        index
        for index, name in columns.items()
        if (meant := meaning(name)) and meant.name.endswith(("lat", "lng"))
    ]
    commas = any(re.search(r"\d,\d", "|".join(row[i : i + 1])) for _, row in rows for i in angles)
    parsed = []
    for line, cells in rows:
        with at(f"line {line}"):
            pairs = [(name, cells[index]) for index, name in columns.items() if index < len(cells)]
            parsed.append((line, Properties.of(pairs, "," if commas else ".")))
    return CsvTable(
        headings, parsed, [each for each in columns.values() if each and not meaning(each)]
    )


def _check_row(line: int, cells: list[str], headings: list[str]) -> None:
    if any(cells[len(headings) :]):
        raise SkyslotError(
            f"line {line}: has {len(cells)} values under {len(headings)} headings; "
            "quote any value that holds the separator"
        )
    if values.word(cells[0]) in _SUMS:
        raise SkyslotError(f"line {line}: is a row of totals; remove it")
    # An open quote swallows the rows below it, which would silently shorten a route.
    if any(re.search(r"\n.*\d[.,]\d{3}", cell) for cell in cells):
        raise SkyslotError(f"line {line}: a quote is opened and not closed")
