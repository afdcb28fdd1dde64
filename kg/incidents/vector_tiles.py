"""Turns a vector tile into the streets, buildings, water and parks that the page draws.

The names are those of the Protomaps, OpenMapTiles and Shortbread schemas.
"""

import math
from importlib.util import find_spec
from typing import Any

import msgspec

from kg.errors import MissingExtra, Unavailable

_KINDS = {
    "street": {"roads", "transportation", "streets", "transportation_name", "street_labels"},
    "building": {"buildings", "building"},
    "water": {"water", "waterway", "water_polygons", "water_lines", "ocean"},
    "park": {"landuse", "landcover", "park", "land", "natural"},
}
_MAJOR = {"highway", "major_road", "motorway", "trunk", "primary", "secondary"}
_PATHS = {"path", "footway", "cycleway", "track", "steps", "pedestrian", "other"}
_NOT_STREETS = {"rail", "transit", "ferry", "aerialway", "subway", "tram", "light_rail"}
_GREEN = {
    "park",
    "forest",
    "wood",
    "grass",
    "garden",
    "meadow",
    "cemetery",
    "pitch",
    "nature_reserve",
    "scrub",
}


def require_decoder() -> None:
    if find_spec("mapbox_vector_tile") is None:
        raise MissingExtra.named("tiles", "A base map of vector tiles")


def tile_geojson(content: bytes, z: int, x: int, y: int) -> bytes:
    import mapbox_vector_tile

    try:
        layers = mapbox_vector_tile.decode(content, default_options={"y_coord_down": True})
    except Exception as error:
        raise Unavailable(f"The base map's tile {z}/{x}/{y} is not a vector tile: {error}") from None

    def in_degrees(coordinates: list[Any], extent: int) -> list[Any]:
        if not coordinates or isinstance(coordinates[0], list):
            return [in_degrees(part, extent) for part in coordinates]
        across, down = (x + coordinates[0] / extent) / 2**z, (y + coordinates[1] / extent) / 2**z
        lat = math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * down))))
        return [round(across * 360 - 180, 6), round(lat, 6)]

    features = []
    for kind, names in _KINDS.items():
        for layer in (layers[name] for name in sorted(names & layers.keys())):
            for feature in layer["features"]:
                geometry, properties = feature["geometry"], _properties(kind, feature["properties"])
                if properties is not None and "Point" not in geometry["type"]:
                    geometry["coordinates"] = in_degrees(geometry["coordinates"], layer["extent"])
                    features.append(
                        {"type": "Feature", "kind": kind, "geometry": geometry, "properties": properties}
                    )
    return msgspec.json.encode({"type": "FeatureCollection", "features": features})


def _properties(kind: str, given: dict[str, Any]) -> dict[str, Any] | None:
    """None for a feature that is not drawn."""
    sort = given.get("kind") or given.get("pmap:kind") or given.get("class")
    if (kind == "park" and sort not in _GREEN) or (kind == "street" and sort in _NOT_STREETS):
        return None
    if kind != "street":
        return {}
    street_class = "major" if sort in _MAJOR else "path" if sort in _PATHS else "minor"
    return {"name": given.get("name") or given.get("name:latin"), "street_class": street_class}
