import json

from tests.builders import at
from tests.skyslot.formats.feature_files import OWN, SQUARE, declaration, ring
from tests.skyslot.formats.missions import Held


def test_an_openutm_declaration_is_held_for_all_of_its_times(one):
    later = {"start_time": at(300).isoformat(), "end_time": at(900).isoformat()}
    flight = one(declaration(("LineString", ring(SQUARE[:2])), **later), **OWN)
    held = Held(flight)
    assert (flight.plan_id, flight.operator_id, held.end_s) == ("declared", "op-7", 900)
    assert held.has(200, 155, 50, 0)


def test_each_form_of_a_declaration_reads_the_same(one):
    sent = declaration(("Polygon", [ring(SQUARE)]))
    expected = one(sent)
    features = sent.pop("flight_declaration_geo_json")
    volumes = json.loads(expected.to_json())["operation"]["volumes"]
    for form in (
        {"flight_declaration_raw_geojson": json.dumps(features)},
        {"flight_declaration": {"parts": features}},
        {"operational_intent_volume4ds": volumes},
        {"operational_intent": {"volumes": volumes}, "flight_declaration_geojson": features},
    ):
        assert one(sent | form) == expected
        assert one({"count": 1, "results": [sent | form]}) == expected


def test_a_declaration_with_no_shape_says_what_it_lacks(refusal):
    assert "has no flight_declaration_geo_json" in refusal({"exchange_type": "flight_declaration"})
