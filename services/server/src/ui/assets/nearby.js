// The nearest places round a marker by name, type and hours, and how each answer was served.

import { Chips } from "./chips.js";
import { byId, complain, element, reason, search, settings, timedFetch } from "./elements.js";
import { openMap } from "./map/backdrop.js";
import { ARROWS } from "./map/gestures.js";
import { FONT, write } from "./map/labels.js";
import { PLAIN, drawDot } from "./map/shapes.js";
import { clamp, project, unproject } from "./map/view.js";
import { addressOf, detailsOf, distanceOf, nameOf } from "./places.js";
import { Suggestions } from "./suggestions.js";

const PIXELS_A_KEY = 24;
const ANSWERS_SHOWN = 30;
const PIN_RADIUS = 11;
const MOST_SUGGESTIONS = 5;
const CHIPS_RADIUS = 1000;

const [map, finder, list, locate] = [openMap(), byId("finder"), byId("nearest"), byId("locate")];
const pois = `${settings.root}/collections/${settings.pois}`;
const { q, open } = finder.elements;
const chips = new Chips(byId("chips"), choose);
const suggestions = new Suggestions(q, byId("suggestions"), showPlace);
const marker = element("button", { class: "marker", "aria-label": "The marker. Drag it, or use the arrow keys." });
const given = new URLSearchParams(location.hash.slice(1));
const start = (given.get("near") || "").split(",").map(parseFloat);

let here = start.length === 2 && start.every(Number.isFinite) ? project(start) : map.centre;
let type = given.get("type") ?? (given.has("q") ? "" : "amenity.cafe");
let found = [];
let [isAsking, isStale, wantsFit, watch] = [false, false, true, null];

/** One question at a time. While the marker is dragged, the next is for wherever it has got to. */
async function ask() {
  isStale = true;
  if (isAsking) return;
  isAsking = true;
  list.setAttribute("aria-busy", true);
  while (isStale) {
    isStale = false;
    await answer().then(complain, (error) => complain(`The server did not answer: ${error.message}`));
  }
  isAsking = false;
  list.setAttribute("aria-busy", false);
}

/** The parameters for the marker, the search box and the switch. */
function conditions() {
  const near = unproject(here).map((degrees) => degrees.toFixed(5)).join();
  // A comma would part two phrases.
  const phrase = q.value.split(",")[0].trim();
  return { near, ...(phrase && { q: phrase }), ...(open.checked && { open: "now" }) };
}

/** Returns the problem, if there is one. */
async function answer() {
  const asked = conditions();
  const url = `${pois}/items${search({ ...(type && { type }), ...asked, limit: list.dataset.limit })}`;
  const { response, milliseconds } = await timedFetch(url);
  if (!response.ok) return reason(response);
  found = (await response.json()).features.map(({ id, geometry, properties }) => ({
    href: `${pois}/items/${id}`,
    name: nameOf(properties),
    place: project(geometry.coordinates),
    properties,
  }));
  list.replaceChildren(...(found.length ? found.map(row) : [element("li", { class: "empty" }, "There are none.")]));
  suggestions.offer(asked.q ? found.slice(0, MOST_SUGGESTIONS).map(suggestion) : []);
  Object.assign(byId("request"), { href: `${url}&f=json`, textContent: `GET ${url}` });
  record(response.headers.get("Cache-Status"), milliseconds);
  if (wantsFit) fit();
  map.redraw();
  return isStale ? null : countTypes(asked);
}

async function countTypes(asked) {
  const response = await fetch(`${pois}/types${search({ ...asked, radius: CHIPS_RADIUS })}`);
  if (!response.ok) return reason(response);
  chips.show((await response.json()).types, type);
  return null;
}

function row({ href, name, properties }) {
  const text = element("div", {}, element("b", { dir: "auto" }, name), ...detailsOf(properties));
  return element("li", {}, element("a", { href }, text, element("span", {}, distanceOf(properties))));
}

function suggestion(value) {
  const hint = [addressOf(value.properties), distanceOf(value.properties)].filter(Boolean).join(" · ");
  return { value, title: value.name, hint };
}

function showPlace({ href, name, place, properties }) {
  closePlace();
  const close = element("button", { "aria-label": "Close" }, "×");
  close.addEventListener("click", closePlace);
  const header = element("header", {}, element("a", { href, dir: "auto" }, name), close);
  map.container.append(element("aside", { class: "popup place" }, header, ...detailsOf(properties)));
  map.show(place);
}

function closePlace() {
  map.container.querySelector(".popup")?.remove();
}

function record(status, milliseconds) {
  const source = { "quadrat; hit": "From memory", "quadrat; fwd=partial": "Partly loaded" }[status] || "From the store";
  const time = `${milliseconds.toFixed(milliseconds < 10 ? 1 : 0)} ms`;
  const badge = element("span", { class: "status", "data-status": status }, status.replace("quadrat; ", ""));
  byId("served").replaceChildren(badge, ` ${source} in `, element("strong", {}, time));
  const bar = element("li", { "data-status": status, title: `${source} in ${time}` });
  bar.style.height = `${clamp(20 + 35 * Math.log10(1 + milliseconds), 20, 100)}%`;
  byId("answers").append(bar);
  if (byId("answers").children.length > ANSWERS_SHOWN) byId("answers").firstElementChild.remove();
}

