"""Mission, intent and zone files as requests."""

from skyslot.formats.conversion import Conversion, convert, default_operator
from skyslot.formats.options import Options
from skyslot.formats.overrides import Overrides
from skyslot.formats.parsing.takeoffs import parse_takeoff
from skyslot.formats.parsing.times import parse_time

__all__ = [
    "Conversion",
    "Options",
    "Overrides",
    "convert",
    "default_operator",
    "parse_takeoff",
    "parse_time",
]
