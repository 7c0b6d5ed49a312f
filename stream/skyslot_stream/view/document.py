"""The HTML of the live page and of a report, and the policy that confines it."""

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

import jinja2

from skyslot_stream.view.tiles import Tiles

LIBRARY_PATH = "view/plotly.min.js"

# Plotly adds a style sheet for its tile maps, against the policy, unless this id is taken.
_UNWANTED_STYLE = re.compile(r'getElementById\("([0-9a-f]{64})"\)')
# In the order in which they are joined into one script.
_SCRIPTS = (
    *("text", "places", "scene", "plots", "painter", "ground", "overlays", "map", "timeline"),
    *("story", "alerts", "panels", "tables", "details", "sources", "app"),
)


@dataclass(frozen=True)
class Document:
    """A page of HTML, and the content security policy that it is served under."""

    html: str
    policy: str


def library_file() -> Path:
    """Plotly's script, found without importing its package."""
    spec = find_spec("plotly")
    assert spec is not None
    assert spec.origin is not None
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def live_page(tiles: Tiles | None = None) -> Document:
    """The page that the service serves, which polls it for updates."""
    return _render(None, tiles)


def report_page(updates: Sequence[bytes], tiles: Tiles | None = None) -> Document:
    """A report: one file that needs nothing else, from each airspace's update as JSON."""
    # Without a "<", no id can end the element that holds the data.
    return _render("[" + b",".join(updates).decode().replace("<", "\\u003c") + "]", tiles)


def refusal_page(message: str, *, needs_token: bool) -> Document:
    """What a browser is shown in place of the live page, where it is refused."""
    style = _asset("page.css")
    template = jinja2.Template(_asset("refusal.html"), autoescape=True)
    html = template.render(style=style, message=message, needs_token=needs_token)
    return Document(html, f"default-src 'none'; style-src '{_hash(style)}'; img-src data:")


def _render(data: str | None, tiles: Tiles | None) -> Document:
    """A report that holds `data`, or with None the live page."""
    # A browser hashes a script after it has made every line end a line feed, as read_text does.
    library = library_file().read_text("utf-8")
    library_hash = _hash(library)
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])
    leaflet = _leaflet("leaflet.js")
    style = _leaflet("leaflet.css") + _asset("page.css")
    scripts = ["self" if data is None else library_hash, _hash(leaflet), _hash(script)]
    directives = {
        "default-src": "'none'",
        "script-src": " ".join(f"'{each}'" for each in scripts),
        # Plotly adds an empty style element, and then rules to it by script.
        "style-src": f"'{_hash(style)}' '{_hash('')}'",
        "img-src": f"data: {tiles.origin}" if tiles else "data:",
        "connect-src": "'self'" if data is None else "'none'",
        "base-uri": "'none'",
        "form-action": "'none'",
    }
    policy = "; ".join(f"{name} {sources}" for name, sources in directives.items())
    html = jinja2.Template(_asset("page.html"), autoescape=True).render(
        policy=policy,
        script=script,
        style=style,
        data=data,
        tiles=tiles,
        leaflet=leaflet,
        library=library,
        library_url=f"{LIBRARY_PATH}?{quote(library_hash, safe='')}",
        unwanted_styles=_UNWANTED_STYLE.findall(library),
    )
    return Document(html, policy)


def _asset(name: str) -> str:
    return (files("skyslot_stream.view") / "assets" / name).read_text("utf-8")


def _leaflet(name: str) -> str:
    return (files("xstatic.pkg.leaflet") / "data" / name).read_text("utf-8")


def _hash(text: str) -> str:
    """The hash by which a content security policy allows an inline script or style."""
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
