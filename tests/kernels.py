"""Fills the cache of compiled kernels: `python -m tests.kernels`."""

from skyslot_resolver import optimiser
from skyslot_resolver.engine import warmup

if __name__ == "__main__":
    warmup.warm_up()
    warmup.warm_up_terrain()
    optimiser.warm_up()
