"""GeoJSON (RFC 7946): longitude first, and heights above the WGS84 ellipsoid."""

from collections.abc import Iterator

from skyslot.formats import features
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.shapes import Feature, Vertex
from skyslot.formats.zones import doubts, paging

GEOMETRIES = ("point", "linestring", "polygon")
TYPES = (
    *("featurecollection", "feature", "geometrycollection"),
    *GEOMETRIES,
    *(f"multi{each}" for each in GEOMETRIES),
)
_MAX_NESTING = 8
_OWN_MEMBERS = frozenset(
    ("type", "id", "bbox", "crs", "properties", "geometry", "geometries", "coordinates")
)
# What map servers add to a collection.
_COLLECTION_MEMBERS = {"features", "timestamp", "links", "xycoordinateresolution", "metadata"}


def read(document: Node, reading: Reading) -> list[Draft]:
    """A flight or a geofence for each feature."""
    check_collection(document)
    if reading.options.as_geofence and document["features"]:
        pages = {name for name, _ in document.items() if paging.is_paging(name)}
        doubts.note_members(document, _OWN_MEMBERS | _COLLECTION_MEMBERS | pages, reading)
    return features.drafts(list(described(members(document), reading)), reading)


def check_collection(document: Node) -> None:
    """Refuses a collection that is not in degrees."""
    system = document["crs"]["properties"]["name"]
    if system and not system.word().endswith(("crs84", "4326", "4979", "4258")):
        raise system.fault(f"is {system.text()[:60]}; save the file in WGS84 degrees (EPSG:4326)")


def described(nodes: list[Node], reading: Reading) -> Iterator[Feature]:
    """Each feature with its properties."""
    for number, node in enumerate(nodes, 1):
        pairs = list({"id": node["id"].value, **dict(node["properties"].items())}.items())
        if reading.options.as_geofence:
            # Some programs put a radius or a time beside the properties, or in the geometry.
            inner = [each for *_, within in parts(_geometry(node)) for each in within]
            pairs += [
                pair
                for each in {each.path: each for each in (node, *inner)}.values()
                for pair in each.items()
                if pair[0] not in _OWN_MEMBERS
            ]
        with at(f"feature {number}"):
            properties = Properties.of(pairs, reading=reading)
        yield feature(node, f"feature {number}", properties)


def members(document: Node) -> list[Node]:
    """The features of a collection, or a lone feature or geometry as a list of one."""
    is_collection = document["type"].word() == "featurecollection"
    return (document["features"] if is_collection else document).each()


def feature(node: Node, label: str, properties: Properties) -> Feature:
    """The points, lines and polygons of a GeoJSON feature or bare geometry."""
    found = Feature(label, properties, "W84")
    for kind, coordinates, _ in parts(_geometry(node)):
        if kind == "point":
            found.points.append(_vertex(coordinates))
        elif kind == "linestring":
            found.lines.append([_vertex(each) for each in coordinates.each()])
        else:
            found.polygons.append([list(map(_vertex, each.each())) for each in coordinates.each()])
    return found


def _geometry(node: Node) -> Node:
    return node["geometry"] if node["type"].word() == "feature" or node["geometry"] else node


def parts(geometry: Node, within: tuple[Node, ...] = ()) -> Iterator[tuple[str, Node, list[Node]]]:
    """Each single geometry's type and coordinates, and the geometries round it, innermost first."""
    kind = geometry["type"].word()
    if kind == "geometrycollection" and len(within) < _MAX_NESTING:
        for each in geometry["geometries"].each():
            yield from parts(each, (geometry, *within))
    elif kind in GEOMETRIES:
        yield kind, geometry["coordinates"], [geometry, *within]
    elif kind.removeprefix("multi") in GEOMETRIES:
        for each in geometry["coordinates"].each():
            yield kind.removeprefix("multi"), each, [geometry, *within]
    elif geometry:
        raise geometry.fault(f"{geometry['type'].text()[:40]!r} is not a GeoJSON geometry")


def _vertex(node: Node) -> Vertex:
    place = node.lng_lat()
    height = node.each()[2:3]
    return Vertex(place, height[0].number() if height and height[0] else None, label=node.path)