/** Keeps the marker in the middle, and the nearest few in sight. */
function fit() {
  wantsFit = false;
  const places = found.slice(0, 5).map(({ place }) => place);
  const mirrored = places.map((place) => place.map((share, axis) => 2 * here[axis] - share));
  map.fit([here, ...places, ...mirrored], { maxZoom: 16 });
}

function moveTo(place) {
  here = place.map((share) => clamp(share, 0, 1));
  map.redraw();
  ask();
}

/** After a move by hand, which takes over from the device's position. The address then leads back here. */
function keep() {
  stopFollowing();
  remember();
}

function remember() {
  history.replaceState(null, "", search({ type, ...conditions() }).replace("?", "#"));
}

function choose(chosen) {
  type = chosen;
  askAnew();
}

function askAnew() {
  wantsFit = true;
  closePlace();
  remember();
  ask();
}

function follow() {
  const arrive = ({ coords }) => {
    moveTo(project([coords.longitude, coords.latitude]));
    map.show(here);
  };
  const fail = (error) => {
    stopFollowing();
    complain(`Your position is not known: ${error.message}`);
  };
  [watch, wantsFit] = [navigator.geolocation.watchPosition(arrive, fail, { enableHighAccuracy: true }), true];
  locate.setAttribute("aria-pressed", true);
}

function stopFollowing() {
  if (watch === null) return;
  navigator.geolocation.clearWatch(watch);
  watch = null;
  locate.setAttribute("aria-pressed", false);
}

function drawPins(context) {
  const pins = found.map(({ place, name }) => ({ at: map.toPixel(place), name }));
  const around = ([x, y], reach) => [x - reach, y - reach, x + reach, y + reach];
  const taken = [around(map.toPixel(here), 14), ...pins.map(({ at }) => around(at, PIN_RADIUS))];
  const isFree = (a) => taken.every((b) => a[0] > b[2] || b[0] > a[2] || a[1] > b[3] || b[1] > a[3]);
  context.font = `600 12px ${FONT}`;
  for (const { at: [x, y], name } of pins) {
    const width = context.measureText(name).width;
    const sides = [x + PIN_RADIUS + 4, x - PIN_RADIUS - 4 - width].map((left) => [left, y - 7, left + width, y + 7]);
    const box = sides.find((side) => isFree(side) && side[0] > 0 && side[2] < map.size[0]);
    if (!box) continue;
    taken.push(box);
    write(context, name, [box[0], y], "#8f2508");
  }
  Object.assign(context, { textAlign: "center", textBaseline: "middle" });
  for (const [index, { at }] of [...pins.entries()].reverse()) {
    drawDot(context, at, PIN_RADIUS, PLAIN.colour);
    context.fillStyle = "#fff";
    context.fillText(index + 1, at[0], at[1] + 0.5);
  }
}

map.container.querySelector("canvas").after(marker);
map.layers.push(drawPins, () => (marker.style.translate = map.toPixel(here).map((at) => `${at}px`).join(" ")));
map.addEventListener("pick", ({ detail: [x, y] }) => {
  const isUnder = ([left, top]) => Math.hypot(left - x, top - y) <= PIN_RADIUS;
  const pin = found.find(({ place }) => isUnder(map.toPixel(place)));
  if (pin) return showPlace(pin);
  moveTo(map.toPlace([x, y]));
  keep();
});
marker.addEventListener("pointerdown", (event) => marker.setPointerCapture(event.pointerId));
marker.addEventListener("pointermove", (event) => {
  if (!marker.hasPointerCapture(event.pointerId)) return;
  moveTo(map.toPlace(map.pixelOf(event).map((at, axis) => clamp(at, 0, map.size[axis]))));
});
marker.addEventListener("keydown", (event) => {
  if (!ARROWS[event.key]) return;
  event.preventDefault();
  moveTo(here.map((share, axis) => share + (ARROWS[event.key][axis] * PIXELS_A_KEY) / map.scale));
  if (!map.shows(map.toPixel(here), PIXELS_A_KEY)) map.show(here);
});
marker.addEventListener("pointerup", keep);
marker.addEventListener("keyup", (event) => ARROWS[event.key] && keep());
// A name is looked for among all types, until one is chosen again.
q.addEventListener("input", () => choose(""));
open.addEventListener("change", askAnew);
finder.addEventListener("submit", (event) => event.preventDefault());
if (locate) locate.addEventListener("click", () => (watch === null ? follow() : stopFollowing()));

q.value = given.get("q") || "";
open.checked = given.has("open");
map.show(here);
ask();
