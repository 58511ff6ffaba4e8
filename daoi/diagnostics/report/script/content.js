// What `data.py` packs into the page, and how to unpack it.

/**
 * @typedef {(number | null)[]} Numbers
 * @typedef {[west: number, east: number, south: number, north: number]} Box
 * @typedef {{ codes: number[], names: string[] }} Texts
 * @typedef {{ edges: number[], colours: string[] }} Scale
 * @typedef {{ low: number, step: number, bytes: string }} Picture
 * @typedef {{ label: string, colour: string, x: Numbers, y: Numbers, style: "solid" | "dashed" | "dots" }} Line
 * @typedef {{ title: string, x_label: string, y_label: string, lines: Line[], is_down?: boolean, is_log?: boolean }} Chart
 *
 * @typedef {object} Theme One layer of the map.
 * @property {string} title
 * @property {string} units
 * @property {string} dots_title
 * @property {string | Numbers} dots One of the reports' `numbers`, or a value for each report.
 * @property {boolean} is_fine_near_zero Its pictures hold square roots.
 * @property {Scale[]} scales By level.
 * @property {Record<string, Picture>} fields By "time level".
 *
 * @typedef {object} Reports Columns, in the order in which they are drawn.
 * @property {Texts} station
 * @property {Texts} type
 * @property {Texts} status
 * @property {number[]} lat
 * @property {number[]} lon
 * @property {Numbers} seconds Since 1970.
 * @property {Numbers} position In the vertical.
 * @property {number[]} time The step.
 * @property {number[]} level The step.
 * @property {Record<string, Numbers>} numbers
 *
 * @typedef {object} Variable
 * @property {string} name
 * @property {string} units
 * @property {Box} box
 * @property {{ box: Box, shape: [rows: number, columns: number] } | null} raster
 * @property {[step: number, label: string, milliseconds: number | null][]} times
 * @property {string[]} levels
 * @property {number | null} every_level The level that stands for all of them.
 * @property {{ name: string, is_down: boolean, is_log: boolean } | null} vertical
 * @property {[time: number, level: number]} opening
 * @property {Theme[]} themes
 * @property {Reports} reports
 * @property {Record<string, [kind: "used" | "passive" | "rejected" | "aside", meaning: string]>} statuses
 * @property {Record<"score" | "n" | "rejected" | "omb", Numbers>} stations In the order of their names.
 * @property {Record<string, Chart[]>} charts By the section that they go in.
 * @property {string} thinned
 *
 * @typedef {{ lon: Numbers, lat: Numbers, colour: string, width: number }} Outline
 * @typedef {{ variables: Variable[], outlines: Outline[], labels: Record<string, string>, owner: string }} Content
 * @typedef {{ box: Box, shape: [number, number], values: Float64Array, precision: number }} Field
 */

/** @param {string} base64 @param {CompressionFormat} format */
export function unpacked(base64, format) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream(format)));
}

/** @param {Variable} variable @param {Theme} theme @param {string} moment @returns {Promise<Field | null>} */
export async function fieldOf({ raster }, theme, moment) {
  const picture = theme.fields[moment];
  if (!picture || !raster) return null;
  let shade = 0;
  const differences = new Int16Array(await unpacked(picture.bytes, "deflate").arrayBuffer());
  const values = Float64Array.from(differences, (difference) => {
    shade += difference;
    const x = shade ? picture.low + (shade - 1) * picture.step : NaN;
    return Math.abs(x) < 1e-9 * picture.step ? 0 : theme.is_fine_near_zero ? x * Math.abs(x) : x;
  });
  return { ...raster, values, precision: theme.is_fine_near_zero ? Infinity : picture.step };
}

/** @param {Texts} texts @param {number} row */
export const textAt = ({ codes, names }, row) => names[codes[row]];

/** @param {Variable} variable @param {number} row */
export const kindAt = ({ statuses, reports }, row) => statuses[textAt(reports.status, row)][0];

/** @param {Scale} scale @param {number} value */
export function classOf({ edges }, value) {
  let k = 0;
  while (k < edges.length && value >= edges[k]) k++;
  return k;
}
