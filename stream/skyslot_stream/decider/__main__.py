"""The decider's process, which a worker starts."""

import asyncio
import gc
from concurrent.futures import ThreadPoolExecutor

from skyslot_stream.decider.solvers import Solvers
from skyslot_stream.runtime.processes import YOUNG_OBJECTS
from skyslot_stream.runtime.stage import Stage
from skyslot_stream.runtime.tasks import until_one_ends

# Started only when needed. A partition's thread may wait for a solve, which needs another thread.
_MOST_THREADS = 2000


async def main(stage: Stage) -> None:
    # A full collection walks all of the compiler's objects, and later every live flight.
    gc.set_threshold(YOUNG_OBJECTS, 5, 2**30)
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_MOST_THREADS))
    solvers = Solvers(stage.options.solvers, stage.metrics)
    await until_one_ends(solvers.keep_running(), _decide(stage, solvers))


async def _decide(stage: Stage, solvers: Solvers) -> None:
    # In a thread, so that a first compilation looks like no stall.
    await asyncio.to_thread(_warm_up, bool(stage.options.terrains))
    # Only now, or they would compile the same kernels again, and take the processor from FCFS.
    if stage.options.expects_batches:
        solvers.start()
    from skyslot_stream.decider.group import decide

    await decide(stage, solvers)


def _warm_up(has_terrain: bool) -> None:
    from skyslot_resolver.engine.warmup import warm_up, warm_up_terrain

    warm_up()
    if has_terrain:
        warm_up_terrain()


if __name__ == "__main__":
    Stage("decider").run(main)
