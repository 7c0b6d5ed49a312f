import json
import re
import subprocess
import sys

import pytest

from tests.stream.view.pages import (
    check_that_ids_stay_text,
    choose,
    colour_at,
    expect,
    on_screen,
    open_report,
    settle,
    slide_to,
)
from tests.stream.view.traffic import (
    CRANE,
    NOON,
    OPERATOR,
    PARCEL,
    SURVEY,
    TOWN,
    airspace_file,
    crane,
    parcel,
    request,
    survey,
)

LATER = NOON + 3600


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """At noon FCFS makes the parcel wait. An hour on, a batch lets a parcel go before a survey."""
    folder = tmp_path_factory.mktemp("report")
    requests = [
        crane(start=NOON + 100, end=NOON + 900),
        survey(at=NOON - 60),
        parcel(at=NOON - 60, priority=2),
        survey(at=NOON - 60, takeoff=LATER, plan_id="second survey"),
        parcel(at=NOON - 60, takeoff=LATER, plan_id="second parcel", priority=2),
        parcel(at=NOON - 60, y_m=9000, plan_id="astray\u202e"),
    ]
    (folder / "plans.jsonl").write_text("\n".join([*(each.to_json() for each in requests), "{"]))
    command = [sys.executable, "-m", "skyslot", "replay", "plans.jsonl", "--report=report.html"]
    command += ["--out=decisions.jsonl", f"--airspaces={airspace_file(folder)}"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    decisions = map(json.loads, (folder / "decisions.jsonl").read_text().splitlines())
    return (folder / "report.html").as_uri(), {each["plan_id"]: each for each in decisions}


@pytest.fixture
def report(page, replayed):
    page.goto(replayed[0])
    expect(page.locator("#state")).to_have_text("Replay")
    return page


def in_words(seconds):
    return f"{seconds // 60} min" + (f" {seconds % 60} s" if seconds % 60 else "")


def test_the_figures_are_those_of_the_decisions_and_ids_stay_text(report, replayed):
    decisions = replayed[1]
    waited_s, batched = decisions[PARCEL]["delay_s"], decisions["second survey"]
    assert 0 < batched["delay_s"] < decisions["second parcel"]["fcfs_delay_s"] == waited_s
    expect(report.locator("#approved")).to_have_text("4")
    expect(report.locator("#approved-note")).to_have_text(
        "of 5 plans · 1 refused · 0 cancelled · 1 dead letter"
    )
    expect(report.locator("#saved")).to_have_text(in_words(waited_s - batched["delay_s"]))
    expect(report.locator("#window-note")).to_have_text("1 proven optimal")
    first_operator, top_priority = (
        report.locator(f"#{table} tr").nth(1).locator("td").all_inner_texts()[:5]
        for table in ("by-operator", "by-priority")
    )
    assert first_operator == [OPERATOR, "2", "1", in_words(waited_s), in_words(waited_s)]
    assert top_priority == ["2", "2", "0", in_words(waited_s), in_words(waited_s)]

    check_that_ids_stay_text(report)
    expect(report.locator("#details")).to_contain_text(f"with a wait of {in_words(waited_s)}")
    report.locator("#details .blocker").click()
    expect(report.locator("#details h3")).to_have_text(SURVEY)
    expect(report.locator("#details")).to_contain_text(f"It was in the way of{PARCEL}")

    expect(report.locator("#geofences")).to_contain_text("2030-06-03 12:01:40 to 12:15:00 UTC")
    report.locator("#search").fill("second s")
    report.locator("#list button").click()
    expect(report.locator("#details")).to_contain_text("was optimised, it would have left at once")
    report.locator("#search").fill("")
    report.locator("#filter").select_option("refused")
    report.locator("#list button").click()
    expect(report.locator("#details h3")).to_have_text(r"astray\u{202e}")
    expect(report.locator("#details")).to_contain_text(f"is not within airspace {TOWN}")

    expect(report).to_have_title(f"{TOWN} · Skyslot")
    report.locator("#airspace").select_option("fields")
    expect(report.locator("#list")).to_have_text("No plans")


def test_the_map_and_the_timeline_follow_the_slider_and_the_pointer(report, replayed):
    waited_s = replayed[1][PARCEL]["delay_s"]
    slide_to(report, NOON + 50)
    expect(report.locator("#time")).to_have_text("2030-06-03 12:00:50 UTC")
    assert [colour_at(report, 1000, y_m) for y_m in (1000, 300)] == ["blue", None]

    slide_to(report, NOON + waited_s + 140)
    assert [colour_at(report, 1000, y_m) for y_m in (1000, 300)] == [None, "red"]
    assert colour_at(report, 1400, 1000) == "orange"
    before = on_screen(report, 1400, 1000)
    report.mouse.move(*on_screen(report, 1000, 1500))
    report.mouse.down()
    report.mouse.move(*on_screen(report, 700, 1500), steps=4)
    report.mouse.up()
    settle(report)
    assert on_screen(report, 1400, 1000)[0] < before[0] - 50
    assert colour_at(report, 1400, 1000) == "orange"
    report.mouse.click(*on_screen(report, 1400, 1000))
    expect(report.locator("#details h3")).to_have_text(PARCEL)

    report.get_by_label("Close").click()
    wait = report.locator("#timeline .xy2 .js-line").first.bounding_box()
    report.mouse.move(wait["x"] + wait["width"] / 2, wait["y"] + wait["height"] / 2)
    expect(report.locator("#tip")).to_contain_text(PARCEL)
    report.mouse.down()
    report.mouse.up()
    expect(report.locator("#details h3")).to_have_text(PARCEL)

    slider, chart = report.locator("#slider"), report.locator("#timeline").bounding_box()
    middle = chart["x"] + chart["width"] / 2, chart["y"] + 30
    report.mouse.move(*middle)
    report.mouse.down()
    report.mouse.move(middle[0] + 100, middle[1], steps=4)
    report.mouse.up()
    expect(slider).not_to_have_attribute("min", str(NOON))
    report.mouse.dblclick(*middle)
    expect(slider).to_have_attribute("min", str(NOON))

    report.locator("#speed").select_option("600")
    slide_to(report, LATER)
    report.locator("#play").click()
    expect(report.locator("#time")).to_have_text(re.compile("13:1"))
    expect(report.locator("#play")).to_have_text("Play")


def test_an_alert_leads_the_page_the_list_and_the_details(page, tmp_path):
    cancel = request(type="cancel", operator_id=OPERATOR, plan_id="called off")
    others = survey(), parcel(plan_id="waits"), parcel(plan_id="called off", y_m=1800), cancel
    flying = parcel(y_m=300, takeoff_window_s=5)
    open_report(page, tmp_path, *others, flying, crane(at=NOON + 30))
    expect(page.locator("#approved-note")).to_contain_text("1 cancelled")
    expect(page.locator("#list button").first).to_contain_text(f"{PARCEL} {OPERATOR}alert")
    page.locator("#alerts button").click()
    details = page.locator("#details")
    expect(details.locator(".alarm")).to_contain_text(CRANE)
    expect(details.locator(".alarm")).to_contain_text("leave the geofence or land")
    expect(details).not_to_contain_text("as requested")
    expect(details).to_contain_text("Latest take-off2030-06-03 12:00:05 UTC")
    expect(details).to_contain_text("From48.00270° N, 16.00268° E")
    assert colour_at(page, 300, 300) == "red"
    assert choose(page, "waits").locator(".alarm").count() == 0


def test_the_keyboard_keeps_its_place(report):
    row = report.locator("#list button", has_text=PARCEL)
    row.focus()
    report.keyboard.press("Enter")
    expect(row).to_have_attribute("aria-current", "true")
    expect(row).to_be_focused()
    report.keyboard.press("Tab")
    expect(report.locator("#list button").nth(1)).to_be_focused()

    report.locator("#details .blocker").press("Enter")
    expect(report.locator("#details")).to_be_focused()
    report.keyboard.press("Tab")
    report.keyboard.press("Enter")  # Close
    expect(report.locator("#list button", has_text=SURVEY)).to_be_focused()

    before = on_screen(report, 1000, 1000)
    report.locator("#map").press("ArrowLeft")
    report.wait_for_function("() => app.map.leaflet.getCenter().lng < 16.011")
    assert on_screen(report, 1000, 1000)[0] > before[0]


def test_an_empty_report_opens_and_its_policy_stops_injected_script(page, page_faults, tmp_path):
    open_report(page, tmp_path, b"{", b"[]")
    expect(page.locator("#approved-note")).to_contain_text("2 dead letters")
    expect(page.locator("#empty")).to_be_visible()
    assert "1970" not in page.locator("body").inner_text()
    assert page_faults == []
    with page.expect_console_message(lambda message: "Content Security Policy" in message.text):
        page.evaluate("""() => document.body.append(
            Object.assign(document.createElement("script"), { text: "window.ran = true" }))""")
    assert page.evaluate("() => window.ran") is None
    page_faults.clear()
