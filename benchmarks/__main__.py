"""python -m benchmarks [NAME...] [--scenario DIR] [--baseline DIR]"""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

from benchmarks.frame import Benchmark, Line, Options, load_scenario
from skyslot_schemas.errors import SkyslotError

# A name, and the module and function that measure it.
BENCHMARKS = {
    "proof": "solver:proof",
    "fair-proof": "solver:fair_proof",
    "dense": "solver:dense",
    "city": "solver:city",
    "rolling": "rolling:streams",
    "window": "rolling:window",
    "fcfs": "fcfs:run",
    "terrain": "terrain:run",
    "table": "table:run",
    "throughput": "kafka_throughput:run",
    "latency": "kafka_latency:run",
    "positions": "kafka_positions:run",
    "recovery": "kafka_recovery:run",
    "scaling": "scaling:run",
    "cold-start": "kafka_cold_start:run",
    "rolling-live": "kafka_rolling:run",
    "history": "history:run",
    "route": "route:run",
    "page": "page:run",
    "sharing": "sharing:latency",
    "two-providers": "sharing:two_providers",
}


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description="Prints a Markdown table. Exits 1 if a target is missed.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument(
        "--scenario",
        action="append",
        default=[],
        type=Path,
        metavar="DIR",
        help="use this folder's airspace.toml, plans.jsonl.gz and expected.json; may be repeated",
    )
    parser.add_argument("--seed", type=int, default=1, help="of the generated traffic")
    parser.add_argument(
        "--baseline",
        type=lambda text: Path(text).resolve(),
        metavar="DIR",
        help="another checkout, which throughput, recovery and cold-start measure as well",
    )
    parser.add_argument(
        "--scale",
        type=float,
        default=1,
        help="a share of the plans of throughput, recovery and rolling-live, for a quick look",
    )
    arguments = parser.parse_args()
    if arguments.baseline and not (arguments.baseline / "stream" / "skyslot_stream").is_dir():
        parser.error(f"--baseline: {arguments.baseline} is no checkout of Skyslot")
    if unknown := [name for name in arguments.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    try:
        given = [load_scenario(one) for one in arguments.scenario]
        options = Options(arguments.seed, given, arguments.baseline, arguments.scale)
        return int(not _run(arguments.names or list(BENCHMARKS), options))
    except SkyslotError as error:
        parser.error(str(error))


def _run(names: list[str], options: Options) -> bool:
    print(f"{_hardware()}\n")
    print("| Benchmark | What | Skyslot | Beside | Target | Holds |\n|---|---|---|---|---|---|")
    all_hold = True
    for name in names:
        module, function = BENCHMARKS[name].split(":")
        benchmark: Benchmark = getattr(importlib.import_module(f"benchmarks.{module}"), function)
        for line in benchmark(options):
            print(_row(name, line), flush=True)
            all_hold &= line.holds is not False
    return all_hold


def _row(name: str, line: Line) -> str:
    holds = "" if line.holds is None else "yes" if line.holds else "**no**"
    cells = (f"`{name}`", line.what, line.ours, line.beside, line.target, holds)
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _hardware() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory_gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{os.cpu_count()} cores ({models[0] if models else platform.machine()}), "
        f"{memory_gib:.0f} GiB, {platform.system()}, Python {platform.python_version()}; "
        f"load average {os.getloadavg()[0]:.1f} at the start."
    )


if __name__ == "__main__":
    sys.exit(main())
