"""Text in the encodings and line endings that editors and spreadsheets write."""

import codecs
from collections.abc import Iterator

from skyslot.files.stream import peek
from skyslot_schemas.errors import SkyslotError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Which of the first four bytes are zero, when ASCII text is saved wide with no mark.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
# DOS programs end a file with Ctrl-Z.
END_OF_FILE = "\x1a"


def decode(content: bytes, name: str) -> str:
    """The text, with no byte-order mark and every line ending a line feed."""
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise _not_in(encoding, name, error) from None
        # What Windows calls ANSI. Another code page changes names only, never a number.
        text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip(END_OF_FILE + "\0")
    if "\0" in text:
        raise SkyslotError(f"{name}: is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def as_utf8(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Recodes UTF-16 and UTF-32. Other bytes pass unchanged, so that one bad line stays one."""
    head, pieces = peek(pieces, 4)
    encoding = _wide_encoding(head)
    if encoding is None:
        yield from pieces
        return
    try:
        for text in codecs.iterdecode(pieces, encoding):
            yield text.encode()
    except UnicodeDecodeError as error:
        raise _not_in(encoding, name, error) from None


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    first, second, third, fourth = (byte == 0 for byte in head[:4].ljust(4, b" "))
    return _ZEROS.get((first, second, third, fourth))


def _not_in(encoding: str, name: str, error: UnicodeDecodeError) -> SkyslotError:
    return SkyslotError(f"{name}: starts as {encoding.upper()} text, but has {error.reason}")
