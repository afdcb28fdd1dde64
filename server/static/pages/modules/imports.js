// The import graph, in columns: each module stands to the right of all that it imports.

import { localName, termAddress } from "../../parts/terms.js";
import { svg } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";

const [WIDTH, HEIGHT, COLUMN, ROW, MARGIN] = [190, 44, 246, 56, 4];
const LONGEST_TITLE = 22;

function nodesOf(shown, all) {
  const nodes = new Map(shown.map((module) => [module.iri, { ...module, needs: [] }]));
  for (const node of [...nodes.values()]) {
    for (const { iri, module } of node.imports) {
      const name = module ?? iri;
      const stand = all.find((each) => each.iri === name) ?? { iri, title: localName(iri), missing: true };
      if (!nodes.has(name)) nodes.set(name, { ...stand, needs: [] });
      if (name !== node.iri) node.needs.push(nodes.get(name));
    }
  }
  return [...nodes.values()];
}

function place(nodes) {
  const columnOf = (node) => {
    if (node.column === undefined) {
      // Imports may form a cycle, which ends at this provisional value.
      node.column = -1;
      node.column = 1 + Math.max(-1, ...node.needs.map(columnOf));
    }
    return node.column;
  };
  const columns = [];
  for (const node of nodes) (columns[columnOf(node)] ??= []).push(node);
  const rows = Math.max(...columns.map(({ length }) => length));
  const level = ({ needs }) => (needs.length ? needs.reduce((sum, { row = 0 }) => sum + row, 0) / needs.length : rows);
  for (const column of columns) {
    // Standing level with its imports keeps a module's arrows short, and most of them uncrossed.
    column.sort((a, b) => level(a) - level(b));
    let free = 0;
    column.forEach((node, index) => {
      const wanted = column.length === rows ? index : node.needs.length ? level(node) : (rows - column.length) / 2 + index;
      node.row = Math.min(Math.max(free, wanted), rows - column.length + index);
      free = node.row + 1;
      [node.x, node.y] = [MARGIN + node.column * COLUMN, MARGIN + node.row * ROW];
    });
  }
  return [columns.length * COLUMN - (COLUMN - WIDTH) + 2 * MARGIN, rows * ROW - (ROW - HEIGHT) + 2 * MARGIN];
}

function reaches(start, goal, avoided) {
  const reached = new Set([start]);
  for (const node of reached) for (const needed of node.needs) if (needed.column < node.column && needed !== avoided) reached.add(needed);
  return start.column < avoided.column && reached.has(goal);
}

/** An import that others already imply is drawn only while its module is pointed at. */
function arrow(from, to) {
  const [x1, y1, x2, y2] = [from.x, from.y + HEIGHT / 2, to.x + WIDTH + 2, to.y + HEIGHT / 2];
  const bend = (COLUMN - WIDTH) / 2;
  const d = `M${x1} ${y1}C${x1 - bend} ${y1} ${x2 + bend} ${y2} ${x2} ${y2}m6-4l-6 4 6 4`;
  const implied = from.needs.some((other) => other !== to && reaches(other, to, from));
  return { ends: [from, to], element: svg("path.import", { d, class: implied && "implied" }) };
}

export function importGraph(shown, all) {
  const nodes = nodesOf(shown, all);
  const [width, height] = place(nodes);
  const arrows = nodes.flatMap((node) => node.needs.map((needed) => arrow(node, needed)));
  const light = (node) => () => arrows.forEach(({ ends, element }) => element.classList.toggle("lit", ends.includes(node)));
  const box = (node) =>
    svg(
      "a.module",
      {
        href: termAddress(node.iri),
        class: [node.agency && "agency", node.missing && "missing"],
        transform: `translate(${node.x} ${node.y})`,
        ...{ onpointerenter: light(node), onfocus: light(node), onpointerleave: light(null), onblur: light(null) },
      },
      svg("title", `${node.title}\n${node.iri}`),
      svg("rect", { width: WIDTH, height: HEIGHT, rx: 8 }),
      svg("text", { x: 12, y: 19 }, node.title.length > LONGEST_TITLE ? `${node.title.slice(0, LONGEST_TITLE - 1)}…` : node.title),
      svg("text.detail", { x: 12, y: 35 }, node.missing ? t("modules.notLoaded") : t("modules.terms", { count: node.terms ?? node.classes + node.concepts })),
    );
  const size = { "max-width": `${width}px`, "min-width": `${width * 0.6}px` };
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, style: size, role: "group", "aria-label": t("modules.imports") }, arrows.map(({ element }) => element), nodes.map(box));
}
