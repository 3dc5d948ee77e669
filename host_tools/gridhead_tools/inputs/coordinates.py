"""Finds a table's coordinates, and brings them to metres on a plane."""

import math
import statistics
from dataclasses import dataclass, replace

from gridhead_tools.inputs.headings import columns_with, heading
from gridhead_tools.inputs.numbers import Numbers, is_angle, is_missing, is_number, split_pair
from gridhead_tools.inputs.options import METRES_PER, ReadOptions
from gridhead_tools.inputs.table import Row, Table, quote

FLAGS = "--id-column, --x-column and --y-column"
PAIR_ROLES = ("lat lon", "lon lat", "x y", "pair")
MAX_RADIUS_KM = 400  # within it, the projection keeps distances true to 0.1%
_MAX_METRES = 1e9
_OPEN_SEA = 4.5  # no land lies within this many degrees of longitude 0, latitude 0

Point = tuple[float, float]


@dataclass(frozen=True)
class Positions:
    metres: list[Point]
    lon_lat: list[Point] | None
    columns: tuple[int, ...]


def read_positions(
    table: Table, columns: tuple[int, int] | None, options: ReadOptions
) -> Positions:
    """From these x and y columns, or else from those that the header names."""
    x, y = columns or _find_columns(table)
    if x == y:
        return _read_pairs(table, x, options)
    unit = options.units or _stated_unit(table, x, y)
    if {_role(table, x), _role(table, y)} == {"lat", "lon"} and _role(table, x) == "lat":
        x, y = y, x
    positions = _read_columns(table, x, y, unit, options)
    if positions.lon_lat is None:
        _check_one_zone(table)
        if beside := _filled_degrees(table):
            lon_lat = _read_degrees(table, *beside, options)
            return Positions(positions.metres, lon_lat, (x, y, *beside))
    return positions


def _role(table: Table, column: int) -> str | None:
    return heading(table.header[column]).role if column < len(table.header) else None


def _find_columns(table: Table) -> tuple[int, int]:
    if table.is_map:
        return len(table.header) - 2, len(table.header) - 1
    fix = "choose with --x-column and --y-column"
    x, y, lon, lat = (
        table.only(columns_with(table.header, role), role, fix) for role in ("x", "y", "lon", "lat")
    )
    # Degrees leave no doubt, whereas an x with no unit may be in anything.
    if (
        x is not None
        and y is not None
        and (_stated_unit(table, x, y) or not _filled_degrees(table))
    ):
        return x, y
    if lon is not None and lat is not None:
        return lon, lat
    east, north = columns_with(table.header, "e"), columns_with(table.header, "n")
    if len(east) == len(north) == 1:
        return east[0], north[0]
    pairs = [
        column
        for column in columns_with(table.header, *PAIR_ROLES)
        if any(split_pair(row.cell(column)) for row in table.rows)
    ]
    pair = table.only(pairs, "the position", fix)
    if pair is None:
        table.refuse(f"found no x and y, or latitude and longitude; name the columns with {FLAGS}")
    return pair, pair


def _filled_degrees(table: Table) -> tuple[int, int] | None:
    lon, lat = columns_with(table.header, "lon"), columns_with(table.header, "lat")
    if table.is_map or len(lon) != 1 or len(lat) != 1:
        return None
    empty = any(is_missing(row.cell(column)) for row in table.rows for column in lon + lat)
    return None if empty else (lon[0], lat[0])


def _stated_unit(table: Table, x: int, y: int) -> str | None:
    units = {heading(table.header[c]).unit for c in (x, y) if c < len(table.header)} - {None}
    if len(units) > 1:
        table.refuse(f"{table.title(x)} and {table.title(y)} differ in unit; give both in one")
    if units:
        return units.pop()
    if {_role(table, x), _role(table, y)} & {"lon", "lat"}:
        return "degrees"
    if all(row.cell(x).endswith("m") for row in table.rows):
        return "metres"
    return None


def _read_pairs(table: Table, column: int, options: ReadOptions) -> Positions:
    """Both coordinates in one cell."""
    rows = []
    for row in table.rows:
        pair = split_pair(row.cell(column))
        if pair is None:
            found = f"{table.title(column)} holds {quote(row.cell(column))}"
            table.refuse(f"{found}; give two finite coordinates, or remove the row", row)
        rows.append(Row(row.number, list(pair)))
    name = table.header[column] if column < len(table.header) else ""
    split = replace(table, rows=rows, header=[name, name])
    role, unit = heading(name)
    unit = options.units or unit or ("degrees" if role in ("lat lon", "lon lat") else None)
    if unit is None and role != "x y":
        numbers = Numbers(split, (0, 1), options)
        angles = any(is_angle(cell) for row in rows for cell in row.cells)
        if angles or _like_degrees([(numbers.degrees(r, 0), numbers.degrees(r, 1)) for r in rows]):
            unit = "degrees"
    x, y = 0, 1
    is_wkt = table.rows[0].cell(column).upper().startswith("POINT")
    if unit == "degrees" and role not in ("lon lat", "x y") and not is_wkt:
        x, y = (1, 0) if role == "lat lon" else _order_of_degrees(split, options)
    return replace(_read_columns(split, x, y, unit, options), columns=(column,))


def _order_of_degrees(split: Table, options: ReadOptions) -> tuple[int, int]:
    """Which half of a pair is the longitude, and which the latitude."""
    numbers = Numbers(split, (0, 1), options)
    for half in (0, 1):
        first = split.rows[0]
        if abs(numbers.degrees(first, half)) > 90 or set(first.cell(half).upper()) & set("EW"):
            return half, 1 - half
    options.warn(
        f"{split.source}: {split.title(0)} was read as latitude, longitude; "
        "call it lat_lon if that is right, or lon_lat if not"
    )
    return 1, 0


