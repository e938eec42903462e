// Moves a map by mouse, touch and keyboard.

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const ZOOM_KEYS = { "+": 1, "=": 1, "-": -1 };
const PIXELS_A_KEY = 100;

/** A press that strays no farther than this many pixels is a click. */
const STEADY = 4;

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export function listen(map) {
  const { canvas } = map;
  const middle = () => map.size.map((length) => length / 2);
  const zoomAt = (pixel, steps) => map.move(pixel, pixel, steps);
  followPointers(map);
  canvas.addEventListener("dblclick", (event) => zoomAt(map.pixelOf(event), 1));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * 33;
    zoomAt(map.pixelOf(event), -pixels / (event.ctrlKey ? 80 : 240));
  });
  canvas.addEventListener("keydown", (event) => {
    const [arrow, steps] = [ARROWS[event.key], ZOOM_KEYS[event.key]];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || steps)) return;
    event.preventDefault();
    map.move(middle().map((at, axis) => at + (arrow ? arrow[axis] * PIXELS_A_KEY : 0)), middle(), steps);
  });
  for (const button of map.container.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => zoomAt(middle(), Number(button.dataset.zoom)));
  }
}

function followPointers(map) {
  const pointers = new Map();
  let pressed = null;
  // The middle between one or two fingers, and how far apart they are.
  const grip = () => {
    const [first, second = first] = pointers.values();
    return [first.map((at, axis) => (at + second[axis]) / 2), apart(first, second) || 1];
  };
  map.canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    map.canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, map.pixelOf(event));
    pressed = pointers.size === 1 ? map.pixelOf(event) : null;
    map.isHeld = true;
  });
  map.canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId) || (pressed && apart(pressed, map.pixelOf(event)) <= STEADY)) return;
    pressed = null;
    const [from, before] = grip();
    pointers.set(event.pointerId, map.pixelOf(event));
    const [to, after] = grip();
    map.move(from, to, Math.log2(after / before));
  });
  const release = (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (pressed && event.type === "pointerup") map.dispatchEvent(new CustomEvent("pick", { detail: pressed }));
    map.isHeld = pointers.size > 0;
    map.settle();
  };
  map.canvas.addEventListener("pointerup", release);
  map.canvas.addEventListener("pointercancel", release);
}
