"""Points from GeoJSON, GPX and KML, and records from plain JSON, as a table."""

import json
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from gridhead_site.errors import UserError
from gridhead_tools.inputs.options import ReadOptions
from gridhead_tools.inputs.table import MAX_COLUMNS, Kind, Row, Table, Typed, quote, trim

Point = tuple[str, str]
Record = tuple[dict[str, str], Point | None]  # its properties; None if it is another shape


def read_json(source: str, text: str, kind: Kind, options: ReadOptions) -> Table:
    try:
        document = json.loads(text, parse_float=Typed, parse_int=Typed, parse_constant=str)
    except json.JSONDecodeError as error:
        raise UserError(f"{source} line {error.lineno}: {error.msg}; mend the JSON") from None
    except RecursionError:
        raise UserError(f"{source} is nested too deeply; give a list of points") from None
    items = document
    if isinstance(document, dict):
        items = document.get("features", document.get("nodes", [document]))
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise UserError(f"{source} is not GeoJSON or a list of objects; export it as GeoJSON")
    _check_count(source, len(items), kind)
    if not any("geometry" in item for item in items):
        plain: list[Record] = [(_properties(item), ("", "")) for item in items]
        return _table(source, "item", plain, False, options)
    records = [_feature(item) for item in items]
    if isinstance(document, dict) and document.get("crs") and options.units is None:
        records = _to_degrees(source, _field(document, "crs", "properties", "name"), records)
    return _table(source, "feature", records, True, options)


def read_xml(source: str, text: str, kind: Kind, options: ReadOptions) -> Table:
    _check_count(source, text.count("<wpt") + text.count("<Placemark"), kind)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise UserError(f"{source} declares XML entities; remove its DOCTYPE") from None
    except (ParseError, UnicodeError) as error:
        raise UserError(f"{source} is not well-formed XML ({error}); export it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag == "gpx":
        return _table(source, "waypoint", list(_waypoints(root)), True, options)
    if root.tag in ("kml", "document", "folder"):
        return _table(source, "placemark", list(_placemarks(source, root)), True, options)
    raise UserError(f"{source} is XML or HTML, but not GPX or KML; save it as CSV or one of those")


def _check_count(source: str, count: int, kind: Kind) -> None:
    if count > kind.max_rows:
        raise UserError(f"{source} is over the limit of {kind.max_rows:,} points; split it")


def _feature(feature: dict[str, Any]) -> Record:
    properties = _properties(feature.get("properties"))
    if "id" in feature and not any(name.lower() == "id" for name in properties):
        properties |= _properties({"id": feature["id"]})
    shape, position = (_field(feature, "geometry", key) for key in ("type", "coordinates"))
    if shape == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        shape, position = "Point", position[0]
    if shape not in ("Point", None):
        return properties, None
    x, y, *_ = (position if isinstance(position, list) else []) + ["", ""]
    return properties, (x if isinstance(x, str) else "", y if isinstance(y, str) else "")


def _field(value: Any, *path: str) -> Any:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _properties(fields: Any) -> dict[str, str]:
    return {
        name: value if isinstance(value, str) else str(value)
        for name, value in (fields.items() if isinstance(fields, dict) else ())
        if isinstance(value, str | bool)
    }


def _to_degrees(source: str, system: Any, records: list[Record]) -> list[Record]:
    """Older GeoJSON, and QGIS still, may name another coordinate system."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transform = Transformer.from_crs(ascii(system)[1:-1], "OGC:CRS84", always_xy=True).transform
    except ProjError:
        fix = "export it as WGS 84, or add --units metres"
        raise UserError(f"{source}: its crs {quote(str(system))} is unknown; {fix}") from None

    def convert(point: Point | None) -> Point | None:
        if point is None or not all(isinstance(value, Typed) for value in point):
            return point
        lon, lat = transform(float(point[0]), float(point[1]))
        return Typed(lon), Typed(lat)

    return [(properties, convert(point)) for properties, point in records]


def _waypoints(root: Element) -> Iterator[Record]:
    for point in list(root.iter("wpt")) or root.iter("rtept"):
        properties = {e.tag: e.text or "" for e in point.iter() if e is not point and not len(e)}
        yield properties, (point.get("lon", ""), point.get("lat", ""))


def _placemarks(source: str, root: Element) -> Iterator[Record]:
    for placemark in root.iter("placemark"):
        if placemark.find(".//placemark") is not None:
            raise UserError(f"{source}: a placemark holds another; export the file again")
        properties = {tag: placemark.findtext(tag) or "" for tag in ("name", "description")}
        properties |= {e.get("name", ""): e.findtext("value", "") for e in placemark.iter("data")}
        properties |= {e.get("name", ""): e.text or "" for e in placemark.iter("simpledata")}
        points = list(placemark.iter("point"))
        if len(points) != 1:
            yield properties, None
            continue
        lon, lat, *rest = [*points[0].findtext("coordinates", "").split(","), ""]
        # More than longitude, latitude and height: decimal commas, or several points.
        yield properties, (lon, lat) if len(rest) <= 2 else (",".join([lon, lat, *rest]), "")


def _table(
    source: str, row_word: str, records: list[Record], is_map: bool, options: ReadOptions
) -> Table:
    points = [(n, fields, point) for n, (fields, point) in enumerate(records, 1) if point]
    if not points:
        raise UserError(f"{source} has no points; mark each node with a point or waypoint")
    if len(points) < len(records):
        skipped = len(records) - len(points)
        options.warn(f"{source}: left out {skipped:,} {row_word}(s) that are not single points")
    filled = (name for _, fields, _ in points for name, value in fields.items() if value.strip())
    names = list(dict.fromkeys(filled))[:MAX_COLUMNS]
    rows = [
        Row(n, [trim(cell) for cell in (*(fields.get(name, "") for name in names), *point)])
        for n, fields, point in points
    ]
    header = [*names, "longitude", "latitude"] if is_map else names
    return Table(source, rows, header, row_word, is_map=is_map)
