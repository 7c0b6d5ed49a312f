"""JSON Lines files, read one record at a time in bounded memory."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass

from skyslot.files.stream import MIB, FilePath, display_name, read_pieces
from skyslot.files.text import END_OF_FILE, as_utf8
from skyslot_schemas.decisions import Source
from skyslot_schemas.dialects import REGISTRY_MAGIC, without_line_prefixes
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_REQUEST_BYTES

# Past these, a line or a run of blank lines is taken to have no end.
_ENDLESS_LINE_BYTES = 64 * MIB
_ENDLESS_BLANK_BYTES = 16 * MIB
_BLANK = b" \t\r\n" + END_OF_FILE.encode()
# Enough to tell that a line is too long, even once its byte-order mark is dropped.
_SLACK_BYTES = 8
# The prefix, the brace and some spaces, with the quote that confirms them still to come.
_PARTIAL_PREFIX_BYTES = 64


@dataclass(frozen=True, slots=True)
class Record:
    """One line of a JSON Lines file, and where it stands."""

    raw: bytes
    source: Source


def read_records(path: FilePath, limit_bytes: int = MAX_REQUEST_BYTES) -> Iterator[Record]:
    """The lines that are not blank, as UTF-8, from a file, a gzip file or `-`.

    A line over `limit_bytes` is cut off just past it, so that parsing refuses it as too large.
    """
    return _records(read_pieces(path), display_name(path), limit_bytes)


def _records(pieces: Iterator[bytes], name: str, limit_bytes: int) -> Iterator[Record]:
    opening: bytes | None = None
    text = _without_prefixes(as_utf8(pieces, name))
    for number, line in _lines(text, name, limit_bytes + _SLACK_BYTES):
        if len(line) < limit_bytes + _SLACK_BYTES:
            # Files that were joined end to end have a mark on later lines too.
            line = line.removeprefix(codecs.BOM_UTF8).strip(_BLANK)
        if not line:
            continue
        if (opening, line[:1]) in ((b"[", b"{"), (b"{", b'"')):
            raise SkyslotError(
                f"{name}: spreads JSON over several lines; `skyslot convert` prints it as one "
                "request a line"
            )
        opening = line if opening is None else b""
        yield Record(line, Source(file=name, line=number))


def _without_prefixes(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Schema Registry's prefix goes before lines are cut, as an id may have a line feed's byte."""
    before, held = b"\n", b""
    for piece in pieces:
        text = without_line_prefixes(before + held + piece)[1:]
        # A prefix can straddle two pieces.
        cut = text.find(REGISTRY_MAGIC, -_PARTIAL_PREFIX_BYTES)
        text, held = (text, b"") if cut < 0 else (text[:cut], text[cut:])
        if text:
            before = b"\n" if text.endswith((b"\r", b"\n")) else b" "
        yield text
    yield held


def _lines(pieces: Iterator[bytes], name: str, keep_bytes: int) -> Iterator[tuple[int, bytes]]:
    """Each line's number and its first `keep_bytes`."""
    number, start, length, blank_bytes = 1, bytearray(), 0, 0
    for piece in _with_line_feeds(pieces):
        is_blank = not piece.strip(_BLANK)
        blank_bytes = blank_bytes + len(piece) if is_blank else 0
        if blank_bytes > _ENDLESS_BLANK_BYTES:
            raise SkyslotError(f"{name}: has over {_ENDLESS_BLANK_BYTES // MIB} MiB of blank lines")
        first, newline, rest = piece.partition(b"\n")
        start += first[: keep_bytes - len(start)]
        length += len(first)
        if length > _ENDLESS_LINE_BYTES:
            raise SkyslotError(
                f"{name}: line {number} has no end in {_ENDLESS_LINE_BYTES // MIB} MiB"
            )
        if not newline:
            continue
        yield number, bytes(start)
        whole, _, last = rest.rpartition(b"\n")
        if not is_blank:
            for offset, line in enumerate(whole.split(b"\n"), 1):
                if line:
                    yield number + offset, line[:keep_bytes]
        number += piece.count(b"\n")
        start, length = bytearray(last[:keep_bytes]), len(last)
    yield number, bytes(start)


def _with_line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The pieces, with every line ending turned into a line feed."""
    after_return = False
    for piece in filter(None, pieces):
        # A CRLF can straddle two pieces.
        text = piece.removeprefix(b"\n") if after_return else piece
        after_return = piece.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
