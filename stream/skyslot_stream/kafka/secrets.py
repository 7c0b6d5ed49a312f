"""Reading a password or a token from a file."""

from pathlib import Path

from skyslot_schemas.errors import SkyslotError


def read_secret(path: Path) -> str:
    """A UTF-8 file's text, less the byte-order mark and the line end that editors add."""
    try:
        secret = path.read_bytes().decode("utf-8-sig").strip("\r\n")
    except OSError as error:
        raise SkyslotError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SkyslotError(f"{path}: a password file must be UTF-8 text") from None
    if not secret or "\n" in secret:
        raise SkyslotError(f"{path}: a password file holds the password alone, on one line")
    return secret
