"""The stored records in memory, and what has changed in them."""

from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager

from skyslot_resolver.rejection import Rejection
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import split_key


class RecordStore:
    """The stored records of an airspace, with a way to undo a step.

    Values are kept as the stored bytes. That saves memory, and a restart sees the same records.
    """

    def __init__(self, records: MutableMapping[bytes, bytes]) -> None:
        self._records = records
        self._changed: dict[bytes, bytes | None] = {}
        self._before: dict[bytes, bytes | None] = {}

    def all_keys(self) -> list[bytes]:
        return list(self._records)

    def get(self, key: bytes) -> bytes | None:
        return self._records.get(key)

    def put(self, key: bytes, value: bytes | None) -> None:
        self._before.setdefault(key, self._records.get(key))
        self._set(key, value)

    def begin(self) -> None:
        self._before = {}

    def roll_back(self) -> list[bytes]:
        """Undoes every put since `begin`, and returns their keys."""
        before, self._before = self._before, {}
        for key, value in before.items():
            self._set(key, value)
        return list(before)

    def drain(self) -> dict[bytes, bytes | None]:
        """What to write since the last call. None deletes a record."""
        changed, self._changed = self._changed, {}
        return changed

    def _set(self, key: bytes, value: bytes | None) -> None:
        self._changed[key] = value
        if value is None:
            self._records.pop(key, None)
        else:
            self._records[key] = value


@contextmanager
def must_fit(airspace: Airspace, key: bytes) -> Iterator[None]:
    """Turns a Rejection of a stored record into a SkyslotError that names the record."""
    try:
        yield
    except Rejection as rejection:
        _, kind, *ids = split_key(key)
        raise SkyslotError(
            f"the stored {kind} {'/'.join(ids)} does not fit the settings of airspace "
            f"{airspace.name}: {rejection}; restore the settings and withdraw it first"
        ) from None
