// Draws the street map by the server's MapLibre style, of which it understands just what that uses.

import { outline } from "./tiles.js";

/** Streets narrower than this at zoom 16 get no name. */
const MIN_NAMED_WIDTH = 6;

function evaluate(expression, { properties, zoom }) {
  if (!Array.isArray(expression)) return expression;
  const [operator, ...operands] = expression;
  const value = (operand) => evaluate(operand, { properties, zoom });
  switch (operator) {
    case "get":
      return properties[operands[0]];
    case "in":
      return value(operands[1]).includes(operands[0]);
    case "!=":
      return value(operands[0]) !== value(operands[1]);
    case "all":
      return operands.every(value);
    case "any":
      return operands.some(value);
    case "interpolate": {
      const [[, base], , fromZoom, from, toZoom, to] = operands;
      const steps = Math.min(Math.max(zoom, fromZoom), toZoom) - fromZoom;
      return from + ((to - from) * (base ** steps - 1)) / (base ** (toZoom - fromZoom) - 1);
    }
    default:
      throw new Error(`the style has the unknown operator ${operator}`);
  }
}

/** Sorts a tile's features into a path for each layer of the style, and picks out what to name, the foremost first. */
export function compose(style, features) {
  const layers = style.layers.filter((layer) => layer.filter).map((layer) => ({
    ...layer,
    features: features.filter((feature) => feature.layer === layer["source-layer"] && evaluate(layer.filter, feature)),
  }));
  const isStreet = (layer) =>
    layer["source-layer"] === "roads" &&
    !layer.id.endsWith("-casing") &&
    evaluate(layer.paint["line-width"], { zoom: 16 }) >= MIN_NAMED_WIDTH;
  const foremost = (isMeant) => layers.filter(isMeant).reverse().flatMap((layer) => layer.features);
  const drawn = layers.filter((layer) => layer.type !== "circle");
  return {
    paths: drawn.map(({ paint, features }) => ({ paint, path: outline(features) })),
    streets: foremost(isStreet),
    places: foremost((layer) => layer.type === "circle"),
  };
}

/** `pixel` is the size of one in the tile's units. */
export function paint(context, { paths }, pixel, zoom) {
  const stroke = (path, colour, width) => {
    Object.assign(context, { strokeStyle: colour, lineWidth: width * pixel });
    context.stroke(path);
  };
  for (const { paint, path } of paths) {
    const [fill, edge] = [paint["fill-color"], paint["fill-outline-color"]];
    if (fill) {
      context.fillStyle = fill;
      context.fill(path);
      if (edge !== fill) stroke(path, edge, 0.6);
    } else {
      stroke(path, paint["line-color"], evaluate(paint["line-width"], { zoom }));
    }
  }
}
