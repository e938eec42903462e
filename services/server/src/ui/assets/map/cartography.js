// Which types the street map shows at each zoom, and how they look.

import { LINE } from "./mvt.js";
import { outline } from "./tiles.js";

const each = (key, values) => values.split(" ").map((value) => `${key}.${value}`);

const WATER = "#b3d6e0";

/** The lowest first. A style starts at the zoom `from`. A width is in pixels at zoom 16. */
const STYLES = [
  { from: 12, types: each("landuse", "farmland vineyard orchard allotments"), fill: "#eceed8" },
  { from: 11, types: each("landuse", "residential retail commercial"), fill: "#eeebe3" },
  { from: 11, types: each("landuse", "industrial railway construction"), fill: "#e8e5e1" },
  {
    from: 11,
    types: [...each("leisure", "park garden golf_course"), ...each("landuse", "meadow cemetery recreation_ground")],
    fill: "#d8e7c9",
  },
  { from: 14, types: ["landuse.grass", "natural.grassland", "natural.scrub"], fill: "#d8e7c9" },
  { from: 10, types: ["landuse.forest", "natural.wood"], fill: "#c5dcb8" },
  { from: 14, types: each("leisure", "pitch playground"), fill: "#c9e0c9" },
  { from: 14, types: ["highway.pedestrian", "place.square", "amenity.parking"], fill: "#f9f8f4" },
  { from: 9, types: ["natural.water", "waterway.riverbank"], fill: WATER },
  { from: 8, types: ["natural.coastline", "waterway.river", "waterway.canal"], stroke: WATER, width: 6 },
  { from: 14, types: ["waterway.stream"], stroke: WATER, width: 2 },
  { from: 13, types: ["building"], fill: "#dfd9ce", stroke: "#cdc5b7", width: 0.7 },
  { from: 15, types: each("highway", "footway path cycleway steps track"), stroke: "#fffc", width: 1.3 },
  { from: 14, types: ["highway.service"], stroke: "#fff", casing: "#ddd8cc", width: 3 },
  {
    from: 12,
    types: each("highway", "residential unclassified living_street pedestrian"),
    stroke: "#fff",
    casing: "#d6d0c3",
    width: 7,
    isNamed: true,
  },
  {
    from: 10,
    types: each("highway", "secondary tertiary secondary_link tertiary_link"),
    stroke: "#fff",
    casing: "#cbc4b4",
    width: 10,
    isNamed: true,
  },
  {
    from: 8,
    types: each("highway", "motorway trunk primary motorway_link trunk_link primary_link"),
    stroke: "#fdf1cf",
    casing: "#dfcb9b",
    width: 11,
    isNamed: true,
  },
  { from: 14, types: ["railway.tram"], stroke: "#cbc6c0", width: 0.8 },
  { from: 10, types: ["railway.rail", "railway.light_rail"], stroke: "#aeaba6", width: 1.3 },
];

export const FIRST_ZOOM = Math.min(...STYLES.map((style) => style.from));

/** The types that tiles of this zoom need, of lines or else of areas. */
export function typesAt(z, ofLines) {
  return STYLES.filter((style) => style.from <= z && !style.fill === ofLines).flatMap((style) => style.types);
}

/** Sorts a tile's features into a path for each style, and picks out the streets to name. */
export function compose(features) {
  const groups = STYLES.map(() => []);
  for (const feature of features) {
    if (feature.properties["tags.tunnel"] === "yes") continue;
    const types = JSON.parse(feature.properties.types).flatMap((type) => [type, type.split(".")[0]]);
    const suits = (style) => !style.fill === (feature.kind === LINE) && style.types.some((t) => types.includes(t));
    const index = STYLES.findLastIndex(suits);
    if (index >= 0) groups[index].push(feature);
  }
  const streets = groups.filter((_, index) => STYLES[index].isNamed).reverse().flat();
  return { paths: groups.map((group) => outline(group)), streets };
}

/** `pixel` is the size of one in the tile's units. */
export function paint(context, { paths }, pixel, zoom) {
  const stroke = (path, colour, width) => {
    Object.assign(context, { strokeStyle: colour, lineWidth: width * pixel });
    context.stroke(path);
  };
  const widthOf = (style) => Math.max(0.5, style.width * 1.65 ** Math.min(zoom - 16, style.fill ? 0 : 3));
  const firstRoad = STYLES.findIndex((style) => style.casing);
  STYLES.forEach((style, index) => {
    // All casings go under all roads, so that junctions stay open.
    if (index === firstRoad) {
      STYLES.forEach((road, at) => road.casing && stroke(paths[at], road.casing, widthOf(road) + 1.4));
    }
    if (style.fill) {
      context.fillStyle = style.fill;
      context.fill(paths[index]);
    }
    if (style.stroke) stroke(paths[index], style.stroke, widthOf(style));
  });
}
