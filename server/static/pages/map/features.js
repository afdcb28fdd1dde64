// The layers' features, and a vector base map's, read in square cells and kept for when the link is down.

import { fetchAndKeep, kept, keptOrFetched } from "./link.js";
import { outbox } from "./outbox.js";
import { scene } from "./scene.js";

const DETAIL_ZOOM = 15;
const OVERVIEW_ZOOM = 13;
const AROUND_INCIDENT_M = 1600;
const MOST_CELLS = 160;
const AT_ONCE = 2;
const TILE_AGE_MS = 7 * 24 * 3600 * 1000;

const { EPSG3857 } = L.CRS;

export const tileAddress = ({ z, x, y }) => `/api/v1/map/tiles/${z}/${x}/${y}`;
export const readTile = (tile) => keptOrFetched(tileAddress(tile), TILE_AGE_MS);

function tilesOver(bounds, z) {
  const [first, last] = [bounds.getNorthWest(), bounds.getSouthEast()].map((corner) =>
    EPSG3857.latLngToPoint(corner, z).divideBy(256).floor(),
  );
  const tiles = [];
  for (let x = Math.max(first.x, 0); x <= Math.min(last.x, 2 ** z - 1); x++) {
    for (let y = Math.max(first.y, 0); y <= Math.min(last.y, 2 ** z - 1); y++) tiles.push({ z, x, y });
  }
  // Over a slow link, the middle of the view must come first.
  const middle = EPSG3857.latLngToPoint(bounds.getCenter(), z).divideBy(256).subtract([0.5, 0.5]);
  return tiles.sort((one, other) => middle.distanceTo(one) - middle.distanceTo(other));
}

function cellsOver(bounds, mapZoom) {
  const zoom = Math.min(Math.floor(mapZoom), DETAIL_ZOOM);
  return tilesOver(bounds, zoom === DETAIL_ZOOM ? zoom : Math.max(zoom - 2, 0)).map(({ z, x, y }) => {
    const corner = (across, down) => EPSG3857.pointToLatLng(L.point(across, down).multiplyBy(256), z);
    const box = L.latLngBounds(corner(x, y + 1), corner(x + 1, y)).toBBoxString();
    return `/api/v1/map/features?bbox=${box}&zoom=${zoom}&limit=5000`;
  });
}

function baseTilesOver(bounds, mapZoom) {
  const { min_zoom: least, max_zoom: most, kind } = scene.legend.basemap;
  const zoom = Math.min(Math.floor(mapZoom) - (kind === "vector"), most);
  return zoom < least ? [] : tilesOver(bounds, zoom);
}

function leaves(geometry) {
  return geometry.type === "GeometryCollection" ? geometry.geometries.flatMap(leaves) : [geometry];
}

/** Adds `points`, `lines` and `rings` in pixels at zoom 0, which makes drawing at any zoom a multiplication. */
function projected(feature) {
  const project = ([lon, lat]) => EPSG3857.latLngToPoint(L.latLng(lat, lon), 0);
  const shape = { points: [], lines: [], rings: [] };
  for (const { type, coordinates } of leaves(feature.geometry)) {
    const parts = type.startsWith("Multi") ? coordinates : [coordinates];
    if (type.endsWith("Point")) shape.points.push(...parts.map(project));
    else if (type.endsWith("LineString")) shape.lines.push(...parts.map((line) => line.map(project)));
    else shape.rings.push(...parts.flat().map((ring) => ring.map(project)));
  }
  const bounds = L.bounds([shape.points, shape.lines, shape.rings].flat(2));
  return { feature, kind: feature.kind, ...shape, bounds };
}

