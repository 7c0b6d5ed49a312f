"""The ways in which Kafka's tools and other languages' serialisers write the same request."""

import re
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from skyslot_schemas.requests import Request

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# Schema Registry's wire format: a zero byte, then the schema's id in four.
REGISTRY_MAGIC = b"\0"
_REGISTRY_PREFIX_BYTES = 5
# The brace and quote after it tell a prefix from the zero bytes of UTF-16 and UTF-32.
# A line ending's byte counts as part of an id only below 2²⁴, or a short line might pass for one.
_PREFIX_OF_LINE = re.compile(rb'\0(?<![^\r\n]\0)(?:\0.{3}|[^\r\n]{4})(?=\{\s*")', re.DOTALL)
_CONNECT_ENVELOPE = {"schema", "payload"}


def without_prefix(raw: bytes) -> bytes:
    """The JSON text, without Schema Registry's prefix or a byte-order mark."""
    if raw.startswith(REGISTRY_MAGIC):
        return raw[_REGISTRY_PREFIX_BYTES:]
    return raw.removeprefix(_BYTE_ORDER_MARK)


def without_line_prefixes(content: bytes) -> bytes:
    """A file of requests, one a line, without Schema Registry's prefix on any of them."""
    return _PREFIX_OF_LINE.sub(b"", content)


def without_envelope(document: Any) -> Any:
    """The payload of Kafka Connect's envelope, or else the document itself."""
    is_envelope = isinstance(document, dict) and document.keys() == _CONNECT_ENVELOPE
    return document["payload"] if is_envelope else document


def plain(value: Any) -> Any:
    """A request's JSON with null fields left out, and with 2.0 written as 2.

    `metadata` is the sender's own and stays as it is. So does a null under a name that no request
    has, which may be a misspelt limit and must be refused.
    """
    if isinstance(value, dict):
        return {
            name: each if name == "metadata" else plain(each)
            for name, each in value.items()
            if each is not None or name not in _field_names()
        }
    if isinstance(value, list):
        return [plain(each) for each in value]
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    return value


@cache
def _field_names() -> frozenset[str]:
    models = TypeAdapter(Request).json_schema()["$defs"].values()
    return frozenset(name for model in models for name in model.get("properties", ()))
