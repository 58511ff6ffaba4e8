// The map: a field, coasts and borders, and the reports, on a canvas in plain latitude and longitude.

/** @import { Box, Field, Outline, Scale } from "./content.js" */
import { classOf } from "./content.js";
import { wrapped } from "./dom.js";

/** @typedef {{ row: number, lon: number, lat: number, colour: string, kind: string }} Dot */

const REACH_PX = 14; // within which the pointer finds a report
const OUTLINED = 5000; // dots, past which their outlines would hide their colours
const NO_VALUE = "#e3e5e8";

/** @param {Field} field @param {Scale} scale */
function painted({ values, shape: [rows, columns] }, scale) {
  const bytes = scale.colours.map((colour) => [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16)));
  const image = new ImageData(columns, rows);
  values.forEach((value, k) => {
    if (Number.isNaN(value)) return;
    image.data.set(bytes[classOf(scale, value)], 4 * k);
    image.data[4 * k + 3] = 255;
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/** @param {Outline} outline */
function traced({ lon, lat }) {
  const path = new Path2D();
  lon.forEach((x, k) => x !== null && path[(lon[k - 1] ?? null) === null ? "moveTo" : "lineTo"](x, lat[k] ?? 0));
  return path;
}

export class MapView {
  lon = 0; // of the middle
  lat = 0;
  pixels = 1; // in a degree of latitude
  squeeze = 1; // the length of a degree of longitude, beside one of latitude
  isMoved = false;
  /** @type {Box} */ home = [-180, 180, -90, 90];
  /** @type {Field | null} */ field = null;
  /** @type {HTMLCanvasElement | null} */ image = null;
  /** @type {Dot[]} */ dots = [];
  /** @type {{ lon: number, lat: number } | null} */ ring = null;
  #isDue = false;

  /** @param {HTMLCanvasElement} canvas @param {Outline[]} outlines */
  constructor(canvas, outlines) {
    this.canvas = canvas;
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.outlines = outlines.map((outline) => ({ ...outline, path: traced(outline) }));
    new ResizeObserver(() => this.isMoved ? this.redraw() : this.reset()).observe(canvas);
  }

  get #homePixels() {
    const [west, east, south, north] = this.home;
    return Math.min(this.canvas.clientWidth / (east - west) / this.squeeze, this.canvas.clientHeight / (north - south));
  }

  /** The view stays where the reader has put it. @param {Box} box */
  setHome(box) {
    this.home = box;
    if (!this.isMoved) this.reset();
  }

  reset() {
    const [west, east, south, north] = this.home;
    [this.lon, this.lat] = [(west + east) / 2, (south + north) / 2];
    this.squeeze = Math.max(Math.cos(this.lat * Math.PI / 180), 0.3);
    this.pixels = 0.98 * this.#homePixels;
    this.#moved(false);
  }

  /** @param {number} x @param {number} y */
  pan(x, y) {
    this.lon = wrapped(this.lon - x / this.pixels / this.squeeze);
    this.lat = Math.min(Math.max(this.lat + y / this.pixels, -90), 90);
    this.#moved(true);
  }

  /** About a pixel, which stays in its place. @param {number} factor */
  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const before = this.pixels;
    this.pixels = Math.min(Math.max(before * factor, this.#homePixels / 3), 1e5);
    const grown = this.pixels / before - 1;
    this.pan(grown * (this.canvas.clientWidth / 2 - x), grown * (this.canvas.clientHeight / 2 - y));
  }

  /** @param {number} lon @param {number} lat */
  goTo(lon, lat) {
    [this.lon, this.lat] = [lon, lat];
    this.pixels = Math.max(this.pixels, 3 * this.#homePixels);
    this.#moved(true);
  }

  /** Until the map is moved, one finger scrolls the page. @param {boolean} isMoved */
  #moved(isMoved) {
    this.isMoved = isMoved;
    this.canvas.style.touchAction = isMoved ? "none" : "pan-y";
    this.redraw();
  }

  /** @param {number} lon @param {number} lat @returns {[number, number]} */
  pixelOf(lon, lat, width = this.canvas.clientWidth, height = this.canvas.clientHeight) {
    return [
      width / 2 + wrapped(lon - this.lon) * this.pixels * this.squeeze,
      height / 2 - (lat - this.lat) * this.pixels,
    ];
  }

  /** @param {number} x @param {number} y @returns {[lon: number, lat: number]} */
  placeOf(x, y) {
    const { clientWidth, clientHeight } = this.canvas;
    return [
      this.lon + (x - clientWidth / 2) / this.pixels / this.squeeze,
      this.lat - (y - clientHeight / 2) / this.pixels,
    ];
  }

  /** @param {number} lon @param {number} lat */
  valueAt(lon, lat) {
    if (!this.field) return NaN;
    const { box: [west, east, south, north], shape: [rows, columns], values } = this.field;
    const column = Math.floor((wrapped(lon - west - 180) + 180) / (east - west) * columns);
    const row = Math.floor((north - lat) / (north - south) * rows);
    return column < columns && row >= 0 && row < rows ? values[row * columns + column] : NaN;
  }

  /** Of dots that lie on each other, it is the one on top. @param {number} x @param {number} y */
  dotNear(x, y) {
    const { clientWidth, clientHeight } = this.canvas;
    let [nearest, least] = [/** @type {Dot | null} */ (null), REACH_PX];
    for (const dot of this.dots) {
      const [a, b] = this.pixelOf(dot.lon, dot.lat, clientWidth, clientHeight);
      const distance = Math.hypot(a - x, b - y);
      if (distance < least + 0.5) [nearest, least] = [dot, Math.min(distance, least)];
    }
    return nearest;
  }

  /** @param {Field | null} field @param {Scale} scale @param {Dot[]} dots */
  show(field, scale, dots) {
    Object.assign(this, { field, dots, image: field && painted(field, scale) });
    this.redraw();
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      const { canvas, pen } = this;
      const [width, height] = [canvas.clientWidth, canvas.clientHeight];
      Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.fillStyle = this.field ? NO_VALUE : "#fff";
      pen.fillRect(0, 0, width, height);
      for (const turn of [-360, 0, 360]) this.#drawGround(turn, width, height);
      this.#drawGraticule(width, height);
      this.#drawDots(width, height);
    });
  }

  /** @param {number} turn @param {number} width @param {number} height */
  #drawGround(turn, width, height) {
    const { pen, pixels } = this;
    const across = pixels * this.squeeze;
    const toPixels = new DOMMatrix([
      across,
      0,
      0,
      -pixels,
      width / 2 + (turn - this.lon) * across,
      height / 2 + this.lat * pixels,
    ]);
    pen.save();
    pen.beginPath();
    pen.rect(width / 2 - 180 * across, 0, 360 * across, height);
    pen.clip();
    if (this.field && this.image) {
      const [west, east, south, north] = this.field.box;
      const corner = toPixels.transformPoint({ x: west, y: north });
      pen.imageSmoothingEnabled = false;
      pen.drawImage(this.image, corner.x, corner.y, (east - west) * across, (north - south) * pixels);
    }
    for (
      const { path, colour, width: lineWidth } of Math.abs(turn - this.lon) < 180 + width / 2 / across
        ? this.outlines
        : []
    ) {
      const placed = new Path2D();
      placed.addPath(path, toPixels);
      Object.assign(pen, { strokeStyle: colour, lineWidth }).stroke(placed);
    }
    pen.restore();
  }

  /** @param {number} width @param {number} height */
  #drawGraticule(width, height) {
    const pen = Object.assign(this.pen, {
      strokeStyle: "#0002",
      fillStyle: "#223",
      lineWidth: 1,
      font: "12px system-ui",
    });
    const step =
      [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30].find((x) => x * this.pixels * this.squeeze > 60) ?? 60;
    const [[west, north], [east, south]] = [this.placeOf(0, 0), this.placeOf(width, height)];
    for (
      let lon = step * Math.ceil(Math.max(west, this.lon - 180) / step);
      lon < Math.min(east, this.lon + 180);
      lon += step
    ) {
      const [x] = this.pixelOf(lon, 0);
      pen.strokeRect(x, -1, 0, height + 2);
      this.#label(`${+Math.abs(wrapped(lon)).toFixed(2)}°${wrapped(lon) < -1e-9 ? "W" : "E"}`, x + 2, height - 3);
    }
    for (let lat = step * Math.ceil(Math.max(south, -90) / step); lat < Math.min(north, 90); lat += step) {
      const [, y] = this.pixelOf(0, lat);
      pen.strokeRect(-1, y, width + 2, 0);
      if (y < height - 18) this.#label(`${+Math.abs(lat).toFixed(2)}°${lat < -1e-9 ? "S" : "N"}`, 2, y - 2);
    }
  }

  /** @param {string} text @param {number} x @param {number} y */
  #label(text, x, y) {
    const { pen } = this;
    pen.save();
    Object.assign(pen, { strokeStyle: "#fffc", lineWidth: 3, lineJoin: "round" }).strokeText(text, x, y);
    pen.fillText(text, x, y);
    pen.restore();
  }

  /** @param {number} width @param {number} height */
  #drawDots(width, height) {
    const { pen } = this;
    const placed = this.dots.map((dot) => ({ dot, at: this.pixelOf(dot.lon, dot.lat, width, height) }))
      .filter(({ at: [x, y] }) => x > -9 && y > -9 && x < width + 9 && y < height + 9);
    const radius = Math.min(Math.max(0.14 * Math.sqrt(width * height / placed.length), 1.8), 6);
    for (const { dot: { colour, kind }, at: [x, y] } of placed) {
      const r = kind === "rejected" ? radius + 3 : radius;
      pen.beginPath();
      if (kind === "used") pen.arc(x, y, r, 0, 2 * Math.PI);
      else if (kind === "passive") pen.rect(x - r, y - r, 2 * r, 2 * r);
      else if (kind === "rejected") {
        [[0, -1], [0.95, 0.7], [-0.95, 0.7], [0, -1]].forEach(([a, b]) => pen.lineTo(x + a * r, y + b * r));
      } else [0.7 * r, -0.7 * r].forEach((a) => (pen.moveTo(x - a, y - 0.7 * r), pen.lineTo(x + a, y + 0.7 * r)));
      Object.assign(pen, {
        fillStyle: colour,
        strokeStyle: kind === "aside" ? "#667" : "#111",
        lineWidth: kind === "aside" ? 0.8 : r / 6,
      });
      pen.fill();
      if (placed.length < OUTLINED || kind !== "used") pen.stroke();
    }
    if (!this.ring) return;
    pen.beginPath();
    pen.arc(...this.pixelOf(this.ring.lon, this.ring.lat), 13, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: "#000", lineWidth: 2 }).stroke();
  }
}
