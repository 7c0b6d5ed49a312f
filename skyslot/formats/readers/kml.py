"""KML, and KMZ: a zip file that holds one."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from skyslot.formats import features
from skyslot.formats.parsing import values
from skyslot.formats.parsing.properties import Properties, plain_spaces
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.shapes import Feature, Vertex
from skyslot_schemas.errors import SkyslotError

ZIP_MAGIC = b"PK\x03\x04"
_MAX_TAGS = 500_000
_MAX_RATIO = 200
_GRACE_BYTES = 1024 * 1024
# The default, clampToGround, ignores heights.
_REFERENCES = {"relativetoground": "AGL", "relativetoseafloor": "AGL", "absolute": "AMSL"}
_TIMES = {"begin": "start", "when": "start", "end": "end"}


def unzip(content: bytes, limit_bytes: int, reading: Reading) -> bytes:
    """The main KML file. Nothing else is unpacked, and nothing is written to disk."""
    return _unzip(content, limit_bytes, lambda members: _main_file(members, reading)) or b""


def without_outer_zip(content: bytes, limit_bytes: int, reading: Reading) -> bytes:
    """The KMZ that a zip file holds, as portals and mail programs pack it; else the content."""

    def only_kmz(members: list[zipfile.ZipInfo]) -> zipfile.ZipInfo | None:
        found = _with_suffix(members, (".kml", ".kmz"), reading)
        is_kmz = [each.filename.lower().endswith(".kmz") for each in found]
        has_main_file = not all(is_kmz) and not reading.options.as_geofence
        if not any(is_kmz) or has_main_file:
            return None
        if len(found) > 1:
            raise _several(found)
        return found[0]

    return _unzip(content, limit_bytes, only_kmz) or content


def unzip_named(content: bytes, limit_bytes: int, name: str) -> bytes | None:
    """The one file of that name, in whichever folder, if there is one."""

    def named(members: list[zipfile.ZipInfo]) -> zipfile.ZipInfo | None:
        found = [each for each in members if each.filename.lower().rpartition("/")[2] == name]
        if len(found) > 1:
            raise SkyslotError(f"has {len(found)} files named {name}")
        return found[0] if found else None

    return _unzip(content, limit_bytes, named)


def _unzip(
    content: bytes,
    limit_bytes: int,
    choose: Callable[[list[zipfile.ZipInfo]], zipfile.ZipInfo | None],
) -> bytes | None:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (member := choose(archive.infolist())) is None:
                return None
            # Other methods unpack without regard to how much is asked for.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise SkyslotError("is not packed as a KMZ file is, with deflate")
            # The size in the directory may lie, so the read is bounded too.
            limit_bytes = min(limit_bytes, _GRACE_BYTES + _MAX_RATIO * len(content))
            with archive.open(member) as file:
                unpacked = file.read(limit_bytes + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise SkyslotError(f"is not a readable zip file: {str(error)[:100]}") from None
    if len(unpacked) > limit_bytes:
        raise SkyslotError(f"{member.filename[:80]} expands to over {limit_bytes} bytes")
    return unpacked


def _main_file(members: list[zipfile.ZipInfo], reading: Reading) -> zipfile.ZipInfo:
    """The KML file that a KMZ opens with: doc.kml, or else the first at the top."""
    names = [member.filename.lower() for member in members]
    if "xl/workbook.xml" in names or "content.xml" in names:
        raise SkyslotError("is a spreadsheet; save it as CSV")
    if not (found := _with_suffix(members, (".kml",), reading)):
        raise SkyslotError("is a zip file with no KML file in it")
    if reading.options.as_geofence and len(found) > 1:
        raise _several(found)
    return found[0]


def _with_suffix(
    members: list[zipfile.ZipInfo], suffixes: tuple[str, ...], reading: Reading
) -> list[zipfile.ZipInfo]:
    """The files of these types that are not skipped: doc.kml first, then those at the top."""
    found = [
        member
        for member in members
        if (name := member.filename.lower()).endswith(suffixes)
        if not name.startswith("__macosx/") and not reading.skips(name)
    ]
    return sorted(
        found, key=lambda each: (each.filename.lower() != "doc.kml", "/" in each.filename)
    )


def _several(found: list[zipfile.ZipInfo]) -> SkyslotError:
    return SkyslotError(
        f"holds {len(found)} KML files, and only one is read; unpack it and convert each, "
        f'or give --skip "{found[1].filename[:80]}"'
    )


def read(text: str, reading: Reading) -> list[Draft]:
    """A flight or a geofence for each placemark."""
    root = parse(text)
    if _all(root, "networklink"):
        raise SkyslotError("links to other files, which are not fetched; save their places in it")
    found = []
    for number, (placemark, inherited) in enumerate(_placemarks(root), 1):
        name = plain_spaces(_text(placemark, "name"))
        label = f"placemark {number}" + (f" ({name[:60]})" if name else "")
        if reading.skips(label, name):
            continue
        with at(label):
            found.append(_feature(placemark, label, {"name": name, **inherited}, reading))
    return features.drafts(found, reading)


def parse(text: str) -> Element:
    """The XML tree, with tags in lower case and without their namespaces."""
    if text.count("<") > _MAX_TAGS or text.count("=") > _MAX_TAGS:
        raise SkyslotError(f"has over {_MAX_TAGS} tags or attributes")
    # Namespaces are not resolved: files in the wild omit them, and a long one would multiply.
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda tag, attributes: builder.start(_plain(tag), attributes)
    parser.EndElementHandler = lambda tag: builder.end(_plain(tag))
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = _refuse_definitions
    parser.buffer_text = True
    try:
        # The text is decoded already, whatever its declaration says.
        parser.Parse(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode(), True)
    except expat.ExpatError as error:
        raise SkyslotError(f"is not XML: {error}") from None
    root = builder.close()
    if root.tag not in ("kml", "document", "folder", "placemark"):
        raise SkyslotError(f"is XML, but <{root.tag[:40]}> is not KML")
    return root


def _plain(tag: str) -> str:
    return tag.rpartition(":")[2].lower()


def _refuse_definitions(name: str, system: str | None, public: str | None, inline: bool) -> None:
    """Refuses an inline DTD, as its entities can expand without end. No other is fetched."""
    if inline:
        raise SkyslotError("defines XML entities or attributes, which KML does not use")


def _placemarks(root: Element) -> Iterator[tuple[Element, dict[str, str]]]:
    """Each placemark and ground overlay, with its own times or those of its folders."""
    stack: list[tuple[Element, dict[str, str]]] = [(root, {})]
    while stack:
        element, times = stack.pop()
        for child in element:
            if child.tag in ("timespan", "timestamp"):
                times = {_TIMES[e.tag]: (e.text or "").strip() for e in child if e.tag in _TIMES}
        if element.tag in ("placemark", "groundoverlay"):
            yield element, times
        else:
            stack += [(child, times) for child in reversed(element)]


def _feature(placemark: Element, label: str, known: dict[str, str], reading: Reading) -> Feature:
    data = [(each.get("name", ""), _text(each, "value")) for each in _all(placemark, "data")]
    data += [(e.get("name", ""), (e.text or "").strip()) for e in _all(placemark, "simpledata")]
    feature = Feature(label, Properties.of([*known.items(), *data], reading=reading))
    if _all(placemark, "track"):
        raise SkyslotError("is a recorded track; save it as a path")
    references = set()
    for shape in _shapes(placemark):
        reference = _REFERENCES.get(_text(shape, "altitudemode").lower())
        if shape.tag == "polygon":
            sides = [*shape.findall("outerboundaryis"), *shape.findall("innerboundaryis")]
            rings = [ring for side in sides for ring in side.findall("linearring")]
            feature.polygons.append([_vertices(ring, reference) for ring in rings])
        elif shape.tag == "point":
            feature.points += _vertices(shape, reference)
        else:
            feature.lines.append(_vertices(shape, reference))
        if reference and (shape.tag != "point" or "radius_m" in feature.properties):
            references.add(reference)
    if len(references) > 1:
        raise SkyslotError("mixes heights above ground with heights above sea level")
    feature.reference = next(iter(references), None)
    return feature


def _shapes(placemark: Element) -> Iterator[Element]:
    stack = [placemark]
    while stack:
        element = stack.pop()
        if element.tag in ("point", "linestring", "linearring", "polygon"):
            yield element
        else:
            stack += reversed(element)


def _vertices(shape: Element, reference: str | None) -> list[Vertex]:
    # Only some programs apply this extension, so the height that is flown is not known.
    if reference and (offset_m := values.number(_text(shape, "altitudeoffset") or 0)):
        raise SkyslotError(
            f"has a gx:altitudeOffset of {offset_m:g} m; write the true heights in its coordinates"
        )
    vertices = []
    text = " ".join(_text(shape, "coordinates").split()).replace(" ,", ",").replace(", ", ",")
    for number, position in enumerate(text.split(), 1):
        parts = position.strip(",").split(",")
        with at(f"point {number}"):
            if len(parts) not in (2, 3):
                raise SkyslotError(f"{values.shown(position)} is not longitude,latitude[,height]")
            height_m = values.number(parts[2]) if parts[2:] and reference else None
            place = values.place(parts[1], parts[0])
        vertices.append(Vertex(place, height_m, label=f"point {number}"))
    return vertices


def _all(element: Element, tag: str) -> list[Element]:
    return list(element.iter(tag))


def _text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()
