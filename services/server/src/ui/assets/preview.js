// The map beside one feature, or beside a collection or tileset, whose tiles it shows.

import { byId, settings } from "./elements.js";
import { openMap } from "./map/backdrop.js";
import { LINE, POINT, POLYGON } from "./map/mvt.js";
import { PLAIN, drawShape, placesOf, shapeIn } from "./map/shapes.js";
import { fetchTile, outline, vectorTiles } from "./map/tiles.js";
import { clamp, project } from "./map/view.js";

const [map, content] = [openMap(), byId("content")];

function showFeature() {
  const shape = shapeIn(content);
  map.layers.push((context) => drawShape(context, map, shape, { ...PLAIN, width: 2.5, radius: 9 }));
  if (placesOf(shape).length) map.fit(placesOf(shape), { margin: 48 });
}

function showTiles({ path, query, bounds, isOsm }) {
  const load = async (z, x, y) => ({ features: await fetchTile(`${settings.root}${path}/${z}/${y}/${x}${query}`) });
  const tiles = vectorTiles(load, paint);
  if (path) map.layers.push((context) => tiles.draw(context, map, Math.round(map.zoom)));
  if (!bounds) return;
  const [centre, corners] = [map.centre, [project(bounds.slice(0, 2)), project(bounds.slice(2))]];
  map.fit(corners);
  if (isOsm && settings.home && map.zoom < 13) map.show(centre, 14);
}

function paint(context, { features }, pixel, zoom) {
  const radius = clamp(zoom - 12, 1.5, 4.5) * pixel;
  const of = (kind) => outline(features.filter((feature) => feature.kind === kind), radius);
  const [areas, lines, points] = [POLYGON, LINE, POINT].map(of);
  Object.assign(context, { fillStyle: PLAIN.fill, strokeStyle: PLAIN.colour, lineWidth: 0.8 * pixel });
  context.fill(areas);
  context.stroke(areas);
  context.lineWidth = 1.2 * pixel;
  context.stroke(lines);
  Object.assign(context, { fillStyle: PLAIN.colour, strokeStyle: "#fff", lineWidth: 1.6 * pixel });
  context.stroke(points);
  context.fill(points);
}

if (content.dataset.preview) showTiles(JSON.parse(content.dataset.preview));
else showFeature();
