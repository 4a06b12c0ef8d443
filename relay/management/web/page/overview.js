// All sites, with those in trouble first; the ports and links; and the whole network's history.

import { CHARTS, drawCharts, historyLoader } from "./charts.js";
import {
  ago, causeLines, duration, element, isKnown, milliseconds, pagedList, searchBox, section, shape, share,
  siteLink, sum, tile, title, withUnit,
} from "./parts.js";

const PLOT_HEIGHT = 24;

function plot(width, ...paths) {
  const viewBox = `0 0 ${width} ${PLOT_HEIGHT}`;
  const node = shape("svg", { viewBox, preserveAspectRatio: "none", "aria-hidden": true }, ...paths);
  node.classList.toggle("empty", paths.every((path) => !path.getAttribute("d")));
  return node;
}

function roundTripPlot(samples) {
  const top = 1.2 * Math.max(...samples);
  const steps = samples.map((ms, i) => {
    const point = `${i + 0.5} ${(PLOT_HEIGHT * (1 - ms / top)).toFixed(1)}`;
    return !ms ? "" : samples[i - 1] ? `L${point}` : `M${point}h.01`;
  });
  return plot(samples.length, shape("path", { class: "trace", d: steps.join("") }));
}

// A bar for each period with polls, split into those answered and those missed.
function answersPlot(polls, answers) {
  const bar = (i, from, to) => (to > from ? `M${i} ${from}h.75V${to}h-.75z` : "");
  const cuts = polls.map((count, i) => 4 + (PLOT_HEIGHT - 4) * Math.max(1 - answers[i] / count, 0));
  const bars = (draw) => polls.map((count, i) => (count ? draw(i) : "")).join("");
  return plot(
    polls.length,
    shape("path", { class: "missed", d: bars((i) => bar(i, 4, cuts[i])) }),
    shape("path", { class: "answered", d: bars((i) => bar(i, cuts[i], PLOT_HEIGHT)) }),
  );
}

function figure(label, text, ...plots) {
  const node = element("div", "figure", ...plots, element("span", "", text));
  node.dataset.label = label;
  return node;
}

function siteRow({ peer, level, causes, polls, answers }) {
  const isUp = peer.state === "up";
  const details = [peer.via ? `via ${peer.via}` : peer.link,
    isUp && isKnown(peer.rssi_dbm) && withUnit(peer.rssi_dbm, " dBm"), peer.wire_version === 1 && "wire 1"];
  return element("div", `site ${level}`,
    title(siteLink(peer.name, "name"), level, details.filter(Boolean).join(", ")),
    figure("Heard", ago(peer.last_heard_s)),
    figure("Loss", isUp ? `${peer.loss_percent.toFixed(0)}%` : "–"),
    figure("Round trip", milliseconds(isUp ? peer.rtt_ms : null), roundTripPlot(peer.recent_rtt_ms ?? [])),
    figure("Answered", share(sum(answers), sum(polls)), answersPlot(polls, answers)),
    ...causeLines(causes));
}

function describeDevice(item) {
  const counts = (what) => `${item[`${what}_in`].toLocaleString()} ${what} in, ${item[`${what}_out`].toLocaleString()} out`;
  if (item.protocol) {
    const errors = item.parity_errors ? `, ${item.parity_errors} parity errors` : "";
    return [`${item.protocol}, wired to ${item.wired_to}`, counts("frames") + errors];
  }
  const air = isKnown(item.air_left_s) ? `, ${duration(item.air_left_s)} of air time left` : "";
  return [`${item.kind} link`, counts("packets") + air];
}

function deviceCard({ item, causes, level }) {
  const [detail, figures] = describeDevice(item);
  const drops = Object.entries(item.drops).filter(([, count]) => count);
  const dropped = drops.map(([cause, count]) => `${count} ${cause.replaceAll("_", " ")}`);
  return element("div", `panel ${level}`, title(element("span", "name", item.name), level, detail),
    element("p", "quiet", item.device ?? ""), element("p", "", figures),
    element("p", "quiet", dropped.length ? `Dropped: ${dropped.join(", ")}` : ""),
    ...causeLines(causes));
}

function upTile(label, items) {
  const up = items.filter((item) => item.state === "up").length;
  return tile(label, `${up} of ${items.length}`, up < items.length ? "bad" : "good");
}

function tiles({ report, sites, troubled }) {
  const total = (key) => sum(sites.map((site) => sum(site[key])));
  return [
    upTile("sites up", report.peers),
    upTile("ports and links up", [...report.ports, ...report.links]),
    tile("polls answered, 10 min", share(total("answers"), total("polls"))),
    tile("in need of attention", String(troubled), troubled ? "warn" : "good"),
  ];
}

export function overviewView() {
  const summary = element("section", "#summary tiles"), own = element("div", "own warn");
  const cards = element("div", "#devices"), charts = element("div", "charts");
  const list = pagedList("sites", siteRow, "No site to show.");
  const history = historyLoader(
    async (ask) => charts.replaceChildren(
      ...drawCharts([CHARTS.availability, CHARTS.answered], await ask("history.json"))),
    (why) => charts.replaceChildren(element("p", "quiet", why)), 120000);
  let sites = [], wanted = "";
  const showSites = () => list.show(sites.filter((site) => site.peer.name.toLowerCase().includes(wanted)));
  const search = searchBox("Find a site", (text) => {
    wanted = text;
    showSites();
  });
  const columns = ["Site", "Last heard", "Loss", "Round trip, 10 min", "Answered polls, 10 min"];
  const head = element("div", "site columns", ...columns.map((name) => element("span", "", name)));
  const past = section("All sites", history.switcher, charts);

  return {
    nodes: [summary, own, section("Sites", search, element("div", "panel", head, ...list.nodes)),
      section("Ports and links", "", cards), past],
    show(network) {
      sites = network.sites;
      summary.replaceChildren(...tiles(network));
      own.replaceChildren(...causeLines(network.report.likely_causes));
      cards.replaceChildren(...network.devices.map(deviceCard));
      showSites();
      past.hidden = !network.report.history;
      if (network.report.history) history.refreshIfDue();
    },
  };
}
