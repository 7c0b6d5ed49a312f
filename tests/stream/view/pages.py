"""Using the page as a person does."""

from playwright.sync_api import expect

from tests.stream.view.traffic import CRANE, OPERATOR, PARCEL, SURVEY

expect.set_options(timeout=120_000)

_PLACE = """([x, y]) => {
  const box = document.getElementById("flights").getBoundingClientRect();
  const { xaxis, yaxis } = document.getElementById("map").layout;
  const share = (metres, [low, high]) => (metres / 1000 - low) / (high - low);
  const [east, north] = [share(x, xaxis.range), share(y, yaxis.range)];
  return [east * box.width, (1 - north) * box.height, box.x, box.y];
}"""
_PIXEL = """([x, y]) =>
  [...document.getElementById("flights").getContext("2d").getImageData(x, y, 1, 1).data]"""


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def slide_to(page, epoch_s):
    page.locator("#slider").fill(str(epoch_s))
    settle(page)


def on_screen(page, x_m, y_m):
    """Where the map's axes put this place."""
    x, y, left, top = page.evaluate(_PLACE, [x_m, y_m])
    return left + x, top + y


def colour_at(page, x_m, y_m):
    settle(page)
    red, green, blue, alpha = page.evaluate(_PIXEL, page.evaluate(_PLACE, [x_m, y_m])[:2])
    if alpha == 0:
        return None
    return "blue" if blue > red else "orange" if green > 100 else "red"


def check_that_ids_stay_text(page):
    """For a page that shows the parcel waiting for the survey, and the crane."""
    page.locator("#list button", has_text=PARCEL).click()
    expect(page.locator("#details h3")).to_have_text(PARCEL)
    expect(page.locator("#details .blocker")).to_contain_text(SURVEY)
    expect(page.locator("#by-operator")).to_contain_text(OPERATOR)
    page.mouse.move(*on_screen(page, 1000, 300))
    expect(page.locator("#tip")).to_contain_text(CRANE)
    assert page.locator("body a, img, i, b:not([id])").count() == 0
