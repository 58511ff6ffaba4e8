// The controls, and what each of them changes.

/** @import { Content } from "./content.js" */
import { drawCharts } from "./charts.js";
import { classOf, fieldOf, kindAt, textAt, unpacked } from "./content.js";
import { byId, control, offer, within } from "./dom.js";
import { followGestures } from "./gestures.js";
import { drawLegend, explainStatuses } from "./legend.js";
import { StationList } from "./list.js";
import { MapView } from "./map.js";
import { showReadout } from "./readout.js";
import { stationCharts, stationTable } from "./station.js";

const ON_TOP = { aside: 0, passive: 1, used: 1, rejected: 2 };

class Report {
  /** @type {string | null} */ station = null; // the chosen one's name
  /** @type {number[]} */ filtered = []; // the rows of the chosen type and status, at any time and level
  /** @type {number[]} */ drawn = [];
  #drawings = 0;

  /** @param {Content} content */
  constructor(content) {
    this.content = content;
    this.map = new MapView(/** @type {HTMLCanvasElement} */ (byId("map")), content.outlines);
    this.list = new StationList((station) => this.goToStation(station));
    followGestures(this.map, {
      point: (x, y) => this.point(x, y),
      leave: () => byId("pointed").hidden = true,
      choose: (x, y) => {
        const dot = this.map.dotNear(x, y);
        this.point(x, y);
        if (dot) this.station = textAt(this.variable.reports.station, dot.row);
        if (dot) this.showStation();
      },
    });
    byId("closer").onclick = () => this.map.zoom(1.6);
    byId("further").onclick = () => this.map.zoom(1 / 1.6);
    byId("reset").onclick = () => this.map.reset();
    byId("variable").onchange = () => this.chooseVariable();
    for (const id of ["layer", "level", "time", "type", "status", "dots"]) {
      byId(id).oninput = () => {
        byId(id).dataset.chosen = "true";
        this.update();
      };
    }
    byId("slider").oninput = () => {
      control("time").selectedIndex = +control("slider").value;
      byId("time").dispatchEvent(new Event("input"));
    };
    byId("find").oninput = () => this.find();
  }

  get variable() {
    return this.content.variables[control("variable").selectedIndex];
  }

  get theme() {
    return this.variable.themes[+control("layer").value];
  }

  get moment() {
    return [+control("time").value, +control("level").value];
  }

