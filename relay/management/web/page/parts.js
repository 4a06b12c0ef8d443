// What all views are built from. Everything from the relay enters the page as a text node, never
// as markup.

const CAUSES_SHOWN = 4;

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
export const isKnown = (value) => value !== null && value !== undefined;

// `classes` may start with "#id".
export function element(tag, classes, ...children) {
  const node = document.createElement(tag);
  const [, id, className] = classes.match(/^(?:#(\S+))?\s*(.*)$/);
  Object.assign(node, id && { id }, className && { className });
  node.append(...children);
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([least]) => seconds >= 2 * least) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

export const ago = (seconds) => (isKnown(seconds) ? `${duration(seconds)} ago` : "never");
export const withUnit = (value, unit) => (isKnown(value) ? `${+value.toFixed(1)}${unit}` : "–");

export function milliseconds(ms) {
  if (!isKnown(ms)) return "–";
  return ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms && ms < 10 ? 1 : 0)} ms`;
}

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 3);
  return `${+(count / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB"][power]}`;
}

// These round down, so that 100% means all.
export const percent = (value) => (isKnown(value) ? `${Math.floor(10 * value) / 10}%` : "–");
export const share = (part, whole) => percent(whole ? Math.min(100 * part / whole, 100) : null);

export const hex = (address) => `0x${address.toString(16).toUpperCase().padStart(2, "0")}`;
export const siteAddress = (name) => `#/site/${encodeURIComponent(name)}`;

export function siteLink(name, classes = "") {
  return Object.assign(element("a", classes, name), { href: siteAddress(name) });
}

export function title(name, level, detail) {
  const word = { bad: "down", warn: "trouble", good: "up" }[level];
  return element("div", "", name, element("span", "state", word), element("span", "quiet", detail));
}

export function causeLines(causes, most = CAUSES_SHOWN) {
  const rest = causes.length - most;
  const lines = rest > 1 ? [...causes.slice(0, most), `and ${rest} more`] : causes;
  return lines.map((line) => element("p", "cause", line));
}

export function tile(label, text, level = "") {
  return element("div", `panel ${level}`, element("strong", "", text), element("span", "quiet", label));
}

export function section(heading, controls, ...content) {
  return element("section", "", element("div", "heading", element("h2", "", heading), controls), ...content);
}

export function searchBox(label, onInput) {
  const input = Object.assign(element("input", "#search"), { type: "search", placeholder: label });
  input.setAttribute("aria-label", label);
  input.addEventListener("input", () => onInput(input.value.trim().toLowerCase()));
  return input;
}

// Each row is { level, cells }. On a phone the cells carry their column's name.
export function table(columns, rows) {
  const cell = (content, i) => {
    const node = element("td", "", content);
    node.dataset.label = columns[i];
    return node;
  };
  return element("table", "",
    element("thead", "", element("tr", "", ...columns.map((name) => element("th", "", name)))),
    element("tbody", "", ...rows.map((row) => element("tr", row.level ?? "", ...row.cells.map(cell)))));
}

// Draws a hundred items at a time, so that a thousand sites cost no more than a hundred.
export function pagedList(id, draw, noneText) {
  const PAGE = 100;
  const list = element("div", `#${id}`);
  const none = element("p", "none quiet", noneText);
  const more = element("button", "#more");
  let items = [], shown = PAGE;
  const show = (next = items) => {
    items = next;
    list.replaceChildren(...items.slice(0, shown).map(draw));
    none.hidden = items.length > 0;
    more.hidden = items.length <= shown;
    more.textContent = `Show more (${items.length - shown} left)`;
  };
  more.addEventListener("click", () => {
    shown += PAGE;
    show();
  });
  none.hidden = more.hidden = true;
  return { nodes: [list, none, more], none, show };
}
