// The list of stations, which sorts by any column.

import { byId, element, shown, within } from "./dom.js";

/** @typedef {{ heading: string, of: (station: number) => string | number | null, isSigned?: boolean }} Column */

const ROWS_AT_A_TIME = 100;
const FIRST_ORDER = ["score", "mean O−B"];

export class StationList {
  /** @type {Column[]} */ columns = [];
  /** @type {number[]} */ stations = [];
  heading = ""; // of the column that the reader sorts by
  direction = -1;

  /** @param {(station: number) => void} choose */
  constructor(choose) {
    this.choose = choose;
    byId("more").onclick = () => this.#listMore();
  }

  /** @param {number[]} stations @param {Column[]} columns */
  show(stations, columns) {
    this.stations = stations;
    this.columns = columns.filter(({ of }) => stations.some((station) => (of(station) ?? "") !== ""));
    byId("count").textContent = `${stations.length.toLocaleString("en")} stations match the map's filters.`;
    this.#sort();
  }

  // Departures are sorted by their size, and empty cells come last.
  #sort() {
    const [by] = [this.heading, ...FIRST_ORDER].flatMap((name) =>
      this.columns.filter(({ heading }) => heading === name)
    );
    const direction = by?.heading === this.heading ? this.direction : -1;
    const keyed = this.stations.map((station) => {
      const value = by?.of(station) ?? null;
      return { station, key: by?.isSigned && typeof value === "number" ? Math.abs(value) : value };
    });
    keyed.sort(({ key: a }, { key: b }) =>
      a === null || b === null ? +(a === null) - +(b === null) : direction * (+(a > b) - +(a < b))
    );
    this.stations = keyed.map(({ station }) => station);
    const cells = this.columns.map(({ heading, of }, k) => {
      const onclick = () => {
        this.direction = heading === by?.heading
          ? -direction
          : this.stations.some((x) => typeof of(x) === "string")
          ? 1
          : -1;
        this.heading = heading;
        this.#sort();
        byId("list").querySelectorAll("th button")[k].closest("button")?.focus({ preventScroll: true });
      };
      const ariaSort = heading !== by?.heading ? null : direction > 0 ? "ascending" : "descending";
      return element("th", [element("button", heading, { onclick })], { scope: "col", ariaSort });
    });
    within("#list thead").replaceChildren(element("tr", cells));
    within("#list tbody").replaceChildren();
    byId("list").scrollTop = 0;
    this.#listMore();
  }

  #listMore() {
    const body = within("#list tbody");
    const listed = body.children.length;
    for (const station of this.stations.slice(listed, listed + ROWS_AT_A_TIME)) {
      const texts = this.columns.map(({ of }) => of(station)).map((x) => typeof x === "string" ? x : shown(x, 0));
      const cells = texts.map((text, k) => element("td", k ? text : [element("button", text)]));
      body.append(element("tr", cells, { onclick: () => this.choose(station) }));
    }
    byId("more").hidden = body.children.length >= this.stations.length;
  }
}
