// Draws a cluster: zones or foci coloured by load, over the data and the cached parcels.

import { FONT, write } from "../map/labels.js";
import { drawDot } from "../map/shapes.js";
import { clamp, project } from "../map/view.js";

/** Colours by a node's load against the mean. */
const RAMP = [
  [0, [66, 135, 200]],
  [1, [70, 175, 140]],
  [1.4, [240, 180, 60]],
  [2, [215, 60, 30]],
];

/** Below this many queries a second, differences between nodes mean nothing. */
const LEAST_MEAN = 1;

const INK = "#1c2826";

export function colourOf(node, nodes, opacity) {
  const mean = nodes.reduce((sum, other) => sum + other.load, 0) / nodes.length;
  const ratio = clamp(node.load / Math.max(mean, LEAST_MEAN), 0, 2);
  const above = Math.max(RAMP.findIndex(([stop]) => stop >= ratio), 1);
  const [[from, low], [to, high]] = [RAMP[above - 1], RAMP[above]];
  const mixed = low.map((part, index) => part + ((high[index] - part) * (ratio - from)) / (to - from));
  return `rgb(${mixed.join(" ")} / ${opacity})`;
}

export function drawCluster(context, map, nodes, density) {
  const zones = nodes.flatMap((node) => node.zones.map((zone) => ({ node, box: onScreen(map, zone) })));
  for (const { node, box } of zones) {
    context.fillStyle = colourOf(node, nodes, 0.3);
    context.fillRect(...box);
  }
  drawParcels(context, map, nodes);
  context.fillStyle = `${INK}90`;
  for (const [x, y] of density.map((place) => map.toPixel(place))) context.fillRect(x - 1, y - 1, 2, 2);
  Object.assign(context, { strokeStyle: INK, lineWidth: 1.5 });
  for (const { box } of zones) context.strokeRect(...box);

  context.textAlign = "center";
  for (const { node, box: [left, top, width, height] } of zones) {
    const fits = width > 6.5 * Math.max(node.name.length, 10) && height > 34;
    if (fits && !node.focus) label(context, node, [left + width / 2, top + height / 2]);
  }
  for (const node of nodes.filter(({ focus }) => focus)) {
    const [x, y] = map.toPixel(project(node.focus));
    drawDot(context, [x, y], 12, colourOf(node, nodes, 1));
    label(context, node, [x, y + 32]);
  }
}

function drawParcels(context, map, nodes) {
  Object.assign(context, { fillStyle: `${INK}14`, strokeStyle: "#fffa", lineWidth: 1 });
  // Several nodes may have the same parcel.
  const cells = new Map(nodes.flatMap(({ parcels }) => (parcels ? parcels.cells : [])).map((at) => [String(at), at]));
  for (const [level, row, column] of cells.values()) {
    const side = 360 / 2 ** level;
    const [west, south] = [column * side - 180, row * side - 90];
    const box = onScreen(map, [west, south, west + side, south + side]);
    // One that is far larger than the view would only dim it.
    if ((side / 360) * map.scale < map.size[0] / 2) context.fillRect(...box);
    context.strokeRect(...box);
  }
}

function label(context, node, [x, y]) {
  context.font = `600 13px ${FONT}`;
  write(context, node.name, [x, y - 8], INK);
  context.font = `12px ${FONT}`;
  write(context, `${Math.round(node.load).toLocaleString("en")} a second`, [x, y + 8], INK);
}

/** Left, top, width and height, cut off just outside the view: a zone can be millions of pixels wide. */
function onScreen(map, [west, south, east, north]) {
  const cut = (degrees) => map.toPixel(project(degrees)).map((at, axis) => clamp(at, -4, map.size[axis] + 4));
  const [[left, top], [right, bottom]] = [cut([west, north]), cut([east, south])];
  return [left, top, right - left, bottom - top];
}
