from tests.builders import at
from tests.skyslot.formats.feature_files import OWN, SQUARE, declaration, ring
from tests.skyslot.formats.missions import Held


def test_an_openutm_declaration_is_held_for_all_of_its_times(one):
    later = {"start_time": at(300).isoformat(), "end_time": at(900).isoformat()}
    flight = one(declaration(("LineString", ring(SQUARE[:2])), **later), **OWN)
    held = Held(flight)
    assert (flight.plan_id, flight.operator_id, held.end_s) == ("declared", "op-7", 900)
    assert held.has(200, 155, 50, 0)
