"""Reading files as people save them: text, recordings and airspace files."""

from skyslot.files.airspaces import load_airspaces
from skyslot.files.records import Record, read_records

__all__ = ["Record", "load_airspaces", "read_records"]
