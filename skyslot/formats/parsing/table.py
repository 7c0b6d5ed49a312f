"""CSV as spreadsheets save it: any separator, titles above the header, either decimal mark."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from skyslot.formats.parsing import values
from skyslot.formats.parsing.properties import Properties, meaning
from skyslot.formats.reading import at
from skyslot_schemas.errors import SkyslotError

_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 100
_MAX_HEADER_CHARACTERS = 10_000
_MAX_ROWS = 200_000
_SUMS = ("total", "totals", "sum", "grandtotal")


@dataclass(frozen=True)
class CsvTable:
    """A table's headings, and each row with its line number."""

    headings: list[str]
    rows: list[tuple[int, Properties]]

    def has(self, *words: str) -> bool:
        return bool({values.word(heading) for heading in self.headings} & set(words))


def parse(text: str) -> CsvTable | None:
    """The table in a text, or None if no line is a header with a latitude and a longitude."""
    lines = text.split("\n", _MAX_TITLE_LINES)
    for above, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            rows = _rows(line[:_MAX_HEADER_CHARACTERS].lstrip("#"), separator, above)
            headings = next((cells for _, cells in rows), [])
            names = {meant.name for meant in map(meaning, headings) if meant}
            if names >= {"lat", "lng"} or names >= {"from_lat", "from_lng"}:
                return _table(headings, _rows("\n".join(lines[above + 1 :]), separator, above + 1))
    return None


def _rows(text: str, separator: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its line number."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = above + 1
    try:
        for cells in reader:
            if any(cells := [_unwrapped(cell.strip()) for cell in cells]):
                yield line, cells
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise SkyslotError(f"line {line}: {error}") from None


def _unwrapped(cell: str) -> str:
    """A cell without the protection that spreadsheets give text: ="007" or '007."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _table(headings: list[str], lines: Iterator[tuple[int, list[str]]]) -> CsvTable:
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
        for index, meant in enumerate(map(meaning, headings))
        if meant and meant.name.endswith(("lat", "lng"))
    ]
    commas = any(re.search(r"\d,\d", "|".join(row[i : i + 1])) for _, row in rows for i in angles)
    parsed = []
    for line, cells in rows:
        with at(f"line {line}"):
            pairs = zip(headings, cells, strict=False)
            parsed.append((line, Properties.of(pairs, "," if commas else ".")))
    return CsvTable(headings, parsed)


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