  async chooseVariable() {
    const { variable, content: { owner } } = this;
    const { themes, levels, times, reports, opening } = variable;
    for (const part of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-variable]"))) {
      const isChosen = part.dataset.variable === `${control("variable").selectedIndex}`;
      if (part instanceof HTMLDetailsElement) part.open = isChosen;
      else part.hidden = !isChosen;
    }
    const analysed = new Set(Object.keys(themes[0]?.fields ?? {}).map((moment) => +moment.split(" ")[1]));
    /** @param {string[]} names @returns {[number, string][]} */
    const numbered = (names) => [...names.entries()];
    offer("layer", numbered(themes.map(({ title }) => title)));
    offer(
      "level",
      numbered(levels.map((label, k) => !analysed.size || analysed.has(k) ? label : `${label} (no field)`)),
      opening[1],
    );
    offer("time", times.map(([step, label]) => [step, label]), opening[0]);
    offer(
      "type",
      reports.type.names.length > 1
        ? [["", "all"], ...numbered(reports.type.names.map((name) => name || "none"))]
        : [["", "all"]],
    );
    offer("status", [["", "all"], ["rejected", "any rejected"], ...numbered(reports.status.names)]);
    Object.assign(control("slider"), { max: times.length - 1, hidden: times.length < 2 });
    byId("thinned").textContent = variable.thinned &&
      `To keep the page small: ${variable.thinned} The statistics are of all.`;
    explainStatuses(variable);
    this.map.setHome(variable.box);
    await this.update();
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    document.body.dataset.ready = "map";
    if (variable !== this.variable) return;
    await Promise.all(
      ["faults", "trust"].map((part) =>
        drawCharts(within(`#${part} .charts`), variable.charts[part] ?? [], owner, (time) => this.goToTime(time))
      ),
    );
    document.body.dataset.ready = "charts";
  }

  async update() {
    const { variable, moment: [time, level] } = this;
    const { reports } = variable;
    const [type, status] = [control("type").value, control("status").value];
    this.filtered = [...reports.lat.keys()].filter((row) =>
      (!type || reports.type.codes[row] === +type) &&
      (!status || (status === "rejected" ? kindAt(variable, row) === status : reports.status.codes[row] === +status))
    );
    const shownNow = this.filtered.filter((row) =>
      reports.time[row] === time && (reports.level[row] === level || level === variable.every_level)
    );
    // A place gets one dot, so that what is read out is what is seen.
    this.drawn = [...new Map(shownNow.map((row) => [`${reports.lat[row]} ${reports.lon[row]}`, row])).values()];
    control("slider").value = `${control("time").selectedIndex}`;
    this.listStations(shownNow);
    this.showStation();
    await this.drawMap();
  }

  async drawMap() {
    const { variable, theme, moment: [time, level], content: { owner } } = this;
    const drawing = ++this.#drawings;
    const field = theme && await fieldOf(variable, theme, `${time} ${level}`);
    if (drawing !== this.#drawings) return;
    byId("pointed").hidden = true;
    if (!theme) {
      byId("caption").textContent = `No report of ${variable.name} has a position.`;
      byId("legend").replaceChildren();
      return this.map.show(null, { edges: [], colours: [] }, []);
    }
    const { reports } = variable;
    const scale = theme.scales[level];
    const values = typeof theme.dots === "string" ? reports.numbers[theme.dots] : theme.dots;
    const dots = (control("dots").checked ? this.drawn : []).map((row) => {
      const value = values[row];
      const colour = value === null ? "#bbbbbb" : scale.colours[classOf(scale, value)].slice(0, 7);
      return { row, lon: reports.lon[row], lat: reports.lat[row], colour, kind: kindAt(variable, row) };
    });
    this.map.show(field, scale, dots.sort((a, b) => ON_TOP[a.kind] - ON_TOP[b.kind]));
    drawLegend(theme, scale);
    const when = control("time").selectedOptions[0]?.textContent;
    const where = [variable.name + (owner && ` of ${owner}`), variable.levels[level], when && `${when} UTC`];
    const unreported = reports.lat.length ? "" : " It has no reports of its own, and follows from the other variables.";
    const lacking = !field && Object.keys(theme.fields).length ? " There is no field at this time and level." : "";
    byId("caption").textContent = `${theme.title}: ${where.filter(Boolean).join(", ")}.${lacking}${unreported}`;
  }

  /** @param {number[]} shownNow */
  listStations(shownNow) {
    const { reports, stations } = this.variable;
    const { codes, names } = reports.station;
    const sought = control("find").value.trim().toLowerCase();
    const [anyRow, rowNow] = [this.filtered, shownNow].map((rows) => new Map(rows.map((row) => [codes[row], row])));
    /** @param {(row: number) => string | number | null} of @returns {(station: number) => string | number | null} */
    const now = (of) => (station) => rowNow.has(station) ? of(rowNow.get(station) ?? 0) : null;
    this.list.show([...anyRow.keys()].filter((station) => names[station].toLowerCase().includes(sought)), [
      { heading: "station", of: (station) => names[station] },
      { heading: "score", of: (station) => stations.score[station] },
      { heading: "reports", of: (station) => stations.n[station] },
      { heading: "rejected", of: (station) => stations.rejected[station] },
      { heading: "mean O−B", of: (station) => stations.omb[station], isSigned: true },
      { heading: "type", of: (station) => textAt(reports.type, anyRow.get(station) ?? 0) },
      { heading: "status", of: now((row) => textAt(reports.status, row)) },
      ...["value", "withheld"].filter((name) => name in reports.numbers).map((name) => (
        { heading: name, of: now((row) => reports.numbers[name][row]), isSigned: name !== "value" }
      )),
    ]);
  }

  /** @param {number} station */
  rowsOf(station) {
    const { codes } = this.variable.reports.station;
    return [...codes.keys()].filter((row) => codes[row] === station);
  }

  showStation() {
    const { variable, moment: [time, level], content: { labels, owner } } = this;
    const { reports } = variable;
    const rows = this.station === null ? [] : this.rowsOf(reports.station.names.indexOf(this.station));
    const row = rows.findLast((row) => reports.time[row] === time && reports.level[row] === level) ?? rows[0];
    this.map.ring = rows.length ? { lon: reports.lon[row], lat: reports.lat[row] } : null;
    this.map.redraw();
    byId("station").hidden = !rows.length;
    within("#station h3").textContent = `Station ${this.station}${owner && `, in ${owner}`}`;
    within("#station .scrolls").replaceChildren(stationTable(variable, rows, labels));
    drawCharts(
      within("#station .charts"),
      stationCharts(variable, rows, time, level, labels),
      "",
      (x) => this.goToTime(x),
    );
  }

  /** To its report on the map or, if it has none there, to the time and level of its worst. @param {number} station */
  async goToStation(station, shouldScroll = true) {
    const { reports } = this.variable;
    const size = (/** @type {number} */ row) => Math.abs(reports.numbers.omb?.[row] ?? 0);
    const own = this.filtered.filter((row) => reports.station.codes[row] === station);
    let row = this.drawn.find((row) => reports.station.codes[row] === station);
    this.station = reports.station.names[station];
    if (row === undefined) {
      row = own.reduce((a, b) => size(b) > size(a) ? b : a);
      control("time").value = `${reports.time[row]}`;
      control("level").value = `${reports.level[row]}`;
      await this.update();
    } else this.showStation();
    this.map.goTo(reports.lon[row], reports.lat[row]);
    if (shouldScroll) {
      byId("frame").scrollIntoView({ block: "center" });
      byId("map").focus({ preventScroll: true });
    }
    this.point(...this.map.pixelOf(reports.lon[row], reports.lat[row]));
  }

  async find() {
    const sought = control("find").value.trim().toLowerCase();
    await this.update();
    const { stations } = this.list;
    const { names } = this.variable.reports.station;
    const found = stations.find((station) => names[station].toLowerCase() === sought) ?? stations[0];
    if (sought && found !== undefined) await this.goToStation(found, false);
  }

  /** @param {number} milliseconds */
  goToTime(milliseconds) {
    const gaps = this.variable.times.map(([, , own]) => Math.abs((own ?? 0) - milliseconds));
    if (gaps.length < 2) return;
    control("time").selectedIndex = gaps.indexOf(Math.min(...gaps));
    this.update();
    byId("frame").scrollIntoView({ block: "nearest" });
  }

  /** @param {number} x @param {number} y */
  point(x, y) {
    if (this.theme) showReadout(this.map, x, y, this.variable, this.theme, this.content.labels);
  }
}

const report = new Report(await unpacked(byId("data").textContent ?? "", "gzip").json());
Object.assign(globalThis, { report });
await report.chooseVariable();
