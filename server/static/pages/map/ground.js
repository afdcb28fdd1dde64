// Draws streets, buildings, water and parks on a canvas, and a raster base map's tiles under it.

import { readTile } from "./features.js";

const AREAS = {
  park: { fill: "#cde6c0" },
  water: { fill: "#a9d2ee", stroke: "#a9d2ee", width: 2 },
  "open-water": { fill: "#9ccbee", stroke: "#4f9bd4", width: 1.5 },
  school: { fill: "#f7e8c4" },
  "care-home": { fill: "#ecdff5" },
  hospital: { fill: "#fbe0de" },
};
const BUILDING = { fill: "#dcd6cc", stroke: "#b9b1a4", width: 0.8 };
const BURNING = { fill: "#f0857a", stroke: "#a3160d", width: 2 };
const BOUNDARY = { stroke: "#7a4fa3", width: 2, dash: [10, 5] };
/** Widths are pixels at zoom 17. */
const STREETS = {
  path: { width: 2.5, colour: "#fbfaf7", edge: "#cfc9bd", from: 15 },
  minor: { width: 12, colour: "#fff", edge: "#c5bfb3", from: 13 },
  major: { width: 17, colour: "#ffeab0", edge: "#d9b75e", from: 0 },
};
const LABELS_FROM = { major: 14, minor: 16, path: 18 };
const STRAIGHT_RADIANS = 0.2;

const classOf = ({ feature }) => (feature.properties.street_class in STREETS ? feature.properties.street_class : "minor");

class Painter {
  constructor(context, map) {
    this.context = context;
    this.zoom = map.getZoom();
    this.origin = map.getPixelOrigin();
    this.view = L.bounds(map.containerPointToLayerPoint([0, 0]), map.containerPointToLayerPoint(map.getSize()));
  }

  at(point) {
    return L.point(point.x * 2 ** this.zoom - this.origin.x, point.y * 2 ** this.zoom - this.origin.y);
  }

  trace(lines, closed) {
    const path = new Path2D();
    for (const line of lines) {
      line.forEach((point, index) => {
        const { x, y } = this.at(point);
        if (index) path.lineTo(x, y);
        else path.moveTo(x, y);
      });
      if (closed) path.closePath();
    }
    return path;
  }

  stroke(path, colour, width, dash = []) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width, lineJoin: "round", lineCap: "round" });
    this.context.setLineDash(dash);
    this.context.stroke(path);
  }

  areas(shapes, { fill, stroke, width, dash }) {
    for (const { rings, lines } of shapes) {
      const outline = this.trace(rings, true);
      this.context.fillStyle = fill;
      if (fill) this.context.fill(outline, "evenodd");
      if (stroke) this.stroke(outline, stroke, width, dash);
      if (stroke && lines.length) this.stroke(this.trace(lines), stroke, width * 2, dash);
    }
  }

  streets(shapes) {
    const shown = Object.entries(STREETS).filter(([, { from }]) => this.zoom >= from);
    const drawn = shown.map(([name, style]) => ({
      ...style,
      width: Math.max(style.width * 1.75 ** (this.zoom - 17), 1.2),
      path: this.trace(shapes.filter((shape) => classOf(shape) === name).flatMap(({ lines }) => lines)),
    }));
    for (const { path, edge, width } of drawn) this.stroke(path, edge, width + 1.8);
    for (const { path, colour, width } of drawn) this.stroke(path, colour, width);
  }

  /** The stretches of a line that are in view and straight enough to write along. */
  *stretches(line) {
    const points = line.map((point) => this.at(point));
    const angle = (index) => Math.atan2(points[index + 1].y - points[index].y, points[index + 1].x - points[index].x);
    let run = [];
    for (let index = 0, heading; index < points.length - 1; index++) {
      const seen = L.LineUtil.clipSegment(points[index], points[index + 1], this.view, false, false);
      if (run.length && (!seen || Math.cos(angle(index) - heading) < Math.cos(STRAIGHT_RADIANS))) {
        yield run;
        run = [];
      }
      if (seen && !run.length) heading = angle(index);
      if (seen) run.push(...seen);
    }
    if (run.length) yield run;
  }

  /** `taken` holds the points that a label must keep clear of, and gets those of each new label. */
  streetNames(shapes, taken) {
    const { context } = this;
    const length = (run) => run[0].distanceTo(run.at(-1));
    const named = shapes.filter((shape) => shape.feature.properties.name && this.zoom >= LABELS_FROM[classOf(shape)]);
    const runs = [...joinedByName(named)].flatMap(([name, lines]) =>
      lines.flatMap((line) => [...this.stretches(line)]).map((run) => ({ run, name })),
    );
    Object.assign(context, { font: "600 11.5px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    const written = new Set();
    for (const { run, name } of runs.sort((one, other) => length(other.run) - length(one.run))) {
      const width = context.measureText(name).width;
      if (written.has(name) || length(run) < width + 8) continue;
      const along = (distance) => pointAlong(run, distance);
      const room = length(run) - width;
      const spots = (start) => Array.from({ length: Math.ceil(width / 12) + 1 }, (_, step) => along(start + step * 12));
      const isFree = (start) => spots(start).every((spot) => taken.every((other) => other.distanceTo(spot) > 19));
      const start = [0.3, 0.7, 0.5, 0.18, 0.82, 0.4, 0.6, 0.08, 0.92].map((share) => share * room).find(isFree);
      if (start === undefined) continue;
      taken.push(...spots(start));
      written.add(name);
      this.write(name, along(start), along(start + width));
    }
  }

  write(text, from, to) {
    const { context } = this;
    context.save();
    context.translate((from.x + to.x) / 2, (from.y + to.y) / 2);
    context.rotate(Math.atan((to.y - from.y) / (to.x - from.x)));
    context.setLineDash([]);
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 3, fillStyle: "#414b5a" });
    context.strokeText(text, 0, 0);
    context.fillText(text, 0, 0);
    context.restore();
  }
}

