// A Web Mercator map on a canvas. A place is [x, y], from 0 to 1 east and south across the world.

import { listen } from "./gestures.js";

/** The pixels across the world at zoom 0, and so across a vector tile at its own zoom. */
export const TILE_SIZE = 512;

const MAX_ZOOM = 20;
const EQUATOR_METRES = 40075017;

/** How long after its last move the map counts as being at rest, in milliseconds. */
const SETTLING = 180;

export const clamp = (number, least, most) => Math.min(most, Math.max(least, number));

export function project([lon, lat]) {
  const sine = Math.sin((clamp(lat, -85.0511, 85.0511) * Math.PI) / 180);
  return [lon / 360 + 0.5, 0.5 - Math.atanh(sine) / (2 * Math.PI)];
}

export function unproject([x, y]) {
  return [x * 360 - 180, (Math.atan(Math.sinh(Math.PI * (1 - 2 * y))) * 180) / Math.PI];
}

/** Sends `rest` when the user has moved it, and `pick` with the pixel of a click. */
export class MapView extends EventTarget {
  constructor(container) {
    super();
    this.container = container;
    this.canvas = container.querySelector("canvas");
    this.centre = [0.5, 0.5];
    this.zoom = 0;
    /** Each draws with a context and this map, the lowest first. */
    this.layers = [];
    this.isMoving = false;
    this.isHeld = false;
    this.downloads = 0;
    this.measure();
    new ResizeObserver(() => this.measure()).observe(container);
    listen(this);
  }

  /** Pixels across the world. */
  get scale() {
    return TILE_SIZE * 2 ** this.zoom;
  }

  toPixel(place) {
    return place.map((share, axis) => (share - this.centre[axis]) * this.scale + this.size[axis] / 2);
  }

  toPlace(pixel) {
    return pixel.map((offset, axis) => (offset - this.size[axis] / 2) / this.scale + this.centre[axis]);
  }

  pixelOf(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  shows([x, y], margin = 0) {
    return x >= margin && y >= margin && x <= this.size[0] - margin && y <= this.size[1] - margin;
  }

  /** West, south, east and north. */
  bounds() {
    const corner = (pixel) => unproject(this.toPlace(pixel).map((share) => clamp(share, 0, 1)));
    return [...corner([0, this.size[1]]), ...corner([this.size[0], 0])];
  }

  show(centre, zoom = this.zoom) {
    this.centre = centre.map((share) => clamp(share, 0, 1));
    this.zoom = clamp(zoom, 0, MAX_ZOOM);
    this.redraw();
  }

  /** Shows all these places, of which there is at least one. */
  fit(places, { maxZoom = 17, margin = 32 } = {}) {
    const ends = [0, 1].map((axis) =>
      places.reduce(([low, high], at) => [Math.min(low, at[axis]), Math.max(high, at[axis])], [1, 0]),
    );
    const scales = ends.map(([low, high], axis) => Math.max(this.size[axis] - 2 * margin, 1) / (high - low));
    const zoom = Math.min(maxZoom, Math.log2(Math.min(...scales) / TILE_SIZE));
    this.show(ends.map(([low, high]) => (low + high) / 2), zoom);
  }

  /** A move by the user: it zooms by `steps`, and what was at the pixel `from` ends up at `to`. */
  move(from, to, steps = 0) {
    const held = this.toPlace(from);
    this.zoom = clamp(this.zoom + steps, 0, MAX_ZOOM);
    this.show(held.map((share, axis) => share - (to[axis] - this.size[axis] / 2) / this.scale));
    this.isMoving = true;
    this.settle();
  }

  settle() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      if (this.isHeld || !this.isMoving) return;
      this.isMoving = false;
      this.redraw();
      this.dispatchEvent(new Event("rest"));
    }, SETTLING);
  }

  /** Draws again once something has arrived. The map says that it is busy until then. */
  async after(download) {
    this.downloads++;
    await download;
    this.downloads--;
    this.redraw();
  }

  notify(text) {
    const notice = this.container.querySelector(".notice");
    notice.hidden = !text;
    if (text && notice.textContent !== text) notice.textContent = text;
  }

  redraw() {
    this.container.setAttribute("aria-busy", true);
    this.frame = this.frame || requestAnimationFrame(() => this.draw());
  }

  measure() {
    this.size = [this.container.clientWidth, this.container.clientHeight];
    this.redraw();
  }

  draw() {
    this.frame = null;
    const [width, height] = this.size.map((length) => Math.round(length * devicePixelRatio));
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    const context = this.canvas.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, ...this.size);
    context.lineCap = context.lineJoin = "round";
    for (const layer of this.layers) {
      context.save();
      layer(context, this);
      context.restore();
    }
    this.drawScale();
    this.container.setAttribute("aria-busy", this.downloads > 0 || this.isMoving);
  }

  drawScale() {
    const metresAPixel = (EQUATOR_METRES * Math.cos((unproject(this.centre)[1] * Math.PI) / 180)) / this.scale;
    const power = 10 ** Math.floor(Math.log10(metresAPixel * 110));
    const metres = power * [5, 2, 1].find((times) => times * power <= metresAPixel * 110.001);
    const bar = this.container.querySelector(".scale");
    bar.style.width = `${metres / metresAPixel}px`;
    bar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }
}
