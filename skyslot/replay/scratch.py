"""A dictionary in a temporary file, for what a long replay must remember but seldom reads."""

import sqlite3
import weakref
from collections.abc import Iterator, MutableMapping

from skyslot_schemas.errors import SkyslotError


class Scratch(MutableMapping[bytes, bytes]):
    """A mapping in an SQLite file that deletes itself. It keeps 2 MB in memory."""

    def __init__(self) -> None:
        # Nothing is ever committed: one open transaction lasts as long as the file.
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._failure: str | None = None
        self._run("PRAGMA journal_mode = OFF")
        self._run("CREATE TABLE items (key BLOB PRIMARY KEY, value BLOB NOT NULL)")

    def _run(self, statement: str, values: tuple[bytes, ...] = ()) -> sqlite3.Cursor:
        """With no journal, a failed write leaves nothing to rely on, so every later use fails."""
        if self._failure is None:
            try:
                return self._database.execute(statement, values)
            except sqlite3.OperationalError as error:
                self._failure = f"cannot write a temporary file: {error} (see TMPDIR)"
        raise SkyslotError(self._failure)

    def __getitem__(self, key: bytes) -> bytes:
        row = self._run("SELECT value FROM items WHERE key = ?", (key,)).fetchone()
        if row is None:
            raise KeyError(key)
        return bytes(row[0])

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self._run("INSERT OR REPLACE INTO items VALUES (?, ?)", (key, value))

    def __delitem__(self, key: bytes) -> None:
        if not self._run("DELETE FROM items WHERE key = ?", (key,)).rowcount:
            raise KeyError(key)

    def __iter__(self) -> Iterator[bytes]:
        return (key for (key,) in self._run("SELECT key FROM items"))

    def __len__(self) -> int:
        return int(self._run("SELECT count(*) FROM items").fetchone()[0])
