// One station's own reports: its series or its profile, and a table of them.

/** @import { Chart, Line, Numbers, Variable } from "./content.js" */
import { kindAt, textAt } from "./content.js";
import { element, shown, shownTime } from "./dom.js";

/** @type {Record<string, string>} */
const COLOURS = {
  value: "#222222",
  background: "#1f77b4",
  analysis: "#2ca02c",
  omb: "#1f77b4",
  withheld: "#e08214",
  loo: "#e08214",
};
const PANELS = { "Values": ["value", "background", "analysis"], "Departures": ["omb", "withheld", "loo"] };
const MOST_LISTED = 400;

/**
 * Each panel's lines against `along`, with the rejected reports marked on the first.
 * @param {Variable} variable @param {number[]} rows @param {Numbers} along @param {Record<string, string>} labels
 * @returns {[string, Line[]][]}
 */
function panelsOf(variable, rows, along, labels) {
  const { numbers } = variable.reports;
  const sorted = rows.filter((row) => along[row] !== null && kindAt(variable, row) !== "aside")
    .sort((a, b) => (along[a] ?? 0) - (along[b] ?? 0));
  if (new Set(sorted.map((row) => along[row])).size < 2) return [];
  /** @param {string} name @param {number[]} some */
  const points = (name, some) => ({ x: some.map((row) => along[row]), y: some.map((row) => numbers[name][row]) });
  const rejected = sorted.filter((row) => kindAt(variable, row) === "rejected");
  return Object.entries(PANELS).flatMap(([title, all]) => {
    const names = all.filter((name) => name in numbers);
    /** @type {Line[]} */
    const lines = names.map((name) => ({
      label: labels[name],
      colour: COLOURS[name],
      style: "solid",
      ...points(name, sorted),
    }));
    if (names.length && rejected.length) {
      lines.push({ label: "rejected", colour: "#d62728", style: "dots", ...points(names[0], rejected) });
    }
    return names.length ? [[title, lines]] : [];
  });
}

/**
 * Its series on the map's level, and its profile at the map's time.
 * @param {Variable} variable @param {number[]} rows @param {number} time @param {number} level
 * @param {Record<string, string>} labels @returns {Chart[]}
 */
export function stationCharts(variable, rows, time, level, labels) {
  const { reports, vertical, units, levels } = variable;
  const onLevel = rows.filter((row) => reports.level[row] === level);
  const series = panelsOf(variable, vertical && variable.times.length < 2 ? [] : onLevel, reports.seconds, labels).map((
    [title, lines],
  ) => ({
    title: `${title} against time (UTC)${levels[level] ? `, ${levels[level]}` : ""}`,
    x_label: "",
    y_label: units,
    lines: lines.map((line) => ({ ...line, x: line.x.map((seconds) => 1000 * (seconds ?? NaN)) })),
  }));
  if (!vertical) return series;
  const profiles = panelsOf(variable, rows.filter((row) => reports.time[row] === time), reports.position, labels);
  return [
    ...series,
    ...profiles.map(([title, lines]) => ({
      ...vertical,
      title: `${title} against ${vertical.name.split(" ")[0]}`,
      x_label: units || "value",
      y_label: vertical.name,
      lines: lines.map((line) => ({ ...line, x: line.y, y: line.x })),
    })),
  ];
}

/** @param {Variable} variable @param {number[]} rows @param {Record<string, string>} labels */
export function stationTable({ reports, vertical, statuses }, rows, labels) {
  const { seconds, position, numbers } = reports;
  const headings = [
    "time",
    ...(vertical ? [vertical.name] : []),
    "status",
    ...Object.keys(numbers).map((name) => labels[name]),
  ];
  const sorted = rows.toSorted((a, b) =>
    (seconds[a] ?? 0) - (seconds[b] ?? 0) || (position[a] ?? 0) - (position[b] ?? 0)
  );
  const lines = sorted.slice(0, MOST_LISTED).map((row) => {
    const status = textAt(reports.status, row);
    return element("tr", [
      ...[shownTime(seconds[row]), ...(vertical ? [shown(position[row], 0)] : [])].map((text) => element("td", text)),
      element("td", status, { title: statuses[status][1] }),
      ...Object.values(numbers).map((values) => element("td", shown(values[row], 0))),
    ]);
  });
  const caption = rows.length > MOST_LISTED
    ? [element("caption", `The first ${MOST_LISTED} of ${rows.length} reports`)]
    : [];
  return element("table", [...caption, element("tr", headings.map((text) => element("th", text))), ...lines]);
}
