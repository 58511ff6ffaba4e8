// The box beside the pointer: the field's value there, the position, and the report of the dot under it.

/** @import { Theme, Variable } from "./content.js" */
/** @import { MapView } from "./map.js" */
import { textAt } from "./content.js";
import { byId, element, shown, shownTime, wrapped } from "./dom.js";

const GAP_PX = 16;

/** @param {Variable} variable @param {number} row @param {Record<string, string>} labels */
function describeReport({ reports, statuses, units, vertical }, row, labels) {
  const status = textAt(reports.status, row);
  const time = shownTime(reports.seconds[row]);
  const level = vertical && reports.position[row] !== null ? `${vertical.name} ${reports.position[row]}` : "";
  const numbers = Object.entries(reports.numbers).filter(([, values]) => values[row] !== null)
    .map(([name, values]) => element("span", `${labels[name]} ${shown(values[row], 0)} ${units}`));
  const about = [textAt(reports.type, row), time && `${time} UTC`, level].filter(Boolean).join(", ");
  return [
    element("div", [element("b", textAt(reports.station, row)), ` ${about}`]),
    element("div", numbers, { className: "numbers" }),
    element("div", `${status}: ${statuses[status][1]}`),
  ];
}

/**
 * @param {MapView} map @param {number} x @param {number} y
 * @param {Variable} variable @param {Theme} theme @param {Record<string, string>} labels
 */
export function showReadout(map, x, y, variable, theme, labels) {
  const [lon, lat] = map.placeOf(x, y);
  const decimals = map.pixels > 300 ? 3 : 2;
  const place = `${Math.abs(lat).toFixed(decimals)}°${lat < 0 ? "S" : "N"} ` +
    `${Math.abs(wrapped(lon)).toFixed(decimals)}°${wrapped(lon) < 0 ? "W" : "E"}`;
  const value = map.valueAt(lon, lat);
  const amount = element("b", `${shown(value, map.field?.precision)} ${theme.units}`.trim());
  const dot = map.dotNear(x, y);
  const box = byId("pointed");
  box.replaceChildren(
    element("div", Number.isNaN(value) ? place : [`${theme.title}: `, amount, ` at ${place}`]),
    ...(dot ? describeReport(variable, dot.row, labels) : []),
  );
  box.hidden = false;
  const { left, top } = map.canvas.getBoundingClientRect();
  const [right, bottom] = [
    Math.min(map.canvas.clientWidth, innerWidth - left),
    Math.min(map.canvas.clientHeight, innerHeight - top),
  ];
  const [width, height] = [box.offsetWidth, box.offsetHeight];
  const across = x + GAP_PX + width < right ? x + GAP_PX : Math.max(x - GAP_PX - width, 0);
  const down = y + GAP_PX + height < bottom ? y + GAP_PX : Math.max(y - GAP_PX - height, -top);
  Object.assign(box.style, { left: `${across}px`, top: `${down}px` });
}