def _read_columns(
    table: Table, x: int, y: int, unit: str | None, options: ReadOptions
) -> Positions:
    if unit == "degrees":
        lon_lat = _read_degrees(table, x, y, options)
        return Positions(_project(table, lon_lat), lon_lat, (x, y))
    for column in (x, y):
        if is_angle(text := table.rows[0].cell(column)) and not is_number(text):
            fix = "add --units degrees, with the longitude as --x-column"
            table.refuse(f"{quote(text)} is an angle; {fix}", table.rows[0])
    numbers = Numbers(table, (x, y), options)
    scale = METRES_PER[unit or "metres"]
    suffix = "m" if scale == 1 else ""
    points = [
        (numbers.number(row, x, suffix) * scale, numbers.number(row, y, suffix) * scale)
        for row in table.rows
    ]
    for row, point in zip(table.rows, points, strict=True):
        if max(map(abs, point)) > _MAX_METRES:
            table.refuse(f"a coordinate is beyond {_MAX_METRES:g} m; correct it", row)
    if unit is None:
        _question_metres(table, points, options)
    return Positions(points, None, (x, y))


def _question_metres(table: Table, points: list[Point], options: ReadOptions) -> None:
    fix = "add --units metres, or --units degrees with the longitude as --x-column"
    example = "{:.10g}, {:.10g}".format(*points[-1])
    if _like_degrees(points):
        table.refuse(f"coordinates such as {example} look like degrees, not metres; {fix}")
    points = [point for point in points if point != (0, 0)] or points  # a receiver with no fix
    small = _span(points) <= max(10, options.range_m or 0)
    remote = min(math.hypot(*point) for point in points) > 10 * _span(points) > 0
    precise = _mostly_finer_than(points, 0 if remote else 2)
    if small and precise and all(map(_on_the_globe, points)):
        options.warn(f"{table.source}: {example} was read as metres, but may be degrees; {fix}")


def _like_degrees(points: list[Point]) -> bool:
    """A radio site in degrees is a speck far from the origin, given to many places."""
    # Medians, since a receiver with no fix reports 0, 0 or -999.
    middle = (
        statistics.median_low(p[0] for p in points),
        statistics.median_low(p[1] for p in points),
    )
    speck = [point for point in points if math.dist(point, middle) < 1]
    if not _on_the_globe(middle):
        return False
    at_sea = max(map(abs, middle)) < _OPEN_SEA
    if 0 < _span(points) < (0.1 if at_sea else 1):
        return True
    if at_sea or not _mostly_finer_than(points, 2):
        return False
    if len(set(speck)) > max(1, len(points) / 2) or len(set(points)) == 1:
        return True
    return _span(points) < 10 and _far_from_origin(points)


def _on_the_globe(point: Point) -> bool:
    """In either order, since a file may give the latitude first."""
    return min(map(abs, point)) <= 90 and max(map(abs, point)) <= 360


def _span(points: list[Point]) -> float:
    return max(max(axis) - min(axis) for axis in zip(*points, strict=True))


def _far_from_origin(points: list[Point]) -> bool:
    return min(math.hypot(*point) for point in points) > _span(points)


def _mostly_finer_than(points: list[Point], decimals: int) -> bool:
    finer = sum(abs(v - round(v, decimals)) > 1e-9 for point in points for v in point)
    return finer >= len(points)


def _read_degrees(table: Table, x: int, y: int, options: ReadOptions) -> list[Point]:
    numbers = Numbers(table, (x, y), options)
    points = []
    for row in table.rows:
        lon, lat = numbers.degrees(row, x), numbers.degrees(row, y)
        crossed = row.cell(x).upper().strip("NS") != row.cell(x).upper()
        if crossed or not (-180 <= lon <= 360 and -90 <= lat <= 90):
            table.refuse(
                f"longitude {quote(row.cell(x))}, latitude {quote(row.cell(y))} is not on the "
                "globe; swap them with --x-column and --y-column, or add --units metres",
                row,
            )
        points.append((lon - 360 if lon > 180 else lon, lat))
    return points


def _project(table: Table, lon_lat: list[Point]) -> list[Point]:
    """Metres east and north of the site's south-west corner."""
    from pyproj import Proj

    lons, lats = (list(axis) for axis in zip(*lon_lat, strict=True))
    centre = {"lon_0": statistics.median_low(lons), "lat_0": statistics.median_low(lats)}
    xs, ys = Proj(proj="aeqd", ellps="WGS84", **centre)(lons, lats)
    for row, x, y in zip(table.rows, xs, ys, strict=True):
        if not (km := math.hypot(x, y) / 1000) <= MAX_RADIUS_KM:
            table.refuse(
                f"this node is {km:,.0f} km from the middle of the others, and the limit is "
                f"{MAX_RADIUS_KM} km; correct it, or add --units metres if these are not degrees",
                row,
            )
    west, south = min(xs), min(ys)
    return [(round(x - west, 4), round(y - south, 4)) for x, y in zip(xs, ys, strict=True)]


def _check_one_zone(table: Table) -> None:
    """Eastings start again in each UTM zone, so those of two zones are not on one plane."""
    names = " ".join(table.header).lower()
    if "utm" not in names and "easting" not in names:
        return
    for column in columns_with(table.header, "zone"):
        zones = {row.cell(column).upper().rstrip("CDEFGHJKLMNPQRSTUVWX ") for row in table.rows}
        if len(zones - {""}) > 1 and all(zone.isdigit() for zone in zones - {""}):
            fix = "give one zone or degrees; or rename the column if it is not the UTM zone"
            table.refuse(f"{table.title(column)} has several UTM zones; {fix}")
