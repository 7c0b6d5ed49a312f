"""Kafka's jars: pinned by SHA-256, and downloaded once into the user's cache."""

import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pooch
import requests
from filelock import FileLock
from platformdirs import user_cache_path
from rich.console import Console
from rich.progress import track
from tenacity import retry, stop_after_attempt

from skyslot.broker.maven import Repository, find_repository, local_repository
from skyslot_schemas.errors import SkyslotError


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
        return path.is_file() and pooch.file_hash(path) == self.sha256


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
    repository = find_repository()
    total_mb = sum(jar.size_bytes for jar in jars) / 1e6
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    console.print(f"Fetching Apache Kafka ({total_mb:.0f} MB) into {directory}, once.")
    pooch.get_logger().setLevel(logging.WARNING)
    for jar in track(
        jars, "Kafka", console=console, transient=True, disable=not console.is_terminal
    ):
        copy = local_repository() / jar.repository_path
        url = copy.as_uri() if jar.is_at(copy) else f"{repository.url}/{jar.repository_path}"
        try:
            _download(jar, url, directory, repository)
        except (requests.RequestException, FileNotFoundError, ValueError) as error:
            raise SkyslotError(
                f"cannot download {url}: {error}. Set SKYSLOT_MAVEN_MIRROR to a mirror of Maven "
                "Central, or use --broker with a Kafka of your own"
            ) from None


@retry(stop=stop_after_attempt(3), reraise=True)
def _download(jar: Jar, url: str, directory: Path, repository: Repository) -> None:
    """Downloads one jar. Raises ValueError, and keeps nothing, if its hash is wrong."""
    authorities = os.environ.get("SSL_CERT_FILE") or True
    over_http = pooch.HTTPDownloader(auth=repository.login, verify=authorities)
    pooch.retrieve(
        url,
        jar.sha256,
        jar.name,
        directory,
        downloader=_copy if url.startswith("file:") else over_http,
    )


def _copy(url: str, target: str, _: object) -> None:
    """A pooch downloader for `file:` URLs."""
    shutil.copyfile(url2pathname(urlsplit(url).path), target)
