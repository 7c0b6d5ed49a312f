"""The page on a phone, under real touch events."""

import pytest

from tests.stream.view.pages import expect, on_screen, open_report, settle, slide_to
from tests.stream.view.traffic import NOON, SURVEY, crane, parcel, survey

LONG_ID = "delivery-" + "0123456789" * 9


@pytest.fixture
def phone(page, tmp_path):
    """Touches the screen: each argument is one finger's way, from one place to another."""
    page.set_viewport_size({"width": 360, "height": 740})
    session = page.context.new_cdp_session(page)
    session.send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})
    open_report(page, tmp_path, crane(), survey(), parcel(plan_id=LONG_ID, operator_id=LONG_ID))

    def touch(*fingers):
        def send(kind, points):
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            settle(page)

        def points(share):
            return [
                {"id": number, "x": x + (to_x - x) * share, "y": y + (to_y - y) * share}
                for number, (x, y, to_x, to_y) in enumerate(fingers)
            ]

        send("touchStart", points(0))
        for share in (0.25, 0.5, 0.75, 1):
            send("touchMove", points(share))
        page.wait_for_timeout(150)  # A finger that rests before it lifts flings nothing.
        send("touchEnd", [])

    return touch


def centre(page, selector):
    page.locator(selector).evaluate("(node) => node.scrollIntoView({ block: 'center' })")
    settle(page)
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_one_finger_scrolls_the_page_and_two_zoom_a_chart(page, phone):
    def map_px():
        return on_screen(page, 2000, 0)[0] - on_screen(page, 0, 0)[0]

    def timeline_s():
        return page.locator("#slider").evaluate("(slider) => slider.max - slider.min")

    for chart, zoom in (("#map", map_px), ("#timeline", lambda: 1 / timeline_s())):
        x, y = centre(page, chart)
        before, scrolled = zoom(), page.evaluate("() => scrollY")
        phone((x, y - 50, x, y + 70))
        assert page.evaluate("() => scrollY") < scrolled - 50
        assert zoom() == pytest.approx(before, rel=0.01)
        x, y = centre(page, chart)
        phone((x - 30, y, x - 90, y), (x + 30, y, x + 90, y))
        assert zoom() == pytest.approx(3 * before, rel=0.1)


def test_a_row_opens_its_details_in_sight_and_the_state_stays_there(page, phone):
    page.locator("#list button", has_text=SURVEY).click()
    expect(page.locator("#details h3")).to_be_in_viewport()
    expect(page.locator("#details .notice").first).to_be_in_viewport(ratio=1)
    expect(page.locator("#state")).to_be_in_viewport()


def test_a_tap_chooses_a_flight_and_nothing_is_cut_off(page, phone):
    slide_to(page, NOON + 50)
    centre(page, "#map")
    place = on_screen(page, 1000, 1000)
    phone((*place, *place))
    expect(page.locator("#details h3")).to_have_text(SURVEY)
    expect(page.locator("#tip")).to_contain_text("48.00")
    expect(page.locator("#details")).to_contain_text(LONG_ID)
    cut_off = """(nodes) => nodes.filter((each) => each.scrollWidth > each.clientWidth + 1
        || each.getBoundingClientRect().right > innerWidth).map((each) => each.outerHTML)"""
    assert page.locator("html, .card, table, td, .row, #list").evaluate_all(cut_off) == []
