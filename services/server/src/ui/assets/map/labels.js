// Writes names on a map where they fit and do not collide.

import { EXTENT } from "./mvt.js";

export const FONT = "Inter, system-ui, sans-serif";

/** The same street is not named again within this many pixels. */
const REPEAT_AFTER = 380;

/** A stretch is straight while it is no shorter than this share of the way along it. */
const STRAIGHT = 0.995;

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** Text with a halo, so that it can be read on anything. */
export function write(context, text, [x, y], colour) {
  Object.assign(context, { strokeStyle: "#fffd", lineWidth: 3, fillStyle: colour, textBaseline: "middle" });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

/** The straight stretches of a tile's named streets, in their order and then the longest first. */
export function stretches(streets) {
  const byName = new Map();
  for (const { properties, paths } of streets.filter((street) => street.properties.name)) {
    byName.set(properties.name, [...(byName.get(properties.name) || []), ...paths]);
  }
  return [...byName].flatMap(([name, paths]) =>
    joined(paths).flatMap(straightParts).sort((a, b) => b.length - a.length).map((part) => ({ name, ...part })),
  );
}

/** OpenStreetMap splits a street wherever a tag changes, mostly into pieces too short for its name. */
function joined(paths) {
  const byStart = new Map(paths.map((path) => [String(path[0]), path]));
  const ends = new Set(paths.map((path) => String(path[path.length - 1])));
  const left = new Set(paths);
  const follow = (first) => {
    const line = [];
    for (let path = first; left.delete(path); path = byStart.get(String(line[line.length - 1]))) line.push(...path);
    return line;
  };
  return [...paths.filter((path) => !ends.has(String(path[0]))), ...paths].map(follow);
}

function straightParts(line) {
  const parts = [];
  let [start, along] = [0, 0];
  for (let at = 1; at < line.length; at++) {
    along += distance(line[at - 1], line[at]);
    const next = line[at + 1];
    if (next && distance(line[start], next) >= STRAIGHT * (along + distance(line[at], next))) continue;
    const [from, to] = [line[start], line[at]];
    const middle = from.map((units, axis) => (units + to[axis]) / 2);
    parts.push({ middle, length: distance(from, to), angle: Math.atan((to[1] - from[1]) / (to[0] - from[0])) });
    [start, along] = [at, 0];
  }
  return parts;
}

export function drawNames(context, map, tiles) {
  const [taken, named] = [[], new Map()];
  // A label is taken for a row of discs, which works at any angle.
  const place = (name, at, angle, colour) => {
    const width = context.measureText(name).width;
    const discs = [];
    for (let along = -width / 2; along < width / 2 + 12; along += 12) {
      discs.push([at[0] + along * Math.cos(angle), at[1] + along * Math.sin(angle)]);
    }
    if (discs.some((disc) => !map.shows(disc) || taken.some((other) => distance(disc, other) < 16))) return;
    taken.push(...discs);
    named.set(name, [...(named.get(name) || []), at]);
    context.save();
    context.translate(...at);
    context.rotate(angle);
    write(context, name, [0, 0], colour);
    context.restore();
  };
  const visit = (kind, draw) => {
    for (const { content, left, top, size } of tiles) {
      for (const label of content[kind]) {
        const at = [left + (label.middle[0] * size) / EXTENT, top + (label.middle[1] * size) / EXTENT];
        const isNew = (named.get(label.name) || []).every((other) => distance(at, other) > REPEAT_AFTER);
        if (isNew && map.shows(at)) draw(label, at, size / EXTENT);
      }
    }
  };
  Object.assign(context, { textAlign: "center", font: `600 13px ${FONT}` });
  visit("places", ({ name }, at) => place(name, at, 0, "#56625f"));
  context.font = `11px ${FONT}`;
  visit("streets", ({ name, length, angle }, at, pixelsAUnit) => {
    if (length * pixelsAUnit > name.length * 6 + 10) place(name, at, angle, "#6b675e");
  });
}
