"""Kafka's jars: pinned by SHA-256, and downloaded once into the user's cache."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock
from platformdirs import user_cache_path
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

from skyslot.broker.maven import Repository, find_repository, local_repository
from skyslot_schemas.errors import SkyslotError

if TYPE_CHECKING:
    import httpx

_ATTEMPTS = 3


@dataclass(frozen=True)
class Jar:
    """One Maven artifact, pinned by its hash."""

    sha256: str
    size_bytes: int
    group: str
    artifact: str
    version: str

    @property
    def name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    @property
    def repository_path(self) -> str:
        return "/".join([*self.group.split("."), self.artifact, self.version, self.name])

    def is_at(self, path: Path) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def pinned_jars() -> list[Jar]:
    """Kafka and what it depends on, from `jars.txt`."""
    lines = files("skyslot.broker").joinpath("jars.txt").read_text().splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return [Jar(sha256, int(size), *name.split(":")) for sha256, size, name in rows]


def kafka_version() -> str:
    return next(jar.version for jar in pinned_jars() if jar.artifact == "kafka-clients")


def cache_directory() -> Path:
    root = os.environ.get("SKYSLOT_CACHE_DIR") or user_cache_path("skyslot", appauthor=False)
    return Path(root).absolute() / f"kafka-{kafka_version()}"


def fetch(jars: Sequence[Jar], directory: Path) -> list[Path]:
    """The jars' paths in `directory`, each checked, and downloaded if missing or damaged."""
    if not all(jar.is_at(directory / jar.name) for jar in jars):
        try:
            directory.mkdir(parents=True, exist_ok=True)
            with FileLock(directory / "download.lock"):
                # Look again: whoever held the lock may have done the work.
                if missing := [jar for jar in jars if not jar.is_at(directory / jar.name)]:
                    _fetch_all(missing, directory)
        except OSError as error:
            raise SkyslotError(
                f"cannot store Kafka in {directory} (set SKYSLOT_CACHE_DIR to move it): {error}"
            ) from None
    return [directory / jar.name for jar in jars]


def _fetch_all(jars: Sequence[Jar], directory: Path) -> None:
    import httpx

    repository = find_repository()
    total_bytes = sum(jar.size_bytes for jar in jars)
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    console.print(f"Fetching Apache Kafka ({total_bytes / 1e6:.0f} MB) into {directory}, once.")
    columns = TextColumn("Kafka"), BarColumn(), DownloadColumn(), TransferSpeedColumn()
    with (
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar,
        httpx.Client(auth=repository.login, follow_redirects=True, timeout=30) as client,
    ):
        task = bar.add_task("", total=total_bytes)
        done_bytes = 0

        def show(received_bytes: int) -> None:
            bar.update(task, completed=done_bytes + received_bytes)

        for jar in jars:
            _fetch_one(jar, directory, repository, client, show)
            done_bytes += jar.size_bytes


def _fetch_one(
    jar: Jar,
    directory: Path,
    repository: Repository,
    client: "httpx.Client",
    show: Callable[[int], None],
) -> None:
    import httpx

    if jar.is_at(copy := local_repository() / jar.repository_path):
        _store(jar, [copy.read_bytes()], directory, show)
        return
    url = f"{repository.url}/{jar.repository_path}"
    for _ in range(_ATTEMPTS):
        try:
            if _store(jar, _chunks(url, client), directory, show):
                return
            cause = "its SHA-256 is not the pinned one"
        except httpx.HTTPStatusError as error:
            cause = f"HTTP {error.response.status_code} {error.response.reason_phrase}"
        except (httpx.HTTPError, httpx.InvalidURL, FileNotFoundError) as error:
            cause = str(error) or type(error).__name__
    raise SkyslotError(
        f"cannot download {url}: {cause}. "
        "Set SKYSLOT_MAVEN_MIRROR to a mirror of Maven Central, or use --broker with a Kafka "
        "of your own"
    )


def _chunks(url: str, client: "httpx.Client") -> Iterator[bytes]:
    if url.startswith("file:"):
        yield Path(url2pathname(urlsplit(url).path)).read_bytes()
        return
    with client.stream("GET", url) as response:
        yield from response.raise_for_status().iter_bytes()


def _store(jar: Jar, chunks: Iterable[bytes], directory: Path, show: Callable[[int], None]) -> bool:
    """Whether the content is the pinned one. Only then does it get the jar's name."""
    content = bytearray()
    for chunk in chunks:
        content += chunk
        if len(content) > jar.size_bytes:
            return False
        show(len(content))
    if hashlib.sha256(content).hexdigest() != jar.sha256:
        return False
    partial = directory / f"{jar.name}.part"
    partial.write_bytes(content)
    partial.replace(directory / jar.name)
    return True
