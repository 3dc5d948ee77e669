"""GeoJSON wants longitude and latitude; a layout may have only metres."""

import math
from collections.abc import Callable

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from gridhead_site.errors import UserError
from gridhead_tools.trials.exports.geojson import Locate, Point
from gridhead_tools.trials.recording.topology import NodeState


def locator(crs: str | None, origin: str | None) -> Locate:
    """With neither argument: the layout's own degrees, or else its metres as they are."""
    if crs is None and origin is None:
        return _as_recorded
    convert = metres_locator(crs, origin)
    return lambda node: (
        None if node.x is None or node.y is None else convert(node.x, node.y, node.name)
    )


def metres_locator(crs: str | None, origin: str | None) -> Callable[..., Point]:
    """From x, y and, for the sake of an error, a node's name."""
    source = _named(crs) if crs is not None else _centred_on(origin or "")
    transformer = Transformer.from_crs(source, "OGC:CRS84", always_xy=True)
    metres_per_unit = source.axis_info[0].unit_conversion_factor

    def locate(x: float, y: float, name: str | None = None) -> Point:
        lon, lat = transformer.transform(x / metres_per_unit, y / metres_per_unit)
        if not math.isfinite(lon + lat):
            what = f"the point {x:g}, {y:g}" if name is None else f"node {name!r}"
            raise UserError(f"{what} lies outside {source.name}; check the system")
        return round(lon, 8), round(lat, 8)

    return locate


def _as_recorded(node: NodeState) -> Point | None:
    x, y = (node.x, node.y) if node.lon is None else (node.lon, node.lat)
    return None if x is None or y is None else (x, y)


def _named(crs: str) -> CRS:
    try:
        source = CRS.from_user_input(crs)
    except ProjError:
        source = None
    if source is None or not source.is_projected:
        raise UserError(f"--crs {crs} is no map projection; UTM zone 11 north is EPSG:32611")
    return source


def _centred_on(origin: str) -> CRS:
    try:
        lon, lat = map(float, origin.split(","))
    except ValueError:
        lon = lat = math.nan
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise UserError(f"--origin {origin} is not LON,LAT in degrees; write it as 5.71,45.22")
    return CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
