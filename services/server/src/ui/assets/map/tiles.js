// Fetches the tiles under a map, keeps the latest, and draws them.

import { reason } from "../elements.js";
import { EXTENT, POINT, decode } from "./mvt.js";
import { clamp } from "./view.js";

/** Each holds a picture of some megabytes. */
const KEPT_OFF_SCREEN = 24;

/** How many zooms out a tile is looked for, to stand in for one that has not arrived. */
const STAND_INS = 4;

export class Tiles {
  /** `load(z, x, y)` promises a tile's content, and `picture(content, pixels, map)` gives its image. */
  constructor(load, picture) {
    Object.assign(this, { load, picture, kept: new Map() });
  }

  /** Returns the tiles that were drawn, each with its `content`, and its `left`, `top` and `size` in pixels. */
  draw(context, map, z) {
    const across = 2 ** z;
    const size = map.scale / across;
    const indices = (pixel) => map.toPlace(pixel).map((share) => clamp(Math.floor(share * across), 0, across - 1));
    const [[west, north], [east, south]] = [indices([0, 0]), indices(map.size)];
    // Whole pixels, or there would be seams.
    const snap = (offset) => Math.round(offset * devicePixelRatio) / devicePixelRatio;
    const drawn = [];
    for (let y = north; y <= south; y++) {
      for (let x = west; x <= east; x++) {
        const [left, top] = map.toPixel([x / across, y / across]);
        const box = [snap(left), snap(top), snap(left + size) - snap(left), snap(top + size) - snap(top)];
        const tile = this.ask(map, z, x, y);
        if (tile.content) {
          tile.image = this.picture(tile.content, size, map);
          context.drawImage(tile.image, ...box);
          drawn.push({ content: tile.content, left, top, size });
        } else if (tile.problem) {
          map.notify(tile.problem);
        } else {
          this.standIn(context, [z, x, y], box);
        }
      }
    }
    const surplus = this.kept.size - (east - west + 1) * (south - north + 1) - KEPT_OFF_SCREEN;
    for (const key of [...this.kept.keys()].slice(0, Math.max(surplus, 0))) this.kept.delete(key);
    return drawn;
  }

  ask(map, z, x, y) {
    const key = `${z}/${x}/${y}`;
    let tile = this.kept.get(key);
    if (!tile) {
      tile = {};
      const fail = (error) => {
        tile.problem = `Part of the map is missing: ${error.message}`;
        map.addEventListener("rest", () => this.kept.delete(key), { once: true });
      };
      map.after(this.load(z, x, y).then((content) => (tile.content = content), fail));
    }
    // A Map keeps the order of insertion, so the least recently used come first.
    this.kept.delete(key);
    this.kept.set(key, tile);
    return tile;
  }

  standIn(context, [z, x, y], box) {
    for (let out = 1; out <= STAND_INS; out++) {
      const { image } = this.kept.get(`${z - out}/${x >> out}/${y >> out}`) || {};
      if (image) {
        const [parts, part] = [2 ** out, image.width / 2 ** out];
        context.drawImage(image, (x % parts) * part, (y % parts) * part, part, part, ...box);
        return;
      }
    }
  }
}

/** Tiles that `paint(context, content, pixels, zoom)` draws, once for each size at which the map rests. */
export function vectorTiles(load, paint) {
  return new Tiles(load, (content, size, map) => {
    const width = Math.round(size * devicePixelRatio);
    if (!content.canvas || (content.canvas.width !== width && !map.isMoving)) {
      content.canvas = Object.assign(content.canvas || document.createElement("canvas"), { width, height: width });
      const context = content.canvas.getContext("2d");
      context.scale(width / EXTENT, width / EXTENT);
      context.lineCap = context.lineJoin = "round";
      paint(context, content, EXTENT / size, map.zoom);
    }
    return content.canvas;
  });
}

export async function fetchTile(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(await reason(response));
  return decode(await response.arrayBuffer());
}

/** One path for many features, which is far quicker to draw than one for each. */
export function outline(features, pointRadius) {
  const path = new Path2D();
  for (const { kind, paths } of features) {
    for (const [[x, y], ...rest] of paths) {
      path.moveTo(kind === POINT ? x + pointRadius : x, y);
      if (kind === POINT) path.arc(x, y, pointRadius, 0, 2 * Math.PI);
      for (const vertex of rest) path.lineTo(...vertex);
    }
  }
  return path;
}
