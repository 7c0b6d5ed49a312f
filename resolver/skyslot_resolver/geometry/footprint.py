"""The engine's entry to `Footprint`."""

from skyslot_resolver.separation import Footprint

__all__ = ["Footprint"]
