"""The batch optimiser. docs/research/optimiser.md describes the method."""

from skyslot_resolver.batch import Batch, Solution
from skyslot_resolver.optimiser.clock import OutOfTime
from skyslot_resolver.optimiser.solver import solve_batch
from skyslot_resolver.optimiser.warmup import warm_up

__all__ = ["OutOfTime", "solve", "warm_up"]


def solve(batch: Batch) -> Solution:
    """The best answer found in `batch.solve_s`. Raises OutOfTime if even FCFS takes longer.

    Without an earlier `warm_up`, the first call also loads the kernels, before its clock starts.
    """
    warm_up()
    return solve_batch(batch)
