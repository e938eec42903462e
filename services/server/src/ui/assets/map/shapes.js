// Draws GeoJSON geometries on a map, and finds the one under a pixel.

import { project } from "./view.js";

export const PLAIN = { colour: "#cc3f18", fill: "#cc3f1840", width: 1.5, radius: 5 };
export const PICKED = { colour: "#14635a", fill: "#14635a55", width: 3, radius: 8 };

/** A click this many pixels beside a point or a line still picks it. */
const REACH = 10;

/** The geometry in a feature's card, as lists of `points`, `lines` and `rings` of places. */
export function shapeIn(card) {
  const source = card.querySelector(".geometry");
  const shape = { points: [], lines: [], rings: [] };
  const add = ({ type, coordinates, geometries }) => {
    if (geometries) return geometries.forEach(add);
    for (const part of (type.startsWith("Multi") ? coordinates : [coordinates]).filter((part) => part.length)) {
      if (type.endsWith("Point")) shape.points.push(project(part));
      else if (type.endsWith("LineString")) shape.lines.push(part.map(project));
      else part.forEach((ring) => shape.rings.push(ring.map(project)));
    }
  };
  const geometry = JSON.parse(source.dataset.shape || source.textContent);
  if (geometry) add(geometry);
  return shape;
}

export const placesOf = ({ points, lines, rings }) => [points, ...lines, ...rings].flat();

export function drawShape(context, map, { points, lines, rings }, { colour, fill, width, radius }) {
  Object.assign(context, { strokeStyle: colour, fillStyle: fill, lineWidth: width });
  if (rings.length) {
    const area = trace(map, rings);
    context.fill(area, "evenodd");
    context.stroke(area);
  }
  context.lineWidth = width + 1;
  if (lines.length) context.stroke(trace(map, lines));
  for (const point of points) drawDot(context, map.toPixel(point), radius, colour);
}

export function drawDot(context, [x, y], radius, colour) {
  Object.assign(context, { strokeStyle: "#fff", fillStyle: colour, lineWidth: 1.5 });
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
  context.stroke();
}

/** The position of the shape at a pixel, or -1. The nearest point wins, and then the smallest shape. */
export function shapeAt(map, shapes, [x, y]) {
  const context = Object.assign(document.createElement("canvas").getContext("2d"), { lineWidth: REACH });
  const rank = (shape) => {
    const gaps = shape.points.map((point) => map.toPixel(point)).map((at) => Math.hypot(at[0] - x, at[1] - y));
    const gap = gaps.reduce((least, next) => Math.min(least, next), Infinity);
    if (gap <= REACH) return gap;
    const isHit =
      context.isPointInStroke(trace(map, shape.lines), x, y) ||
      context.isPointInPath(trace(map, shape.rings), x, y, "evenodd");
    const places = placesOf(shape);
    const span = places.reduce((most, at) => Math.max(most, Math.hypot(at[0] - places[0][0], at[1] - places[0][1])), 0);
    return isHit ? REACH + span : Infinity;
  };
  const ranks = shapes.map(rank);
  const best = ranks.reduce((least, next) => Math.min(least, next), Infinity);
  return best < Infinity ? ranks.indexOf(best) : -1;
}

function trace(map, lines) {
  const path = new Path2D();
  for (const line of lines) {
    line.forEach((place, index) => path[index ? "lineTo" : "moveTo"](...map.toPixel(place)));
  }
  return path;
}
