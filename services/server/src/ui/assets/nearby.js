// The nearest places of a type round a marker, and how each answer was served.

import { byId, complain, element, reason, search, settings, timedFetch } from "./elements.js";
import { openMap } from "./map/backdrop.js";
import { ARROWS } from "./map/gestures.js";
import { FONT, write } from "./map/labels.js";
import { PLAIN, drawDot } from "./map/shapes.js";
import { clamp, project, unproject } from "./map/view.js";

const PIXELS_A_KEY = 24;
const ANSWERS_SHOWN = 30;
const PIN_RADIUS = 11;

const [map, finder, list, locate] = [openMap(), byId("finder"), byId("nearest"), byId("locate")];
const items = `${settings.root}/collections/${settings.collections.pois}/items`;
const marker = element("button", { class: "marker", "aria-label": "The marker. Drag it, or use the arrow keys." });
const given = new URLSearchParams(location.hash.slice(1));
const start = (given.get("near") || "").split(",").map(parseFloat);

let here = start.length === 2 && start.every(Number.isFinite) ? project(start) : map.centre;
let type = given.get("type") || "amenity.cafe";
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

/** Returns the problem, if there is one. */
async function answer() {
  const near = unproject(here).map((degrees) => degrees.toFixed(5)).join();
  const url = items + search({ type, near, limit: list.dataset.limit });
  const { response, milliseconds } = await timedFetch(url);
  if (!response.ok) return reason(response);
  found = (await response.json()).features.map(({ id, geometry, properties }) => ({
    href: `${items}/${id}`,
    name: properties.name || properties.category.split(".").pop().replace(/_/g, " "),
    metres: properties.distance,
    place: project(geometry.coordinates),
  }));
  list.replaceChildren(...(found.length ? found.map(row) : [element("li", { class: "empty" }, "There are none.")]));
  Object.assign(byId("request"), { href: `${url}&f=json`, textContent: `GET ${url}` });
  record(response.headers.get("Cache-Status"), milliseconds);
  if (wantsFit) fit();
  map.redraw();
  return null;
}

function row({ href, name, metres }) {
  const distance = metres < 1000 ? `${Math.round(metres)} m` : `${(metres / 1000).toFixed(1)} km`;
  return element("li", {}, element("a", { href }, element("b", { dir: "auto" }, name), element("span", {}, distance)));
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
  const near = unproject(here).map((degrees) => degrees.toFixed(5)).join();
  history.replaceState(null, "", search({ near, type }).replace("?", "#"));
}

function choose(chosen) {
  [type, wantsFit] = [chosen, true];
  const buttons = [...finder.querySelectorAll("button")];
  buttons.forEach((button) => button.setAttribute("aria-pressed", button.value === type));
  finder.elements.type.value = buttons.some((button) => button.value === type) ? "" : type;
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
  if (pin) return location.assign(pin.href);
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
finder.addEventListener("click", (event) => event.target.matches("button") && choose(event.target.value));
finder.addEventListener("submit", (event) => {
  event.preventDefault();
  choose(finder.elements.type.value.trim() || type);
});
if (locate) locate.addEventListener("click", () => (watch === null ? follow() : stopFollowing()));

map.show(here);
choose(type);
