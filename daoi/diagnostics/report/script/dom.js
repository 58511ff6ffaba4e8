// Small helps for the page's elements. A user's text is only ever set as textContent.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const control = (id) => /** @type {HTMLSelectElement & HTMLInputElement} */ (byId(id));

/** @param {string} selector */
export const within = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/** @param {string} tag @param {string | (Node | string)[]} content @param {object} properties */
export function element(tag, content = "", properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...(typeof content === "string" ? [content] : content));
  return made;
}

/**
 * Fill a selector, which keeps the choice that has the same label. With nothing to choose, it is hidden.
 * @param {string} id @param {[value: string | number, label: string][]} options @param {number | string} [otherwise]
 */
export function offer(id, options, otherwise) {
  const select = control(id);
  const before = select.dataset.chosen && select.selectedOptions[0]?.textContent;
  select.replaceChildren(...options.map(([value, label]) => element("option", label, { value })));
  select.value = `${options.find(([, label]) => label === before)?.[0] ?? otherwise ?? options[0]?.[0]}`;
  /** @type {HTMLElement} */ (select.parentElement).hidden = options.length < 2;
}

/**
 * With three digits, or with more down to the precision, so that neither 0.002 nor 101,325 is rounded away.
 * @param {number | null | undefined} value
 */
export function shown(value, precision = Infinity) {
  if (value === null || value === undefined || Number.isNaN(value)) return "–";
  const digits = Math.floor(Math.log10(Math.abs(value) || 1)) - Math.ceil(Math.log10(precision)) + 1;
  return `${+value.toPrecision(Math.min(Math.max(digits, 3), 9))}`.replace(/^-/, "−");
}

/** @param {number | null} seconds */
export const shownTime = (seconds) =>
  seconds === null ? "" : new Date(1000 * seconds).toISOString().slice(0, 16).replace("T", " ");

/** @param {number} degrees */
export const wrapped = (degrees) => ((degrees + 180) % 360 + 360) % 360 - 180;
