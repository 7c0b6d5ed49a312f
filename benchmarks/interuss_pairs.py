"""How often each rule agrees with the documented outcomes of InterUSS's pairs of volumes.

    python -m benchmarks.interuss_pairs PAIRS.json

The file has `volumes` (by source file and name: `lng_lat` in degrees from one place, `lower_m`,
`upper_m`) and `pairs` (`file`, `a`, `b`, `conflict`). Exits 1 if a conflict is missed, or if
metres with no buffer find one too many.
"""

import itertools
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import skyslot
from skyslot.cli.terminal import say, table
from skyslot.formats import Options, convert
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import Plane

CELLS_M = ((50, 50, 30), (20, 20, 10), (10, 10, 5), (5, 5, 5), (2, 2, 5))
EXACT: dict[str, Any] = {"buffer_m": [0, 0]}
BUFFERS = (EXACT, {"buffer": 26}, {"buffer": 6}, {"buffer": 0})
# Whether two volumes share a cell depends on where the grid's lines fall.
SHIFTS = (0, 0.2, 0.4, 0.6, 0.8)
CENTRE = Place(46.9749, 7.4774)
REACH_M = 1500
GROUND_M = -40


def as_plan(name: str, volume: dict[str, Any], folder: Path) -> skyslot.Plan:
    """Goes through the ASTM reader. Heights are raised, as some in the file are below zero."""
    vertices = [{"lat": CENTRE.lat + y, "lng": CENTRE.lng + x} for x, y in volume["lng_lat"]]
    heights = {
        f"altitude_{side}": {"value": volume[f"{side}_m"] - GROUND_M, "reference": "AGL"}
        for side in ("lower", "upper")
    }
    extent = {
        "volume": {"outline_polygon": {"vertices": vertices}, **heights},
        "time_start": {"value": "2030-06-03T08:00:00Z"},
        "time_end": {"value": "2030-06-03T08:05:00Z"},
    }
    (folder / "intent.json").write_text(json.dumps({"extents": [extent]}))
    (plan,) = convert(folder / "intent.json", Options(operator="op", plan_id=name)).requests
    assert isinstance(plan, skyslot.Plan)
    return plan


def airspace(
    cell_m: tuple[int, int, int], buffer: dict[str, Any], shift: float
) -> skyslot.Airspace:
    corner = Plane(CENTRE).place((-REACH_M - shift * cell_m[0], -REACH_M - shift * cell_m[1]))
    settings = {"origin": corner._asdict(), "cell_m": cell_m, "mode": "fcfs"} | buffer
    settings |= {"takeoff_window_s": 0, "speed_tolerance": 0}
    size_m = (2 * REACH_M, 2 * REACH_M, 150)
    return skyslot.Airspace.model_validate({"name": "pairs", "size_m": size_m, **settings})


def outcome(pair: list[skyslot.Plan], space: skyslot.Airspace) -> str:
    decisions = skyslot.resolve(pair, space).decisions
    if any(each.status != "approved" for each in decisions):
        return "refused"
    return "conflict" if decisions[1].delay_s else "clear"


def main(path: str) -> int:
    document = json.loads(Path(path).read_text())
    pairs: dict[bool, list[list[skyslot.Plan]]] = {True: [], False: []}
    with tempfile.TemporaryDirectory() as folder:
        for pair in document["pairs"]:
            volumes = document["volumes"][pair["file"]]
            plans = [as_plan(side, volumes[pair[side]], Path(folder)) for side in "ab"]
            pairs[pair["conflict"]].append(plans)
    rows, missed = [], 0
    for cell_m, buffer in itertools.product(CELLS_M, BUFFERS):
        spaces = [airspace(cell_m, buffer, shift) for shift in SHIFTS]
        close, apart = (
            [[outcome(pair, space) for pair in pairs[expected]] for space in spaces]
            for expected in (True, False)
        )
        missed += sum(each.count("clear") for each in close)
        if buffer is EXACT:
            missed += sum(len(each) - each.count("clear") for each in apart)
        counts = (
            [each.count("conflict") for each in close],
            [each.count("clear") for each in apart],
            [(one + other).count("refused") for one, other in zip(close, apart, strict=True)],
        )
        spans = [" to ".join(map(str, sorted({min(each), max(each)}))) for each in counts]
        rows.append([" × ".join(map(str, cell_m)), *buffer.values(), *spans])
    found, clear = f"found, of {len(pairs[True])}", f"clear, of {len(pairs[False])}"
    table(["cell, m", "buffer", f"conflicts {found}", clear, "refused"], rows)
    say(f"Wrong outcomes: {missed}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
