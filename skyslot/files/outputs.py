"""Writing a result file without losing the one that is there."""

import gzip
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from skyslot_schemas.errors import SkyslotError


class _Draft(io.FileIO):
    """A file whose failed write, as on a full disk, names the result that it was for."""

    def __init__(self, draft: Path, appends: bool, result: Path) -> None:
        super().__init__(draft, "ab" if appends else "wb")
        self._result = result

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._result)) from None


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[TextIO]:
    """UTF-8 text that takes the place of `path` only once the block has ended well.

    A name that ends in .gz is compressed, and `-` is standard output.
    """
    path = Path("/dev/stdout") if str(path) == "-" else path
    if path.is_file() and any(each.exists() and path.samefile(each) for each in inputs):
        raise SkyslotError(f"{path} is an input, and would be overwritten")
    direct = path.is_relative_to("/dev") or (path.exists() and not path.is_file())
    target = path.resolve()
    draft = path if direct else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with ExitStack() as stack:
            try:
                file = stack.enter_context(io.BufferedWriter(_Draft(draft, direct, path)))
            except OSError as error:
                raise SkyslotError(f"cannot write {path}: {error.strerror}") from None
            packed = gzip.GzipFile("", "wb", 6, file, mtime=0) if path.suffix == ".gz" else file
            yield stack.enter_context(io.TextIOWrapper(packed, encoding="utf-8", newline="\n"))
        if not direct:
            draft.replace(target)
    finally:
        if not direct:
            draft.unlink(missing_ok=True)
