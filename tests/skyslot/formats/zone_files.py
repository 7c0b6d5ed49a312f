"""Small ED-269 and ED-318 files."""

from tests.skyslot.formats.missions import lng_lat

SQUARE = [(200, 200), (400, 200), (400, 400), (200, 400)]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[lng_lat(*c) for c in ring] for ring in rings]}


def ed269(shape=None, restriction="PROHIBITED", applicability=(), **limits):
    layer = {
        "uomDimensions": "M",
        "lowerLimit": 0,
        "lowerVerticalReference": "AGL",
        "upperLimit": 120,
        "upperVerticalReference": "AGL",
        "horizontalProjection": shape or polygon(SQUARE),
    }
    zone = {"identifier": "Z1", "restriction": restriction, "geometry": [layer | limits]}
    return {"features": [zone | {"applicability": list(applicability) or [{"permanent": "YES"}]}]}


def ed318(geometry, kind="PROHIBITED", **properties):
    facts = {"identifier": "Z1", "type": kind, **properties}
    zone = {"type": "Feature", "geometry": geometry, "properties": facts}
    return {"type": "FeatureCollection", "features": [zone]}


def layer(lower, upper, uom="m", lower_ref="AGL", upper_ref="AGL"):
    references = {"lowerReference": lower_ref, "upperReference": upper_ref}
    return {"layer": {"lower": lower, "upper": upper, "uom": uom, **references}}