/** A street comes in pieces, often one to a block, that are each too short for its name. */
function joinedByName(shapes) {
  const streets = new Map();
  for (const { feature, lines } of shapes) {
    const name = String(feature.properties.name);
    const pieces = streets.get(name) ?? streets.set(name, []).get(name);
    const take = (meets) => {
      const index = pieces.findIndex(meets);
      return index < 0 ? [] : pieces.splice(index, 1)[0];
    };
    for (const line of lines) {
      const before = take((piece) => piece.at(-1).equals(line[0]));
      const after = take((piece) => piece[0].equals(line.at(-1)));
      pieces.push([...before.slice(0, -1), ...line, ...after.slice(1)]);
    }
  }
  return streets;
}

function pointAlong(run, distance) {
  for (let index = 1; index < run.length; index++) {
    const step = run[index - 1].distanceTo(run[index]);
    if (step > distance) return run[index - 1].add(run[index].subtract(run[index - 1]).multiplyBy(distance / step));
    distance -= step;
  }
  return run.at(-1);
}

/** Leaflet's canvas renderer sizes, moves and zooms the canvas. This paints it in place of Leaflet's own paths. */
export const Ground = L.Canvas.extend({
  options: { pane: "ground", padding: 0.25 },

  /** `clear` lists the positions of markers, which street names avoid. */
  show(shapes, burning, clear) {
    this.content = { shapes, burning, clear };
    this._redraw();
  },

  _draw() {
    if (!this.content || !this._ctx) return;
    const painter = new Painter(this._ctx, this._map);
    const { shapes, burning, clear } = this.content;
    const seen = shapes.filter(({ bounds }) => this._bounds.intersects(L.bounds(painter.at(bounds.min), painter.at(bounds.max))));
    const of = (kind) => seen.filter((shape) => shape.kind === kind);
    for (const [kind, style] of Object.entries(AREAS)) painter.areas(of(kind), style);
    painter.streets(of("street"));
    painter.areas(of("building"), BUILDING);
    painter.areas(of("building").filter(({ feature }) => burning && feature.id === burning), BURNING);
    painter.areas(of("boundary"), BOUNDARY);
    painter.streetNames(of("street"), clear.map((position) => this._map.latLngToLayerPoint(position)));
  },

  shapeAt(position, kinds) {
    const painter = new Painter(this._ctx, this._map);
    const world = L.CRS.EPSG3857.latLngToPoint(position, 0);
    const { x, y } = painter.at(world);
    const probe = document.createElement("canvas").getContext("2d");
    return this.content?.shapes.findLast(
      ({ kind, feature, bounds, rings }) =>
        kinds.includes(kind) && feature.id && bounds.contains(world) && probe.isPointInPath(painter.trace(rings, true), x, y, "evenodd"),
    );
  },
});

/** Tiles are fetched, not linked: an image's own request could carry no token and would not be kept. */
export const Pictures = L.GridLayer.extend({
  createTile(tile, done) {
    const image = document.createElement("img");
    image.alt = "";
    image.onload = image.onerror = () => {
      URL.revokeObjectURL(image.src);
      done(null, image);
    };
    readTile(tile).then(
      ({ data }) => (data.size ? (image.src = URL.createObjectURL(data)) : done(null, image)),
      (error) => done(error, image),
    );
    return image;
  },
});
