"""Which Maven repository to download from, by the user's own Maven settings."""

import os
import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from skyslot_schemas.errors import SkyslotError

MAVEN_CENTRAL = "https://repo.maven.apache.org/maven2"


@dataclass(frozen=True)
class Repository:
    """A Maven repository's address and login."""

    url: str
    login: tuple[str, str] | None = field(default=None, repr=False)


def find_repository() -> Repository:
    """SKYSLOT_MAVEN_MIRROR, else Maven's mirror of Central, else Central itself."""
    if url := os.environ.get("SKYSLOT_MAVEN_MIRROR"):
        return _repository(url, None)
    settings = [_parse(path) for path in _settings_files() if path.is_file()]
    mirrors = [
        mirror
        for root in settings
        for mirror in root.iterfind("{*}mirrors/{*}mirror")
        if _mirrors_central(_text(mirror, "mirrorOf"))
    ]
    if not mirrors:
        return Repository(MAVEN_CENTRAL)
    # As in Maven, a mirror of exactly "central" comes before any pattern.
    mirror = min(mirrors, key=lambda mirror: _text(mirror, "mirrorOf") != "central")
    if _text(mirror, "blocked") == "true":
        raise SkyslotError("Maven's settings.xml blocks Central: set SKYSLOT_MAVEN_MIRROR")
    logins = (
        (_text(server, "username"), _text(server, "password"))
        for root in settings
        for server in root.iterfind("{*}servers/{*}server")
        if _text(server, "id") == _text(mirror, "id") and _text(server, "username")
    )
    return _repository(_text(mirror, "url"), next(logins, None))


def local_repository() -> Path:
    return Path.home() / ".m2" / "repository"


def _repository(url: str, login: tuple[str, str] | None) -> Repository:
    """Moves a login out of the URL, which error messages show."""
    parts = urlsplit(url.rstrip("/"))
    if parts.scheme not in ("https", "http", "file"):
        raise SkyslotError("the Maven mirror's URL must start with https://, http:// or file://")
    if parts.username:
        login = (unquote(parts.username), unquote(parts.password or ""))
    return Repository(parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl(), login)


def _settings_files() -> list[Path]:
    files = [Path.home() / ".m2" / "settings.xml"]
    if home := os.environ.get("MAVEN_HOME"):
        files.append(Path(home, "conf", "settings.xml"))
    elif mvn := shutil.which("mvn"):
        files.append(Path(mvn).resolve().parents[1] / "conf" / "settings.xml")
    return files


def _parse(path: Path) -> Element:
    try:
        return ElementTree.fromstring(path.read_bytes())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise SkyslotError(f"{path}: cannot read Maven's settings: {error}") from None


def _mirrors_central(mirror_of: str) -> bool:
    patterns = {pattern.strip() for pattern in mirror_of.split(",")}
    return "!central" not in patterns and bool(patterns & {"central", "*", "external:*"})


def _text(parent: Element, tag: str) -> str:
    text = parent.findtext("{*}" + tag, "").strip().replace("${user.home}", str(Path.home()))
    return re.sub(r"\$\{env\.(\w+)\}", lambda name: os.environ.get(name[1], name[0]), text)
