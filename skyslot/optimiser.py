"""The classes that a user's own optimiser needs, for `__init__.pyi` to make public."""

from skyslot_resolver.optimiser.protocol import *  # noqa: F403
