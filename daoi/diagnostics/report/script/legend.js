// What the map's colours and shapes mean, as text that stays readable on a phone.

/** @import { Scale, Theme, Variable } from "./content.js" */
import { byId, element } from "./dom.js";

const SHAPES = { used: "●", passive: "■", rejected: "▲", aside: "×" };
const LETTER_PX = 8.5;

/** @param {Theme} theme @param {Scale} scale */
export function drawLegend(theme, { edges, colours }) {
  const labels = edges.map((edge) => `${edge}`.replace("-", "−"));
  const room = byId("legend").clientWidth / colours.length;
  const stride = Math.ceil(LETTER_PX * (Math.max(...labels.map((label) => label.length)) + 0.5) / room);
  const roundest = Math.max(edges.indexOf(0), 0) || labels.findIndex((label) => /^[^.]*0$/.test(label));
  const swatches = colours.map((colour) => element("span", "", { style: `background: ${colour}` }));
  const blank = colours[0].length > 7 ? " Dry is blank." : "";
  byId("legend").replaceChildren(
    element("div", swatches, { className: "swatches" }),
    element("div", labels.map((label, k) => element("span", (k - roundest) % stride ? "" : label)), {
      className: "edges",
    }),
    `${
      theme.units ? `In ${theme.units}. ` : ""
    }Dots: ${theme.dots_title}.${blank} ● used, ■ passive, ▲ rejected, × set aside.`,
  );
}

/** @param {Variable} variable */
export function explainStatuses({ statuses, reports }) {
  const present = Object.entries(statuses).filter(([status]) => reports.status.names.includes(status));
  byId("statuses").replaceChildren(
    ...present.map(([status, [kind, meaning]]) =>
      element("li", [`${SHAPES[kind]} `, element("b", status), `: ${meaning}`])
    ),
  );
}
