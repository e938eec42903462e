// The map under a page's own data: the operator's base map, or else streets from this server's tiles.

import { byId, settings } from "../elements.js";
import { FIRST_ZOOM, compose, paint, typesAt } from "./cartography.js";
import { drawNames, stretches } from "./labels.js";
import { Tiles, fetchTile, vectorTiles } from "./tiles.js";
import { MapView, project } from "./view.js";

/** Raster servers seldom go further. */
const LAST_RASTER_ZOOM = 19;

/** The page's map, where the data is densest. */
export function openMap() {
  const map = new MapView(byId("map"));
  // Whichever layer has something to say will say it again.
  map.layers.push(() => map.notify(null));
  if (settings.baseMap) map.layers.push(baseMap(map, settings.baseMap));
  else if (settings.collections) map.layers.push(streets(settings.collections));
  if (settings.home) map.show(project(settings.home), 15);
  return map;
}

function baseMap(map, { template, credit }) {
  if (credit) map.container.querySelector(".credit").append(` · ${credit}`);
  const load = async (z, x, y) => {
    const image = new Image();
    image.src = template.replaceAll("{z}", z).replaceAll("{x}", x).replaceAll("{y}", y);
    await image.decode().catch(() => Promise.reject(new Error("the base map sent no image")));
    return image;
  };
  const tiles = new Tiles(load, (image) => image);
  // These tiles are half as wide as ours.
  return (context) => tiles.draw(context, map, Math.min(Math.round(map.zoom) + 1, LAST_RASTER_ZOOM));
}

function streets({ points, lines, areas }) {
  const load = async (z, x, y) => {
    const ask = (collection, types, properties) => {
      if (!collection || !types.length) return [];
      const path = `${settings.root}/collections/${collection}/tiles/WebMercatorQuad/${z}/${y}/${x}`;
      return fetchTile(`${path}?type=${types}&properties=${properties}`);
    };
    const [ground, ways, places] = await Promise.all([
      ask(areas, typesAt(z, false), "types"),
      ask(lines, typesAt(z, true), "types,name,tags.tunnel"),
      ask(points, placesAt(z), "name"),
    ]);
    const { paths, streets } = compose([...ground, ...ways]);
    const named = places.filter((place) => place.properties.name);
    return {
      paths,
      streets: z >= 14 ? stretches(streets) : [],
      places: named.map((place) => ({ name: place.properties.name, middle: place.paths[0][0] })),
    };
  };
  const tiles = vectorTiles(load, paint);
  return (context, map) => drawNames(context, map, tiles.draw(context, map, Math.round(map.zoom)));
}

function placesAt(z) {
  const firstZooms = { country: 0, city: 4, town: FIRST_ZOOM, village: 11, suburb: 12, quarter: 14 };
  return Object.keys(firstZooms).filter((kind) => firstZooms[kind] <= z && z < 16).map((kind) => `place.${kind}`);
}
