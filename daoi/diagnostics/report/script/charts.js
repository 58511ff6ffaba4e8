// Charts, drawn by BokehJS. Their titles and keys are plain text beside them.

/** @import { Chart, Line, Numbers } from "./content.js" */
import { element } from "./dom.js";

const { Bokeh } = /** @type {any} */ (globalThis);
const FEW_POINTS = 60; // up to which each is marked

/** @type {WeakMap<HTMLElement, Promise<{ remove(): void }>[]>} */
const drawn = new WeakMap();

/** @param {Numbers} numbers */
const withGaps = (numbers) => numbers.map((x) => x ?? NaN);

/** @param {Chart} chart */
function figureOf({ x_label, y_label, lines, is_down, is_log }) {
  const figure = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both",
    toolbar_location: null,
    tools: [],
    x_axis_type: x_label ? "linear" : "datetime",
    y_axis_type: is_log ? "log" : "linear",
    y_range: new Bokeh.DataRange1d({ flipped: Boolean(is_down) }),
  });
  // Bokeh would set text between dollar signs as a formula.
  for (const [axis, text] of [[figure.xaxis, x_label], [figure.yaxis, y_label]]) {
    Object.assign(axis, {
      axis_label: text.replaceAll("$", "$\u200b"),
      axis_label_text_font_style: "normal",
      major_label_text_font_size: "12px",
    });
  }
  figure.below[0].ticker.desired_num_ticks = 5;
  if (is_log) {
    figure.yaxis.ticker = new Bokeh.FixedTicker({ ticks: [1000, 500, 300, 200, 100, 50, 20, 10, 5, 1] });
    figure.yaxis.formatter = new Bokeh.BasicTickFormatter();
  }
  const renderers = lines.flatMap(({ x, y, colour: color, style, label: name }) => {
    const data = {
      x: { field: "x" },
      y: { field: "y" },
      color,
      name,
      source: new Bokeh.ColumnDataSource({ data: { x: withGaps(x), y: withGaps(y) } }),
    };
    const isMarked = style === "dots" || x.length < FEW_POINTS;
    const line = style === "dots" ? null : figure.line({ ...data, line_dash: style, line_width: 1.4 });
    return [isMarked ? figure.scatter({ ...data, size: style === "dots" ? 7 : 4 }) : line];
  });
  const tooltips = x_label ? "$name: @x, @y" : "$name: @y at @x{%F %H:%M}";
  figure.add_tools(
    new Bokeh.HoverTool({ renderers, tooltips, formatters: { "@x": x_label ? "numeral" : "datetime" } }),
  );
  return figure;
}

/** @param {Line} line */
function keyOf({ label, colour, style }) {
  const sample = element("i", "", {
    style: `border-color: ${colour}; border-top-style: ${style === "dots" ? "dotted" : style}`,
  });
  return element("span", [sample, label]);
}

/**
 * In place of the charts that were there. A click on a chart against time takes the map to that time.
 * @param {HTMLElement} place @param {Chart[]} charts @param {string} owner @param {(milliseconds: number) => void} goToTime
 */
export function drawCharts(place, charts, owner, goToTime) {
  for (const view of drawn.get(place) ?? []) view.then((shown) => shown.remove());
  place.replaceChildren();
  const views = charts.map(async (chart) => {
    const plot = element("div", "", { className: "plot", role: "img", ariaLabel: chart.title });
    const key = element("div", chart.lines.map(keyOf), { className: "key" });
    place.append(
      element("figure", [element("figcaption", owner ? `${chart.title}, of ${owner}` : chart.title), plot, key]),
    );
    const view = await Bokeh.Plotting.show(figureOf(chart), plot);
    if (!chart.x_label) {
      plot.onclick = ({ clientX }) => goToTime(view.frame.x_scale.invert(clientX - plot.getBoundingClientRect().left));
    }
    return view;
  });
  drawn.set(place, views);
  return Promise.all(views);
}
