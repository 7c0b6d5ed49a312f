"""Turning a file's or a stream's bytes into text. chardet names the encoding."""

import codecs
from collections.abc import Iterator

import chardet

from skyslot.files.stream import peek
from skyslot_schemas.dialects import without_line_prefixes
from skyslot_schemas.errors import SkyslotError

_UNICODE = [
    f"utf-{form}" for form in ("8", "8-sig", "16", "16-le", "16-be", "32", "32-le", "32-be")
]
# Reading another code page as one of these changes names, but no number.
_CODE_PAGES = ["cp1252", "iso8859-1"]
# Shorter than any request, so waiting for this much does not hold back a live pipe.
_OPENING_BYTES = 24
# DOS programs end a file with Ctrl-Z.
END_OF_FILE = "\x1a"


def decode(content: bytes, name: str) -> str:
    """A whole file's text, with no byte-order mark and every line ending a line feed."""
    try:
        text = content.decode(_encoding(content, _CODE_PAGES))
    except UnicodeDecodeError:
        raise SkyslotError(f"{name}: is not a text file; save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip(END_OF_FILE + "\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def as_utf8(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    """A stream recoded to UTF-8. An invalid UTF-8 byte passes, so that it spoils only its line."""
    head, pieces = peek(pieces, _OPENING_BYTES)
    encoding = _encoding(without_line_prefixes(head), ["utf-8"])
    try:
        for text in codecs.iterdecode(pieces, encoding, "surrogateescape"):
            yield text.encode(errors="surrogateescape")
    except UnicodeError:
        raise SkyslotError(f"{name}: starts as {encoding.upper()} text, but is damaged") from None


def _encoding(content: bytes, others: list[str]) -> str:
    """The Unicode encoding that the bytes are in, or else one of `others`."""
    found = chardet.detect(
        content,
        max_bytes=len(content) + 1,
        include_encodings=[*_UNICODE, *others],
        no_match_encoding=others[-1],
    )
    # chardet names none for bytes with control characters, such as Schema Registry's prefix.
    return found["encoding"] or "utf-8"
