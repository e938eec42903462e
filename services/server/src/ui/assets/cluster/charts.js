// The cluster's figures over time, from when the page was opened.

import { byId, element } from "../elements.js";
import { FONT } from "../map/labels.js";

/** The scenes that a chart spans when it is full, and when it starts. */
const [MOST_SCENES, LEAST_SCENES] = [300, 30];

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), 4);
  const number = count / 1024 ** power;
  return `${number.toFixed(power && number < 10 ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

const milliseconds = (value) => `${value.toFixed(value < 1 ? 2 : value < 10 ? 1 : 0)} ms`;

const CHARTS = [
  { name: "hitRate", title: "Hit rate", top: 1, text: (share) => `${(100 * share).toFixed(1)}%` },
  { name: "latency", title: byId("controls") ? "Median latency" : "Mean time to find", text: milliseconds },
  { name: "load", title: "Queries a second", text: (load) => Math.round(load).toLocaleString("en") },
  { name: "memory", title: "Cache memory", text: bytes },
].map((chart) => ({ ...chart, value: element("strong", { id: chart.name }), canvas: element("canvas", {}) }));

const rows = [];

byId("charts").append(
  ...CHARTS.map(({ title, value, canvas }) => element("figure", {}, element("figcaption", {}, title, value), canvas)),
);

/** Adds a scene's figures, unless time stands still. */
export function chart(before, scene) {
  if (before && before.second === scene.second) return;
  const total = (name) => scene.nodes.reduce((sum, node) => sum + node[name], 0);
  const { hitRate, latency } = scene.simulation || answersBetween(before ? before.nodes : [], scene.nodes);
  rows.push({ second: scene.second, hitRate, latency, load: total("load"), memory: total("used") });
  if (rows.length > MOST_SCENES) rows.shift();
  CHARTS.forEach(draw);
}

/** Nodes report running totals, which start again when they do. */
function answersBetween(before, after) {
  const sums = { queries: 0, hits: 0, microseconds: 0 };
  for (const { id, answered } of after) {
    const earlier = before.find((node) => node.id === id);
    if (!earlier || earlier.answered.queries > answered.queries) continue;
    for (const name of Object.keys(sums)) sums[name] += answered[name] - earlier.answered[name];
  }
  if (!sums.queries) return { hitRate: null, latency: null };
  return { hitRate: Math.min(sums.hits / sums.queries, 1), latency: sums.microseconds / sums.queries / 1000 };
}

function draw({ name, top, text, value, canvas }) {
  const known = rows.map((row, index) => [index, row[name]]).filter(([, figure]) => figure !== null);
  // Heartbeats and this page do not keep step, so a single scene may bring no news.
  const latest = known.findLast(([index]) => index >= rows.length - 3);
  value.textContent = latest ? text(latest[1]) : "–";

  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  const [most, floor] = [top || Math.max(...known.map(([, figure]) => figure), 0), height - 13];
  const x = (index) => width * (1 - (rows.length - 1 - index) / Math.max(rows.length - 1, LEAST_SCENES));
  Object.assign(context, { strokeStyle: "#14635a", fillStyle: "#e3f1ee", lineWidth: 1.5, lineJoin: "round" });
  for (const run of unbroken(known)) {
    const line = new Path2D();
    for (const [index, figure] of run) line.lineTo(x(index), floor - (floor - 3) * (most ? figure / most : 0));
    const area = new Path2D(line);
    area.lineTo(x(run[run.length - 1][0]), floor);
    area.lineTo(x(run[0][0]), floor);
    context.fill(area);
    context.stroke(line);
  }
  Object.assign(context, { fillStyle: "#5a6764", font: `10px ${FONT}` });
  if (!top && most) context.fillText(`peak ${text(most)}`, 0, height - 2);
  context.textAlign = "right";
  context.fillText(`last ${Math.round(rows[rows.length - 1].second - rows[0].second)} s`, width, height - 2);
}

/** Splits a series where it has had no figure for a while. */
function unbroken(known) {
  const runs = [];
  known.forEach((point, at) => {
    if (at === 0 || point[0] - known[at - 1][0] > 3) runs.push([]);
    runs[runs.length - 1].push(point);
  });
  return runs;
}
