"""The map shows where an aircraft really is, beside where its plan has it."""

from skyslot_schemas.base import to_time
from skyslot_schemas.positions import Position
from tests.stream.view.pages import colour_at, expect, on_screen, open_report, slide_to
from tests.stream.view.traffic import NOON, parcel, point


def test_a_report_draws_an_aircraft_at_its_position(page, tmp_path):
    plan = parcel()
    ids = {"operator_id": plan.operator_id, "plan_id": plan.plan_id}
    places = ((NOON + second, point(500 + 5 * second, 1500)) for second in range(10, 22))
    flown = [Position(**ids, **place, alt_m=60, at=to_time(at_s)) for at_s, place in places]
    open_report(page, tmp_path, plan, *flown)
    slide_to(page, NOON + 16)
    expect(page.locator("#overlay-legend")).to_have_text("Reported position")
    assert colour_at(page, 580, 1500) != colour_at(page, 580, 1450)
    page.mouse.move(*on_screen(page, 580, 1500))
    expect(page.locator("#tip")).to_contain_text(f"Reported position: {plan.plan_id}")
