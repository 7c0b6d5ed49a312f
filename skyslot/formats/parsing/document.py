"""Other programs' JSON, read whatever the letter case of its keys, with errors that give a path."""

import functools
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from skyslot.formats.parsing import values
from skyslot.formats.parsing.reading import at
from skyslot_schemas.errors import SkyslotError

T = TypeVar("T")

_plain = functools.lru_cache(maxsize=1024)(values.Name)


@dataclass(frozen=True, slots=True)
class Node:
    """A JSON value and where it stands. A key that is absent gives an empty node."""

    value: Any
    path: str = ""

    def __getitem__(self, key: str) -> "Node":
        found = (
            self.value.get(_plain(values.written(key))) if isinstance(self.value, dict) else None
        )
        return Node(found, f"{self.path}.{values.written(key)}".removeprefix("."))

    def __bool__(self) -> bool:
        return self.value not in (None, "", [], {})

    def first(self, *keys: str) -> "Node":
        """The first of these keys that has a value."""
        return next(filter(None, map(self.__getitem__, keys)), self[keys[0]])

    def each(self) -> list["Node"]:
        """A list's members. A lone object counts as a list of one."""
        if isinstance(self.value, list):
            return [Node(each, f"{self.path}[{index}]") for index, each in enumerate(self.value)]
        return [self] if self else []

    def items(self) -> list[tuple[str, Any]]:
        """An object's keys, as plain words, with their values."""
        return list(self.value.items()) if isinstance(self.value, dict) else []

    def parsed(self) -> "Node":
        """The JSON inside a string, as databases store it, or else the node itself."""
        if not isinstance(self.value, str) or self.value.lstrip()[:1] not in ("{", "["):
            return self
        with at(self.path):
            return Node(parse(self.value).value, self.path)

    def find(self, fits: Callable[["Node"], object], depth: int = 4) -> list["Node"]:
        """The outermost objects that fit, under any key, with all others of the same lists.

        Their neighbours are included so that a faulty one is refused, and not passed over.
        """
        members = self.each()
        if any(map(fits, members)):
            return members
        inner = (
            member[key]
            for member in members
            if depth and member["type"].word() != "feature"
            for key, value in member.items()
            if isinstance(value, dict | list) and key != "coordinates"
        )
        return [found for node in inner for found in node.find(fits, depth - 1)]

    def read(self, reader: Callable[[Any], T]) -> T:
        """The value as `reader` reads it. A refusal names the path."""
        with at(self.path):
            if not self:
                raise SkyslotError("is missing")
            return reader(self.value)

    def number(self, default: float | None = None) -> float:
        return default if default is not None and not self else self.read(values.number)

    def text(self) -> str:
        return "" if self.value is None else str(self.value).strip()

    def word(self) -> str:
        """The value in lower case, with letters and digits only."""
        return values.word(self.text())

    def is_true(self, default: bool) -> bool:
        if self.word() not in ("", "true", "yes", "1", "false", "no", "0"):
            raise self.fault(f"{values.shown(self.value)} is neither true nor false")
        return self.word() in ("true", "yes", "1") if self else default

    def position(self, least: int = 2) -> list[Any]:
        """A list of at least so many coordinates."""
        if not isinstance(self.value, list) or len(self.value) < least:
            raise self.fault(f"is not a list of {least} or more numbers")
        return self.value

    def lat_lng(self) -> values.Place:
        lat, lng = self.position()[:2]
        with at(self.path):
            return values.place(lat, lng)

    def lng_lat(self) -> values.Place:
        lng, lat = self.position()[:2]
        # A country's zones have millions of these.
        if type(lat) is type(lng) is float and abs(lat) <= 90 and abs(lng) <= 180:
            return values.Place(lat, lng)
        with at(self.path):
            return values.place(lat, lng)

    def fault(self, message: str) -> SkyslotError:
        """An error that names this node's path."""
        return SkyslotError(f"{self.path}: {message}" if self.path else message)


def parse(text: str) -> Node:
    """The root of a JSON document, with every key reduced to its plain word."""
    with json_faults(text):
        return Node(json.loads(text, object_pairs_hook=with_plain_keys))


@contextmanager
def json_faults(text: str) -> Iterator[None]:
    """Turns the JSON parser's errors into refusals that quote the place in `text`."""
    try:
        yield
    except RecursionError:
        raise SkyslotError("is nested too deeply") from None
    except json.JSONDecodeError as error:
        near = text[max(0, error.pos - 20) : error.pos + 20]
        raise SkyslotError(
            f"is not JSON: line {error.lineno}, column {error.colno}: {error.msg}, "
            f"near {' '.join(near.split())!r}"
        ) from None
    except ValueError as error:
        raise SkyslotError(f"is not JSON: {error}") from None


def with_plain_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object from its members. A key that is given twice must have one value."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        plain = _plain(key)
        if plain and fields.get(plain) not in (None, value) and value is not None:
            raise SkyslotError(f"the field {values.shown(key)} is given twice, with two values")
        if fields.get(plain) is None:
            fields[plain] = value
    return fields
