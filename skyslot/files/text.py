"""Text in the encodings and line endings that editors and spreadsheets write."""

import codecs
import math
from collections.abc import Iterator

from charset_normalizer import CharsetMatches, from_bytes

from skyslot.files.stream import peek
from skyslot_schemas.errors import SkyslotError

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
# cp1252 is what Windows calls ANSI. Another code page changes names only, never a number.
_ENCODINGS = ["ascii", "utf_8", *_WIDE, "cp1252", "latin_1"]
# So much of any request is ASCII, and waiting for it does not hold back a live pipe.
_OPENING_BYTES = 8
# DOS programs end a file with Ctrl-Z.
END_OF_FILE = "\x1a"


def decode(content: bytes, name: str) -> str:
    """A whole file's text, with no byte-order mark and every line ending a line feed."""
    readings = _readings(content)
    best = readings[0]
    if best.encoding not in _WIDE:
        # Rare characters can make a code page look likelier, but no text is UTF-8 by chance.
        best = next((each for each in readings if each.encoding == "utf_8"), best)
    text = str(best).lstrip("\ufeff").rstrip(END_OF_FILE + "\0")
    if "\0" in text:
        raise SkyslotError(f"{name}: is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def as_utf8(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    """A stream with UTF-16 or UTF-32 recoded. Other bytes pass, so that one bad line stays one."""
    head, pieces = peek(pieces, _OPENING_BYTES)
    in_ascii = (each.encoding for each in _readings(head[:_OPENING_BYTES]) if str(each).isascii())
    if (encoding := next(in_ascii, "utf_8")) not in _WIDE:
        yield from pieces
        return
    try:
        yield from map(str.encode, codecs.iterdecode(pieces, encoding))
    except UnicodeDecodeError as error:
        shown = encoding.upper().replace("_", "-")
        raise SkyslotError(f"{name}: starts as {shown} text, but has {error.reason}") from None


def _readings(content: bytes) -> CharsetMatches:
    """The ways to read some bytes, likeliest first. Latin-1 reads any, so there always is one."""
    # These files are mostly numbers and brackets, so none is refused for being unlike prose.
    # An XML declaration is not believed, as editors leave it when they change the encoding.
    return from_bytes(
        content,
        cp_isolation=_ENCODINGS,
        threshold=math.inf,
        language_threshold=1,
        preemptive_behaviour=False,
    )
