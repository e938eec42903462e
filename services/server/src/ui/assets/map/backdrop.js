// The map under a page's own data: the operator's base map, or else streets from this server's tiles.

import { byId, reason, settings } from "../elements.js";
import { compose, paint } from "./cartography.js";
import { drawNames, stretches } from "./labels.js";
import { Tiles, fetchTile, vectorTiles } from "./tiles.js";
import { MapView, project } from "./view.js";

/** Raster servers seldom go further. */
const LAST_RASTER_ZOOM = 19;

/** Closer in, the names of places give way to those of streets. */
const LAST_PLACE_ZOOM = 15;

/** The page's map, where the data is densest. */
export function openMap() {
  const map = new MapView(byId("map"));
  // Whichever layer has something to say will say it again.
  map.layers.push(() => map.notify(null));
  if (settings.baseMap) map.layers.push(baseMap(map, settings.baseMap));
  else if (settings.hasStreets) map.layers.push(streetMap());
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

function streetMap() {
  let style;
  const fetchStyle = async () => {
    const response = await fetch(`${settings.root}/style.json`);
    if (response.ok) return response.json();
    throw new Error(await reason(response));
  };
  // So that the next tile tries again.
  const forgetStyle = (error) => {
    style = null;
    throw error;
  };
  const load = async (z, x, y) => {
    style = style || fetchStyle().catch(forgetStyle);
    const tile = fetchTile(`${settings.root}/tiles/WebMercatorQuad/${z}/${y}/${x}`);
    const { paths, streets, places } = compose(...(await Promise.all([style, tile])));
    const named = places.filter((place) => place.properties.name && z <= LAST_PLACE_ZOOM);
    return {
      paths,
      streets: z >= 14 ? stretches(streets) : [],
      places: named.map((place) => ({ name: place.properties.name, middle: place.paths[0][0] })),
    };
  };
  const tiles = vectorTiles(load, paint);
  return (context, map) => drawNames(context, map, tiles.draw(context, map, Math.round(map.zoom)));
}
