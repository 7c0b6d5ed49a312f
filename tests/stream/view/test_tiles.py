"""The base map, from a tile server on loopback."""

import io
import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PIL import Image

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.view.tiles import tiles_from
from tests.stream.view.pages import colour_at, expect, on_screen, open_report, slide_to
from tests.stream.view.traffic import GRID, NOON, survey

CREDIT = "© <b>Test</b> & friends"


@pytest.fixture
def tile_server():
    png = io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(png, "PNG")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(png.getvalue() if server.status == 200 else b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.status = [], 200
        server.url = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png?a=1&b=2"
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


def test_tiles_lie_under_the_flights_and_come_from_one_host(
    page, page_faults, tile_server, tmp_path
):
    open_report(page, tmp_path, survey(), tiles=tiles_from(tile_server.url, CREDIT))
    expect(page.locator("#credit")).to_have_text(CREDIT)
    expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()

    zoom = int(tile_server.asked[0].split("/")[1])
    lat, lng = GRID.unproject(1000, 1000)
    column = (lng + 180) / 360 * 2**zoom
    row = (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2 * 2**zoom
    tile = page.locator(f'img[src$="/{zoom}/{int(column)}/{int(row)}.png?a=1&b=2"]').bounding_box()
    expected = tile["x"] + column % 1 * tile["width"], tile["y"] + row % 1 * tile["height"]
    assert on_screen(page, 1000, 1000) == pytest.approx(expected, abs=2)
    assert [colour_at(page, 1000, y_m) for y_m in (1185, 1215)] == ["blue", None]

    other_name = f"http://localhost:{tile_server.server_port}/other.png"
    with page.expect_console_message(lambda message: "Content Security Policy" in message.text):
        page.evaluate("(src) => { new Image().src = src }", other_name)
    assert "/other.png" not in tile_server.asked
    assert len(page_faults) == 1
    page_faults.clear()


def test_the_map_works_where_its_tiles_fail(page, page_faults, tile_server, tmp_path):
    tile_server.status = 503
    open_report(page, tmp_path, survey(), tiles=tiles_from(tile_server.url, CREDIT))
    expect(page.locator("#no-tiles")).to_be_visible()
    slide_to(page, NOON + 50)
    assert colour_at(page, 1000, 1000) == "blue"
    page.close()
    assert all("503" in fault for fault in page_faults)
    page_faults.clear()


@pytest.mark.parametrize(
    ("url", "credit", "cause"),
    [
        ("https://tiles.example/{z}/{x}/{y}.png", None, "must be credited"),
        (None, "Somebody", "go together"),
        ("https://{s}.tiles.example/{z}/{x}/{y}.png", "Somebody", "one host name"),
        ("https://*.example/{z}/{x}/{y}.png", "Somebody", "one host name"),
        ("https://a.example;script-src/{z}/{x}/{y}", "Somebody", "one host name"),
        ("https://me:secret@tiles.example/{z}/{x}/{y}", "Somebody", "no password"),
        ("tiles.example/{z}/{x}/{y}.png", "Somebody", "such as https"),
        ("https://tiles.example/{z}/1/2.png", "Somebody", "lacks {x} and {y}"),
        ("https://tiles.example/{z}/{x}/{y}?key={key}", "Somebody", "write out any other"),
    ],
)
def test_an_address_that_would_not_work_is_refused(url, credit, cause):
    with pytest.raises(SkyslotError, match=cause):
        tiles_from(url, credit)
