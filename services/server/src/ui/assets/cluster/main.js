// The cluster map: asks for the scene again and again, and shows it on the map and beside it.

import { byId, complain, element } from "../elements.js";
import { openMap } from "../map/backdrop.js";
import { project } from "../map/view.js";
import { bytes, chart } from "./charts.js";
import { showControls } from "./controls.js";
import { eventsBetween, withoutHeirs } from "./events.js";
import { colourOf, drawCluster } from "./zones.js";

const PATIENCE = 5000;
const MOST_EVENTS = 100;

/** The share of the data on each side that the first view may leave out, so that a stray feature does not set it. */
const STRAYS = 0.01;

const map = openMap();
let [scene, density] = [null, []];
let departed = [];

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw new Error(`it answered ${response.status}`);
  return response.json();
}

async function findData() {
  density = (await get("map/density")).map(project);
  if (!density.length) return;
  const sorted = [0, 1].map((axis) => density.map((place) => place[axis]).sort((a, b) => a - b));
  const corner = (share) => sorted.map((shares) => shares[Math.round(share * (shares.length - 1))]);
  map.fit([corner(STRAYS), corner(1 - STRAYS)], { maxZoom: 15, margin: map.size[1] / 8 });
}

function show(next) {
  for (const node of next.nodes) node.name = next.simulation ? `Node ${node.url}` : node.url.replace(/^\w+:\/\//, "");
  next.nodes.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const time = next.simulation ? `${next.second.toFixed(0)} s` : new Date().toLocaleTimeString("en-GB");
  const count = `${next.nodes.length} ${next.nodes.length === 1 ? "node" : "nodes"}`;
  const events = scene ? eventsBetween(scene.nodes, next.nodes, departed) : [`Watching ${count}`];
  if (scene) departed = withoutHeirs([...departed, ...scene.nodes], next.nodes);
  for (const text of events) byId("events").prepend(element("li", {}, element("time", {}, time), text));
  [...byId("events").children].slice(MOST_EVENTS).forEach((old) => old.remove());
  chart(scene, next);
  scene = next;

  byId("summary").textContent = `${count} · ${time}`;
  byId("nodes").replaceChildren(...scene.nodes.map(row));
  const known = scene.nodes.filter((node) => node.parcels);
  const parcels = known.reduce((sum, node) => sum + node.parcels.count, 0).toLocaleString("en");
  byId("parcels").textContent = `${parcels} parcels cached${scene.simulation ? "" : " on this node"}`;
  complain(scene.simulation && showControls(scene.simulation));
  map.redraw();
}

function row(node) {
  const swatch = element("i", {});
  swatch.style.background = colourOf(node, scene.nodes, 1);
  const role = node.isLeaving ? "leaving" : node.isSteward ? "steward" : "";
  const cache = node.capacity ? `${bytes(node.used)}, ${Math.round((100 * node.used) / node.capacity)}%` : "off";
  const cells = [Math.round(node.load).toLocaleString("en"), cache, node.zones.length];
  const name = element("td", {}, swatch, node.name, element("small", {}, role));
  return element("tr", {}, name, ...cells.map((cell) => element("td", {}, cell)));
}

async function poll() {
  try {
    show(await get("map/scene"));
    if (!density.length) await findData();
  } catch (error) {
    complain(`No news from the server (${error.message}). Trying again.`);
  }
  setTimeout(poll, scene && scene.simulation ? 500 : 1000);
}

map.layers.push((context) => scene && drawCluster(context, map, scene.nodes, density));
poll();
