"""Using the page as a person does."""

import math

from playwright.sync_api import expect

from skyslot.files import Record
from skyslot.replay.in_process import replay
from skyslot.replay.report import HtmlReport
from skyslot_schemas.decisions import Source
from tests.stream.view.traffic import AIRSPACE, CRANE, GRID, OPERATOR, PARCEL, SURVEY, TOWN

expect.set_options(timeout=120_000)

# By Leaflet's own reckoning, which places the tiles, and not that of the canvas.
_PLACE = """([lat, lng]) => {
  const box = document.getElementById("map").getBoundingClientRect();
  const { x, y } = app.map.leaflet.latLngToContainerPoint([lat, lng]);
  return [x, y, box.x, box.y];
}"""
_COLOURS = {
    "blue": (42, 120, 200),
    "orange": (232, 140, 12),
    "red": (210, 40, 40),
    "brown": (138, 74, 11),
    "black": (22, 33, 46),
    "purple": (176, 44, 181),
}
_PIXEL = """([x, y]) => [...document.getElementById("flights").getContext("2d")
  .getImageData(x * devicePixelRatio, y * devicePixelRatio, 1, 1).data]"""


def open_report(page, folder, *requests, tiles=None, **settings):
    """Replays requests, or raw lines, and opens the report."""
    airspaces = {TOWN: AIRSPACE.with_settings(**settings)}
    lines = [each if isinstance(each, bytes) else each.to_json().encode() for each in requests]
    report = HtmlReport(airspaces, tiles)
    for event in replay(
        [Record(line, Source()) for line in lines], airspaces, on_fix=report.add_fix
    ):
        report.add(event)
    (folder / "report.html").write_text(report.html(), encoding="utf-8")
    page.goto((folder / "report.html").as_uri())
    expect(page.locator("#state")).to_have_text("Replay")


def choose(page, plan_id):
    """Chooses a plan in the list, and returns its details."""
    page.locator("#list button", has_text=plan_id).click()
    expect(page.locator("#details h3")).to_have_text(plan_id)
    return page.locator("#details")


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def slide_to(page, epoch_s):
    page.locator("#slider").fill(str(epoch_s))
    settle(page)


def on_screen(page, x_m, y_m):
    """Where the map puts this place."""
    x, y, left, top = page.evaluate(_PLACE, GRID.unproject(x_m, y_m))
    return left + x, top + y


def colour_at(page, x_m, y_m):
    settle(page)
    red, green, blue, alpha = page.evaluate(
        _PIXEL, page.evaluate(_PLACE, GRID.unproject(x_m, y_m))[:2]
    )
    if alpha == 0:
        return None
    return min(_COLOURS, key=lambda name: math.dist(_COLOURS[name], (red, green, blue)))


def check_that_ids_stay_text(page):
    """For a page that shows the parcel waiting for the survey, and the crane."""
    page.locator("#list button", has_text=PARCEL).click()
    expect(page.locator("#details h3")).to_have_text(PARCEL)
    expect(page.locator("#details .blocker")).to_contain_text(SURVEY)
    expect(page.locator("#by-operator")).to_contain_text(OPERATOR)
    page.locator("#map").scroll_into_view_if_needed()
    page.mouse.move(*on_screen(page, 1000, 300))
    expect(page.locator("#tip")).to_contain_text(CRANE)
    expect(page.locator("#geofences")).to_contain_text(CRANE)
    assert page.locator("body a:not([role=button]), img, i, b:not([id])").count() == 0
