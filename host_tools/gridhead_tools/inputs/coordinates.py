"""Reads a table's coordinates, and brings them to metres on a plane."""

import math
import statistics
from dataclasses import dataclass, replace

from gridhead_site.errors import UserError
from gridhead_tools.inputs.headings import columns_with, heading
from gridhead_tools.inputs.numbers import Numbers, is_angle, is_number, split_pair
from gridhead_tools.inputs.options import METRES_PER, ReadOptions
from gridhead_tools.inputs.position_columns import (
    CHOOSE,
    PositionColumns,
    filled_degrees,
    find_position_columns,
    role_of,
    stated_unit,
    titles,
)
from gridhead_tools.inputs.table import Row, Table, quote

MAX_RADIUS_KM = 400  # within it, the projection keeps distances true to 0.1%
_MAX_METRES = 1e9
_METRES_PER_DEGREE = 111_200
_GPS_ERROR_M = 20
_ZONE_JUMP_M = 60_000  # eastings fall by more at a zone's edge, even at 84° north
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
    x, y, implied = PositionColumns(*columns) if columns else find_position_columns(table, options)
    if x == y:
        return _read_pairs(table, x, options)
    unit = options.units or implied or stated_unit(table, x, y)
    if (role_of(table, x), role_of(table, y)) == ("lat", "lon"):
        x, y = y, x
    positions = _read_columns(table, x, y, unit, options)
    if positions.lon_lat is None:
        _check_one_zone(table, positions.metres, options)
        if (beside := filled_degrees(table)) and not {x, y} & set(beside):
            return _with_degrees(table, positions, beside, options)
    return positions


def _with_degrees(
    table: Table, positions: Positions, columns: tuple[int, int], options: ReadOptions
) -> Positions:
    """Degrees beside the metres only place the site on a map."""
    try:
        lon_lat = _read_degrees(table, *columns, options)
    except UserError:
        problem = "are not degrees on the globe, and were not used"
        options.warn(f"{table.source}: {titles(table, *columns)} {problem}")
        return positions
    east = math.cos(math.radians(lon_lat[0][1]))
    turned = [((lon - lon_lat[0][0] + 180) % 360 * east, lat) for lon, lat in lon_lat]
    spans = _span(positions.metres), _span(turned) * _METRES_PER_DEGREE
    if min(spans) * 2 + _GPS_ERROR_M < max(spans) and options.x_column is None:
        options.warn(
            f"{table.source}: positions were read from {titles(table, *positions.columns)}, which "
            f"span {spans[0]:,.0f} m, but the degrees span {spans[1]:,.0f} m; if wrong, {CHOOSE}"
        )
    return Positions(positions.metres, lon_lat, (*positions.columns, *columns))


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


def _check_one_zone(table: Table, points: list[Point], options: ReadOptions) -> None:
    """Eastings start again in each UTM zone, so those of two zones are not on one plane."""
    names = " ".join(table.header).lower()
    if "utm" not in names and "east" not in names:
        return
    for column in columns_with(table.header, "zone"):
        zones = {row.cell(column).upper().rstrip("CDEFGHJKLMNPQRSTUVWX ") for row in table.rows}
        if len(zones - {""}) > 1 and all(zone.isdigit() for zone in zones - {""}):
            title = table.title(column)
            if _span(points) > _ZONE_JUMP_M:
                fix = "give one zone or degrees; or add --ignore-column if it is not the UTM zone"
                table.refuse(f"{title} has several UTM zones; {fix}")
            options.warn(
                f"{table.source}: {title} was not taken for UTM zones, as the nodes are too close "
                "to be in several; --ignore-column leaves it out"
            )