async function inTurns(items, act) {
  const waiting = [...items];
  // Few at a time: a browser has six connections to a server, and the units need theirs.
  const work = async () => {
    while (waiting.length) await act(waiting.shift());
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
}

export class Features extends EventTarget {
  #map;
  /** By address: {shapes, truncated, version}. */
  #cells = new Map();
  #baseTiles = new Map();
  #keptAround;
  #running;
  #following;

  constructor(map) {
    super();
    this.#map = map;
  }

  get truncated() {
    return cellsOver(this.#map.getBounds(), this.#map.getZoom()).some((cell) => this.#cells.get(cell)?.truncated);
  }

  /** The layers' features with the edits that are on their way, each once. */
  get shapes() {
    const key = ({ kind, id }) => `${kind}/${id}`;
    const all = new Map([...this.#cells.values()].flatMap(({ shapes }) => shapes.map((one) => [key(one.feature), one])));
    for (const { feature, deleted } of outbox.effects("feature")) {
      if (deleted) all.delete(key(feature));
      else all.set(key(feature), projected(feature));
    }
    return [...all.values()];
  }

  get baseShapes() {
    return [...this.#baseTiles.values()].flat();
  }

  /** Reads what the view lacks. Calls that come during a reading share the one after it. */
  update() {
    const start = () => {
      this.#following = undefined;
      return (this.#running = this.#read().finally(() => (this.#running = undefined)));
    };
    return this.#running ? (this.#following ??= this.#running.then(start)) : start();
  }

  async #read() {
    const [bounds, zoom] = [this.#map.getBounds().pad(0.1), this.#map.getZoom()];
    const around = scene.incident && L.latLng(scene.incident).toBounds(AROUND_INCIDENT_M);
    const near = around ? [DETAIL_ZOOM, OVERVIEW_ZOOM].flatMap((level) => cellsOver(around, level)) : [];
    const wanted = new Set([...cellsOver(bounds, zoom), ...near]);
    await inTurns(wanted, (cell) => this.#readCell(cell));
    for (const [cell, { version }] of this.#cells) {
      const outdated = !scene.failure && version !== scene.list?.layers_version;
      if (!wanted.has(cell) && (outdated || this.#cells.size > MOST_CELLS)) this.#change(() => this.#cells.delete(cell));
    }
    if (scene.legend.basemap?.kind === "vector") await this.#readBaseTiles(baseTilesOver(bounds, zoom));
    if (scene.legend.basemap && around && scene.failure === null) this.#keepBaseAround(around);
  }

  async #readCell(address) {
    const version = scene.list?.layers_version;
    const take = ({ data }) => {
      const shapes = data.features.map(projected);
      this.#change(() => this.#cells.set(address, { shapes, truncated: data.truncated.length > 0, version: data.version }));
    };
    const old = !this.#cells.has(address) && (await kept(address));
    if (old) take(old);
    if (scene.failure || version === undefined || this.#cells.get(address)?.version === version) return;
    // A cell that fails is asked for again after the next refresh.
    await fetchAndKeep(address, 60).then(take, () => {});
  }

  async #readBaseTiles(tiles) {
    const addresses = new Set(tiles.map(tileAddress));
    await inTurns(tiles.filter((tile) => !this.#baseTiles.has(tileAddress(tile))), async (tile) => {
      const answer = await readTile(tile).catch(() => null);
      if (answer) this.#change(() => this.#baseTiles.set(tileAddress(tile), answer.data.features?.map(projected) ?? []));
    });
    // Tiles of another zoom are better than none, so they stay until all the wanted ones are here.
    if (![...addresses].every((address) => this.#baseTiles.has(address))) return;
    for (const address of this.#baseTiles.keys()) {
      if (!addresses.has(address)) this.#change(() => this.#baseTiles.delete(address));
    }
  }

  #keepBaseAround(around) {
    if (this.#keptAround?.equals(around)) return;
    this.#keptAround = around;
    const tiles = [OVERVIEW_ZOOM, DETAIL_ZOOM, 16].flatMap((zoom) => baseTilesOver(around, zoom));
    inTurns(tiles, (tile) => readTile(tile).catch(() => (this.#keptAround = undefined)));
  }

  #change(act) {
    act();
    this.dispatchEvent(new Event("change"));
  }
}
