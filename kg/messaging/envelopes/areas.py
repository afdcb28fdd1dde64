"""Polygons and circles: checking them, reading them from GML, and spelling them as WKT."""

import math
import re

from kg.messaging.envelopes.model import Area
from kg.messaging.envelopes.tree import Element, content, find, name_of, value

Point = tuple[float, float]

_KILOMETRES = {"km": 1.0, "kilometer": 1.0, "kilometre": 1.0, "9036": 1.0}
_KILOMETRES |= {"m": 0.001, "meter": 0.001, "metre": 0.001, "9001": 0.001}


def ring(polygon: str) -> list[Point]:
    """Latitudes and longitudes, or a ValueError that says what is wrong with the polygon."""
    points = [_point(pair) for pair in _words(polygon)]
    if len(points) < 4:
        raise ValueError(f"it has {len(points)} points, and needs at least 4")
    if points[0] != points[-1]:
        raise ValueError("it does not end where it starts")
    return points


def disc(circle: str) -> tuple[Point, float]:
    """The centre and the radius in kilometres, or a ValueError."""
    words = _words(circle)
    if len(words) != 2 or not 0 <= (radius := _number(words[1])) < math.inf:
        raise ValueError("it is not 'latitude,longitude radius'")
    return _point(words[0]), radius


def geometries(areas: list[Area]) -> list[tuple[str, float | None]]:
    """Each well-formed shape once, as CRS84 WKT, with its radius if it is the centre of a circle."""
    found: dict[tuple[str, float | None], None] = {}
    for area in areas:
        for polygon in area.polygons:
            if not fault("polygon", polygon):
                found[f"POLYGON(({', '.join(f'{lon} {lat}' for lat, lon in ring(polygon))}))", None] = None
        for circle in area.circles:
            if not fault("circle", circle):
                (lat, lon), radius = disc(circle)
                found[f"POINT({lon} {lat})", radius] = None
    return list(found)


def fault(kind: str, text: str) -> str | None:
    try:
        ring(text) if kind == "polygon" else disc(text)
    except ValueError as error:
        return str(error)
    return None


def from_gml(holder: Element) -> Area:
    """The outer rings, circles and points below an element. EDXL's GML has the latitude first."""
    area = Area()
    for shape in holder.iter("{*}Polygon", "{*}CircleByCenterPoint", "{*}Point"):
        if name_of(shape) == "Polygon":
            area.polygons += [_pairs(outer) for outer in find(shape, "exterior/LinearRing")]
        elif name_of(shape) == "CircleByCenterPoint":
            area.circles.append(f"{_pairs(shape)} {_radius(shape)}")
        elif next(shape.iterancestors("{*}CircleByCenterPoint", "{*}Polygon"), None) is None:
            area.circles.append(f"{_pairs(shape)} 0")
    return area


def _pairs(shape: Element) -> str:
    text = " ".join(map(content, shape.iter("{*}pos", "{*}posList", "{*}coordinates")))
    numbers = text.replace(",", " ").split()
    return " ".join(",".join(numbers[at : at + 2]) for at in range(0, len(numbers), 2))


def _radius(circle: Element) -> str:
    """In kilometres. A radius in a unit that is not known keeps its unit, and so is not well formed."""
    unit = next((radius.get("uom", "") for radius in find(circle, "radius")), "")
    given, scale = value(circle, "radius"), _KILOMETRES.get(re.split("[:/#]", unit.lower())[-1].rstrip("s"))
    return f"{_number(given) * scale:g}" if scale else f"{given} {unit or '?'}"


def _words(text: str) -> list[str]:
    return ",".join(part.strip() for part in text.split(",")).split()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _point(pair: str) -> Point:
    lat, _, lon = pair.partition(",")
    point = _number(lat), _number(lon)
    if not (abs(point[0]) <= 90 and abs(point[1]) <= 180):
        raise ValueError(f"{pair[:40]!r} is not 'latitude,longitude'")
    return point
