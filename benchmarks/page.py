"""How smoothly the page draws a city's hour, in headless Chromium with no GPU."""

import importlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.frame import Line, Options, Scenario, timed
from skyslot.replay import in_process as replay
from skyslot.replay.report import HtmlReport

_FRAMES = 300
_TARGET_MS = 1000 / 30
# Moves the slider once a frame, through the middle of its range, and returns the gaps between them.
_DRAG = """async (frames) => {
  const slider = document.getElementById("slider");
  const [first, length] = [Number(slider.min), slider.max - slider.min];
  const times = [await new Promise(requestAnimationFrame)];
  for (let frame = 0; frame < frames; frame++) {
    slider.value = first + length * (0.2 + (0.4 * frame) / frames);
    slider.dispatchEvent(new Event("input"));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, index) => time - times[index]);
}"""


def run(options: Options) -> Iterator[Line]:
    launch = importlib.import_module("tests.browser_fixtures").launch
    for scenario in options.scenarios("city", count=8000):
        with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
            file = Path(folder) / "report.html"
            file.write_text(_report(scenario), encoding="utf-8")
            page = launch(playwright).new_page(viewport={"width": 1360, "height": 900})
            yield _measure(page, file, scenario.name)


def _report(scenario: Scenario) -> str:
    airspaces = {scenario.airspace.name: scenario.airspace.with_settings(mode="fcfs")}
    report = HtmlReport(airspaces)
    for event in replay.run(scenario.received(), airspaces):
        report.add(event)
    return report.html()


def _measure(page: Page, file: Path, name: str) -> Line:
    def open_report() -> None:
        page.goto(file.as_uri())
        page.locator("#state", has_text="Replay").wait_for()

    def busy_s() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return float(next(each["value"] for each in metrics if each["name"] == "TaskDuration"))

    page.set_default_timeout(300_000)
    _, open_s = timed(open_report)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    before_s = busy_s()
    gaps_ms = sorted(page.evaluate(_DRAG, _FRAMES))
    work_ms = (busy_s() - before_s) * 1000 / _FRAMES
    median_ms, p95_ms = gaps_ms[_FRAMES // 2], gaps_ms[_FRAMES * 95 // 100]
    return Line(
        f"{name}: dragging the slider, {page.inner_text('#airborne')} flights in the air",
        f"a frame every {median_ms:.0f} ms (p95 {p95_ms:.0f} ms), {work_ms:.1f} ms of CPU each; "
        f"{file.stat().st_size / 1e6:.1f} MB, opens in {open_s:.1f} s",
        "the display's 17 ms",
        "p95 of 30 frames a second",
        round(p95_ms) <= round(_TARGET_MS),
    )
