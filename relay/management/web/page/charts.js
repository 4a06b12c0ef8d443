// Charts of the history, and the switch between a day, a week and a month.

import { bytes, duration, element, isKnown, milliseconds, percent, shape, withUnit } from "./parts.js";
import { fetchHistory } from "./relay.js";

const HEIGHT = 100;
const REFRESH_MS = 30000;
const FIRST_REFRESH_MS = 5000;

let range = "day"; // kept from view to view

const shareOf = (key) => ({ bars: (step) => step[key], top: 100, shortfall: true, format: percent });

// `bars` or `lines` read a step's values. With `shortfall`, what a bar lacks to the top is red.
export const CHARTS = {
  availability: { name: "Availability", ...shareOf("availability_percent") },
  answered: { name: "Polls answered", ...shareOf("answered_percent") },
  roundTrip: { name: "Round trip", lines: [(step) => step.rtt_ms], format: milliseconds },
  signal: {
    name: "Signal here, and at the site (dashed)",
    lines: [(step) => step.rssi_dbm, (step) => step.far_rssi_dbm],
    format: (value) => withUnit(value, " dBm"),
  },
  noise: {
    name: "Signal to noise here, and at the site (dashed)",
    lines: [(step) => step.snr_db, (step) => step.far_snr_db],
    format: (value) => withUnit(value, " dB"),
  },
  data: { name: "Data, with IP headers", bars: (step) => step.ip_bytes || null, format: bytes },
  air: {
    name: "Air time",
    bars: (step) => step.air_s || null,
    format: (value) => (value < 120 ? withUnit(value, " s") : duration(value)),
  },
  load: {
    name: "Channel load",
    bars: (step) => (step.observed_s ? Math.min(100 * step.air_s / step.observed_s, 100) : null),
    top: 100,
    format: percent,
  },
};

function moment(seconds, figures) {
  const date = new Date(1000 * seconds);
  const day = date.toLocaleDateString(undefined, { day: "numeric", month: "short" });
  const time = date.toLocaleTimeString(undefined, { hour: "2-digit", minute: "2-digit" });
  return figures.step_s >= 86400 ? day : `${day} ${time}`;
}

function scaleOf(chart, values) {
  const least = Math.min(...values), most = Math.max(...values);
  if (least >= 0) return { bottom: 0, top: chart.top ?? (1.1 * most || 1) };
  return { bottom: 5 * Math.floor(least / 5 - 0.2), top: 5 * Math.ceil(most / 5 + 0.2) };
}

function marks(chart, slots, y) {
  const bar = (i, from, to) => (to > from ? `M${i + 0.1} ${from}h.8V${to}h-.8z` : "");
  const bars = (name, draw) => shape("path", {
    class: name,
    d: slots.map((step, i) => (step && isKnown(chart.bars(step)) ? draw(i, y(chart.bars(step))) : "")).join(""),
  });
  if (chart.shortfall) {
    const visible = (cut) => (cut > 0 ? Math.max(cut, 3) : 0); // one miss in a thousand still shows
    return [bars("missed", (i, cut) => bar(i, 0, visible(cut))),
      bars("answered", (i, cut) => bar(i, visible(cut), HEIGHT))];
  }
  if (chart.bars) return [bars("amount", (i, cut) => bar(i, Math.min(cut, HEIGHT - 1), HEIGHT))];
  return chart.lines.map((read, number) => {
    const has = (i) => slots[i] && isKnown(read(slots[i]));
    const point = (i) => `${i + 0.5} ${y(read(slots[i])).toFixed(1)}`;
    const steps = slots.map((_, i) => (!has(i) ? "" : has(i - 1) ? `L${point(i)}` : `M${point(i)}h.01`));
    return shape("path", { class: number ? "trace far" : "trace", d: steps.join("") });
  });
}

// Nothing for a chart without a value.
function drawChart(chart, figures) {
  const readers = chart.lines ?? [chart.bars];
  const values = figures.steps.flatMap((step) => readers.map((read) => read(step))).filter(isKnown);
  if (!values.length) return [];
  const slotOf = (seconds) => Math.floor((seconds - figures.from_s) / figures.step_s);
  const slots = Array(slotOf(figures.now_s) + 1).fill(null);
  for (const step of figures.steps) slots[Math.max(slotOf(step.time_s), 0)] = step;
  const { bottom, top } = scaleOf(chart, values);
  const y = (value) => HEIGHT * (top - value) / (top - bottom);

  const reading = element("span", "reading quiet");
  const read = (step) => {
    const known = step ? readers.map((each) => each(step)).filter(isKnown) : [];
    reading.textContent = known.length ? `${moment(step.time_s, figures)}: ${known.map(chart.format).join(", ")}` : "";
  };
  const plot = shape("svg", {
    viewBox: `0 0 ${slots.length} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": chart.name,
  }, ...marks(chart, slots, y));
  plot.addEventListener("pointermove", (event) => read(slots[Math.floor(slots.length * event.offsetX / plot.clientWidth)]));
  plot.addEventListener("pointerleave", () => read(figures.steps.at(-1)));
  read(figures.steps.at(-1));

  const axis = (name, ...labels) => element("div", `${name} quiet`, ...labels.map((text) => element("span", "", text)));
  return element("figure", "panel chart", element("figcaption", "", element("span", "", chart.name), reading),
    axis("values", chart.format(top), chart.format(bottom)), plot,
    axis("times", moment(figures.from_s, figures), "now"));
}

export function drawCharts(charts, figures) {
  const drawn = charts.flatMap((chart) => drawChart(chart, figures));
  return drawn.length ? drawn : [element("p", "quiet", "Nothing has been recorded in this time yet.")];
}

// Keeps the parts of a view that come from the history up to date. `load` is given a function
// that fetches for the chosen range; `fail` is given the reason when that goes wrong.
export function historyLoader(load, fail, refreshMs = REFRESH_MS) {
  let dueMs = 0, pauseMs = FIRST_REFRESH_MS, round = 0;
  const switcher = element("div", "ranges");
  const refresh = async () => {
    const startMs = performance.now(), own = ++round;
    const ask = async (path, parameters = {}) => {
      const answer = await fetchHistory(path, { ...parameters, range });
      return own === round ? answer : new Promise(() => {}); // another range has been chosen since
    };
    dueMs = Infinity;
    await load(ask).catch((error) => fail(`No history: ${error.message}.`));
    if (own === round) dueMs = performance.now() + Math.max(pauseMs, 20 * (performance.now() - startMs));
    pauseMs = Math.min(2 * pauseMs, refreshMs);
  };
  const press = () => {
    for (const button of switcher.children) button.setAttribute("aria-pressed", button.value === range);
  };
  for (const name of ["Day", "Week", "Month"]) {
    const button = Object.assign(element("button", "", name), { value: name.toLowerCase() });
    button.addEventListener("click", () => {
      range = button.value;
      press();
      refresh();
    });
    switcher.append(button);
  }
  press();
  return { switcher, refreshIfDue: () => performance.now() >= dueMs && refresh() };
}
