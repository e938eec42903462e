// The page of a collection's features. The server renders every table; this swaps them in and maps them.

import { byId, complain, element, reason, search } from "./elements.js";
import { openMap } from "./map/backdrop.js";
import { PICKED, PLAIN, drawDot, drawShape, placesOf, shapeAt, shapeIn } from "./map/shapes.js";
import { project } from "./map/view.js";

const POSITION = ["cursor", "offset", "startindex"];

const [map, form, results] = [openMap(), byId("query"), byId("results")];
const asked = () => new URLSearchParams(location.search);
let [rows, shapes, hovered, picked] = [[], [], -1, -1];
let pending = new AbortController();

/** Numbers that a parameter lists. */
const numbersIn = (name) => (asked().get(name) || "").split(",").filter(Boolean).map(Number);

function read() {
  rows = [...results.querySelectorAll(".feature")];
  shapes = rows.map(shapeIn);
  hovered = -1;
  pick(-1);
}

/** Shows the box that was asked for, or else the features. */
function frame() {
  const [box, places] = [numbersIn("bbox"), shapes.flatMap(placesOf)];
  if (box.length === 4 && box[0] < box[2] && !asked().has("bbox-crs")) {
    map.fit([project(box.slice(0, 2)), project(box.slice(2))], { margin: 0, maxZoom: 20 });
  } else if (places.length) {
    map.fit(places);
  }
}

/** `remember` is the method of `history` that records the new query, unless it comes from there. */
async function load(query, remember) {
  pending.abort();
  const { signal } = (pending = new AbortController());
  results.setAttribute("aria-busy", true);
  try {
    const response = await fetch(location.pathname + query, { signal, headers: { Accept: "text/html" } });
    if (!response.ok) throw new Error(await reason(response));
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const hadFocus = results.contains(document.activeElement);
    results.replaceChildren(...page.getElementById("results").childNodes);
    if (hadFocus) (results.querySelector("[rel=next]") || results).focus({ preventScroll: true });
    if (remember) history[remember](null, "", location.pathname + query);
    complain(null);
    read();
    return true;
  } catch (error) {
    if (!signal.aborted) complain(error.message);
    return false;
  } finally {
    if (!signal.aborted) results.setAttribute("aria-busy", false);
  }
}

/** The query with these parameters changed, from its first page. An empty value drops one. */
function changed(changes) {
  const parameters = asked();
  for (const [name, value] of [...changes, ...POSITION.map((name) => [name, ""])]) {
    if (value.trim()) parameters.set(name, value.trim());
    else parameters.delete(name);
  }
  return search(parameters);
}

async function go(query, remember) {
  if (await load(query, remember)) frame();
}

function pick(index) {
  picked = index;
  rows.forEach((row, at) => row.classList.toggle("picked", at === index));
  map.container.querySelectorAll(".popup").forEach((popup) => popup.remove());
  map.redraw();
  if (index < 0) return;
  const row = rows[index];
  const close = element("button", { "aria-label": "Close" }, "×");
  close.addEventListener("click", () => pick(-1));
  const title = element("a", { href: row.querySelector("a").href, dir: "auto" }, row.dataset.title);
  const card = Object.assign(row.querySelector(".card").cloneNode(true), { hidden: false });
  map.container.append(element("aside", { class: "popup" }, element("header", {}, title, close), card));
}

function hover(event) {
  hovered = rows.indexOf(event.target.closest(".feature"));
  map.redraw();
}

map.layers.push((context) => {
  shapes.forEach((shape) => drawShape(context, map, shape, PLAIN));
  for (const index of new Set([hovered, picked])) if (index >= 0) drawShape(context, map, shapes[index], PICKED);
  const near = numbersIn("near");
  if (near.length === 2) drawDot(context, map.toPixel(project(near)), 8, PICKED.colour);
});
map.addEventListener("pick", (event) => pick(shapeAt(map, shapes, event.detail)));
map.addEventListener("rest", () => {
  const bbox = map.bounds().map((degrees) => degrees.toFixed(6)).join();
  if (byId("follow").checked) load(changed([["bbox", bbox], ["bbox-crs", ""]]), "replaceState");
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  go(changed(new FormData(form)), "pushState");
});
results.addEventListener("click", (event) => {
  const link = event.target.closest("a");
  if (!link) {
    pick(rows.indexOf(event.target.closest(".feature")));
  } else if ("query" in link.dataset && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    go(link.search, "pushState");
  }
});
for (const type of ["pointerover", "pointerleave", "focusin"]) results.addEventListener(type, hover);
addEventListener("keydown", (event) => event.key === "Escape" && pick(-1));
addEventListener("popstate", () => {
  for (const input of form.querySelectorAll("[name]")) input.value = asked().get(input.name) || "";
  go(location.search);
});

read();
frame();
