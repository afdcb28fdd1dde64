"""The base map's tiles: from a PMTiles or MBTiles file, or relayed from a tile server.

Relaying keeps a tile server's key off the tablets, and lets the pages talk to Tocsin alone.
"""

import gzip
import html
import re
import sqlite3
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kg.errors import BadInput, Unavailable
from kg.incidents.vector_tiles import require_decoder, tile_geojson
from kg.settings import BASEMAP, BASEMAP_CREDIT, Settings

GEOJSON = "application/geo+json"

_TIMEOUT_SECONDS = 10
_RELAYS_AT_ONCE = 16
_PICTURES = {
    b"\x89PNG": "image/png",
    b"\xff\xd8": "image/jpeg",
    b"RIFF": "image/webp",
    b"\0\0\0": "image/avif",
}


@dataclass(frozen=True)
class Basemap:
    read: Callable[[int, int, int], bytes | None]
    vector: bool
    min_zoom: int = 0
    max_zoom: int = 19
    credit: str = ""

    def describe(self) -> dict[str, Any]:
        kind = "vector" if self.vector else "raster"
        return {"kind": kind, "min_zoom": self.min_zoom, "max_zoom": self.max_zoom, "credit": self.credit}

    def tile(self, z: int, x: int, y: int) -> tuple[bytes, str] | None:
        """A picture, or GeoJSON for a vector tile, with its media type. None where the map has nothing."""
        content = self.read(z, x, y) if self.min_zoom <= z <= self.max_zoom and max(x, y) < 1 << z else None
        if not content:
            return None
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if self.vector:
            return tile_geojson(content, z, x, y), GEOJSON
        for start, media_type in _PICTURES.items():
            if content.startswith(start):
                return content, media_type
        raise Unavailable(f"The base map's tile {z}/{x}/{y} is not a picture.")


def open_basemap(settings: Settings, folder: Path, resources: ExitStack) -> Basemap | None:
    """A relative path is in the data folder."""
    if not (given := settings[BASEMAP]):
        return None
    if re.match("https?://", given):
        basemap = _relayed(given)
    else:
        basemap = _from_file(folder / Path(given).expanduser(), resources)
    if basemap.vector:
        require_decoder()
    credit = settings[BASEMAP_CREDIT] or html.unescape(re.sub("<[^>]*>", "", basemap.credit))
    return replace(basemap, credit=credit)


def _from_file(path: Path, resources: ExitStack) -> Basemap:
    try:
        with path.open("rb") as file:
            start = file.read(7)
        if start == b"PMTiles":
            return _pmtiles(path, resources)
        if start == b"SQLite ":
            return _mbtiles(path, resources)
    except OSError as error:
        raise BadInput(f"The basemap {path} cannot be read: {error.strerror or error}.") from None
    except (sqlite3.Error, ValueError, EOFError) as error:
        raise BadInput(f"The basemap {path} is damaged: {error}.") from None
    raise BadInput(f"The basemap {path} is neither a PMTiles nor an MBTiles file.")


def _pmtiles(path: Path, resources: ExitStack) -> Basemap:
    from pmtiles.reader import MmapSource, Reader
    from pmtiles.tile import Compression, SpecVersionUnsupported, TileType

    reader: Any = Reader(MmapSource(resources.enter_context(path.open("rb"))))
    try:
        header = reader.header()
    except SpecVersionUnsupported:
        raise BadInput(
            f"The basemap {path} is not PMTiles version 3. Convert it with 'pmtiles convert'."
        ) from None
    if header["tile_compression"] in (Compression.BROTLI, Compression.ZSTD):
        raise BadInput(
            f"The basemap {path} has tiles in {header['tile_compression'].name}. Only gzip is read."
        )
    credit = str(reader.metadata().get("attribution", ""))
    return Basemap(
        reader.get, header["tile_type"] == TileType.MVT, header["min_zoom"], header["max_zoom"], credit
    )


def _mbtiles(path: Path, resources: ExitStack) -> Basemap:
    db = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, check_same_thread=False)
    resources.enter_context(closing(db))
    lock = threading.Lock()

    def read(z: int, x: int, y: int) -> bytes | None:
        sql = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
        with lock:
            # MBTiles counts rows from the south.
            rows = db.execute(sql, (z, x, (1 << z) - 1 - y)).fetchall()
        return bytes(rows[0][0]) if rows else None

    metadata = dict(db.execute("SELECT name, value FROM metadata"))
    low, high = (
        int(
            metadata.get(f"{end}zoom")
            or db.execute(f"SELECT {end}(zoom_level) FROM tiles").fetchone()[0]
            or 0
        )
        for end in ("min", "max")
    )
    return Basemap(
        read, metadata.get("format") in ("pbf", "mvt"), low, high, metadata.get("attribution") or ""
    )


def _relayed(template: str) -> Basemap:
    import requests

    if not all(part in template for part in ("{z}", "{x}", "{y}")):
        raise BadInput(
            "A basemap URL needs {z}, {x} and {y}, as in https://tiles.example.org/{z}/{x}/{y}.png."
        )
    # A slow tile server must not take every thread of this one.
    relays = threading.Semaphore(_RELAYS_AT_ONCE)

    def read(z: int, x: int, y: int) -> bytes | None:
        url = template
        for name, value in {"z": z, "x": x, "y": y, "s": "a", "r": ""}.items():
            url = url.replace(f"{{{name}}}", str(value))
        if not relays.acquire(blocking=False):
            raise Unavailable("The tile server is slow, and too many tiles are waiting for it.")
        try:
            response = requests.get(url, headers={"User-Agent": "Tocsin"}, timeout=_TIMEOUT_SECONDS)
        except requests.RequestException:
            raise Unavailable("The tile server does not answer.") from None
        finally:
            relays.release()
        if not response.ok and response.status_code != 404:
            raise Unavailable(f"The tile server answered {response.status_code}.")
        return response.content if response.ok else None

    vector = re.search(r"\.(pbf|mvt)\b", template) is not None
    return Basemap(read, vector, max_zoom=14 if vector else 19)
