"""GeoSPARQL's `buffer`, which pyoxigraph lacks. An invalid argument leaves the result unbound, as in its own."""

import math
import re
from collections.abc import Callable
from typing import Any

import pyoxigraph as ox

from kg.vocab import GEO, PREFIXES

_WKT = ox.NamedNode(GEO.wktLiteral[1:-1])
_CRS84 = re.compile(r"\s*<http://www\.opengis\.net/def/crs/OGC/1\.3/CRS84>")
_METRES = {
    f"http://www.opengis.net/def/uom/OGC/1.0/{unit}": metres
    for unit, metres in [("metre", 1), ("kilometre", 1000)]
}
#: Metres in a degree of a great circle, on the sphere that `geof:distance` measures on.
_DEGREE = math.radians(6_371_008.8)


def buffer(geometry: Any = None, radius: Any = None, unit: Any = None, *extra: Any) -> ox.Literal | None:
    """Drawn on a plane at the geometry's own latitude, which suits the distances of an incident."""
    import shapely
    from shapely.affinity import scale

    try:
        if extra or geometry.datatype != _WKT:
            return None
        shape = shapely.from_wkt(_CRS84.sub("", geometry.value, 1))
        degrees = float(radius.value) * _METRES[unit.value] / _DEGREE
        narrowing = math.cos(math.radians(shape.centroid.y))
        drawn = scale(shape, narrowing, 1, origin=(0, 0)).buffer(degrees, quad_segs=32)
        return ox.Literal(scale(drawn, 1 / narrowing, 1, origin=(0, 0)).wkt, datatype=_WKT)
    except (AttributeError, KeyError, ValueError, shapely.errors.ShapelyError):
        return None


FUNCTIONS: dict[ox.NamedNode, Callable[..., Any]] = {ox.NamedNode(f"{PREFIXES['geof']}buffer"): buffer}
