// How the mouse, fingers and keys move the map. A plain scroll is left to the page.

/** @import { MapView } from "./map.js" */

const CLICK_PX = 5; // that a pointer may move and still click
const KEY_PX = 40;
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
/** @type {Record<string, number>} */
const ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/**
 * @param {MapView} map
 * @param {{ point: (x: number, y: number) => void, leave: () => void, choose: (x: number, y: number) => void }} on
 */
export function followGestures(map, on) {
  const { canvas } = map;
  /** @type {Map<number, [number, number]>} */
  const pressed = new Map();
  let travelled = 0;

  canvas.onpointerdown = (event) => {
    if (!pressed.size) travelled = 0;
    pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = ({ pointerId, pointerType, offsetX: x, offsetY: y }) => {
    const before = pressed.get(pointerId);
    if (!before) return on.point(x, y);
    const other = [...pressed].find(([id]) => id !== pointerId)?.[1];
    pressed.set(pointerId, [x, y]);
    travelled += Math.hypot(x - before[0], y - before[1]);
    if (travelled < CLICK_PX) return;
    on.leave();
    if (other) {
      const [now, then] = [[x, y], before].map(([a, b]) => Math.hypot(a - other[0], b - other[1]));
      map.zoom(now / then || 1, ...other);
    } else if (pointerType !== "touch" || map.isMoved) map.pan(x - before[0], y - before[1]);
  };
  canvas.onpointerup = (event) => {
    if (pressed.delete(event.pointerId) && travelled < CLICK_PX) on.choose(event.offsetX, event.offsetY);
  };
  canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && on.leave();
  canvas.onblur = on.leave;
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    map.zoom(
      Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 100, 0.4)),
      event.offsetX,
      event.offsetY,
    );
  }, { passive: false });
  canvas.onkeydown = (event) => {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS) map.pan(KEY_PX * ARROWS[key][0], KEY_PX * ARROWS[key][1]);
    else if (key in ZOOMS) map.zoom(ZOOMS[key]);
    else if (key !== "Enter") return;
    event.preventDefault();
    (key === "Enter" ? on.choose : on.point)(canvas.clientWidth / 2, canvas.clientHeight / 2);
  };
}
