"""A file's bytes, piece by piece, unpacked if it is gzip."""

import contextlib
import itertools
import os
import sys
import zlib
from collections.abc import Iterable, Iterator

from skyslot_schemas.errors import SkyslotError

FilePath = str | os.PathLike[str]

MIB = 1024 * 1024
_PIECE_BYTES = 256 * 1024
_GZIP_MAGIC = b"\x1f\x8b"
# One long route sent again and again packs about 140 to 1. Deflate's own limit is 1032 to 1.
_MAX_RATIO = 200
_GRACE_BYTES = 32 * MIB


def display_name(path: FilePath) -> str:
    """A file's name as messages give it."""
    name = os.fspath(path)
    # A file's name need not be UTF-8, and a dead letter's must be.
    return "standard input" if name == "-" else name.encode(errors="backslashreplace").decode()


def read_pieces(path: FilePath) -> Iterator[bytes]:
    """The content of a file, or of standard input for `-`. Gzip is known by its first bytes."""
    head, pieces = peek(_stored_pieces(path), len(_GZIP_MAGIC))
    if head.startswith(_GZIP_MAGIC):
        return _within_ratio(_unpack(pieces, display_name(path)), display_name(path))
    return pieces


def read_bytes(path: FilePath, limit_bytes: int) -> bytes:
    """A file's whole content, unpacked, and refused if it is over the limit."""
    return join_pieces(read_pieces(path), limit_bytes, display_name(path))


def join_pieces(pieces: Iterable[bytes], limit_bytes: int, name: str) -> bytes:
    content = bytearray()
    for piece in pieces:
        content += piece
        if len(content) > limit_bytes:
            raise SkyslotError(f"{name}: is over the limit of {limit_bytes // MIB} MiB")
    return bytes(content)


def peek(pieces: Iterator[bytes], count: int) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `count` bytes, if there are so many, and all the pieces again."""
    head = b""
    while len(head) < count and (piece := next(pieces, None)) is not None:
        head += piece
    return head, itertools.chain([head], pieces)


def _stored_pieces(path: FilePath) -> Iterator[bytes]:
    """The bytes as they are stored, each piece as soon as it is there."""
    try:
        with contextlib.ExitStack() as stack:
            from_input = os.fspath(path) == "-"
            file = sys.stdin.buffer if from_input else stack.enter_context(open(path, "rb"))
            # read1 returns what a pipe has so far, so that a live stream is not held back.
            read = getattr(file, "read1", file.read)
            while piece := read(_PIECE_BYTES):
                yield piece
    except OSError as error:
        raise SkyslotError(f"{display_name(path)}: {error.strerror or error}") from None


def _unpack(pieces: Iterator[bytes], name: str) -> Iterator[tuple[bytes, int]]:
    """Each unpacked piece, with the number of packed bytes that it took."""
    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
    for packed in pieces:
        more = True
        while more:
            if member.eof:
                # Gzip files may be joined end to end, and padded with zeros.
                if not (packed := packed.lstrip(b"\0")):
                    break
                member = zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                piece = member.decompress(packed, _PIECE_BYTES)
            except zlib.error as error:
                cause = str(error).rpartition(": ")[2]
                raise SkyslotError(f"{name}: the gzip data is damaged ({cause})") from None
            rest = member.unused_data if member.eof else member.unconsumed_tail
            yield piece, len(packed) - len(rest)
            packed, more = rest, bool(rest) or len(piece) == _PIECE_BYTES
    if not member.eof:
        raise SkyslotError(f"{name}: the gzip data ends early: the file was cut short")


def _within_ratio(unpacked: Iterator[tuple[bytes, int]], name: str) -> Iterator[bytes]:
    """Holds back what expands too well, so that a bomb is refused before its lines are served."""
    held: list[bytes] = []
    held_bytes = held_packed_bytes = excess_bytes = 0
    for piece, packed_bytes in unpacked:
        held.append(piece)
        held_bytes += len(piece)
        held_packed_bytes += packed_bytes
        excess_bytes += len(piece) - _MAX_RATIO * packed_bytes
        if max(held_bytes, excess_bytes) > _GRACE_BYTES:
            raise SkyslotError(
                f"{name}: the gzip data expands to over {_MAX_RATIO} times its size; "
                "unpack it yourself if it is sound"
            )
        if held_bytes <= _MAX_RATIO * held_packed_bytes:
            yield from held
            held, held_bytes, held_packed_bytes = [], 0, 0
    yield from held
