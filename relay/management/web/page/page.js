// Everything from the relay enters the page as a text node, never as markup.
"use strict";

const REFRESH_MS = 3000;
const PATIENCE_MS = 8000; // without a byte from the relay
const SITES_PER_PAGE = 100;
const CAUSES_SHOWN = 4;
const PLOT_HEIGHT = 24;
const RANK = { bad: 0, warn: 1, good: 2 };

const view = { sites: [], shown: SITES_PER_PAGE, heardAt: null };
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const $ = (id) => document.getElementById(id);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([least]) => seconds >= 2 * least) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

function milliseconds(ms) {
  if (ms === null) return "–";
  return ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}

// Rounds down, so that 100% means all.
function share(part, whole) {
  return whole ? `${Math.floor(1000 * Math.min(part / whole, 1)) / 10}%` : "–";
}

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

function health(item, causes) {
  return item.state !== "up" ? "bad" : causes.length ? "warn" : "good";
}

function title(item, level, detail) {
  const word = { bad: "down", warn: "trouble", good: "up" }[level];
  return element("div", "", element("span", "name", item.name), element("span", "state", word),
    element("span", "quiet", detail));
}

function causeLines(causes) {
  const rest = causes.length - CAUSES_SHOWN;
  const lines = rest > 1 ? [...causes.slice(0, CAUSES_SHOWN), `and ${rest} more`] : causes;
  return lines.map((line) => element("p", "cause", line));
}

function figure(label, text, ...plots) {
  const node = element("div", "figure", ...plots, element("span", "", text));
  node.dataset.label = label;
  return node;
}

function siteRow({ peer, level, causes, polls, answers }) {
  const isUp = peer.state === "up";
  const heard = peer.last_heard_s === null ? "never" : `${duration(peer.last_heard_s)} ago`;
  return element("div", `site ${level}`,
    title(peer, level, peer.via ? `via ${peer.via}` : peer.link ?? ""),
    figure("Heard", heard),
    figure("Loss", isUp ? `${peer.loss_percent.toFixed(0)}%` : "–"),
    figure("Round trip", milliseconds(isUp ? peer.rtt_ms : null),
      roundTripPlot(peer.recent_rtt_ms ?? [])),
    figure("Answered", share(sum(answers), sum(polls)), answersPlot(polls, answers)),
    ...causeLines(causes));
}

function slaveCauses(slave) {
  const address = slave.address.toString(16).toUpperCase().padStart(2, "0");
  return slave.likely_causes.map((cause) => `0x${address} on ${slave.port}: ${cause}`);
}

// A slave's troubles go to its site at a centre, and to its port at the site itself.
function causesOfSlaves(report) {
  const local = new Set(report.ports.filter((p) => p.wired_to === "slave").map((p) => p.name));
  const causes = { byPeer: new Map(), byPort: new Map() };
  for (const slave of report.slaves) {
    const isRemote = slave.peer && !local.has(slave.port);
    const [map, name] = isRemote ? [causes.byPeer, slave.peer] : [causes.byPort, slave.port];
    if (!map.has(name)) map.set(name, []);
    map.get(name).push(...slaveCauses(slave));
  }
  return causes;
}

// The latest period's last poll may simply be under way.
function settledPolls(polls, answers) {
  return polls.map((count, i) => (i === polls.length - 1 && count > answers[i] ? count - 1 : count));
}

function sitesOf(report, slaveCausesByPeer) {
  const sites = report.peers.map((peer) => {
    const ofSlaves = (peer.state === "up" && slaveCausesByPeer.get(peer.name)) || [];
    const causes = [...peer.likely_causes, ...ofSlaves];
    const answers = peer.recent_answers ?? [];
    const polls = settledPolls(peer.recent_polls ?? [], answers);
    return { peer, causes, polls, answers, level: health(peer, causes) };
  });
  return sites.sort((a, b) => RANK[a.level] - RANK[b.level] || byName(a.peer.name, b.peer.name));
}

function showSites() {
  const wanted = $("search").value.trim().toLowerCase();
  const sites = view.sites.filter((site) => site.peer.name.toLowerCase().includes(wanted));
  $("sites").replaceChildren(...sites.slice(0, view.shown).map(siteRow));
  $("no-sites").hidden = sites.length > 0;
  $("more").hidden = sites.length <= view.shown;
  $("more").textContent = `Show more (${sites.length - view.shown} left)`;
}

function deviceCard(item, causes, detail, figures) {
  const level = health(item, causes);
  const drops = Object.entries(item.drops).filter(([, count]) => count);
  const dropped = drops.map(([cause, count]) => `${count} ${cause.replaceAll("_", " ")}`);
  const node = element("div", `panel ${level}`, title(item, level, detail),
    element("p", "quiet", item.device ?? ""), element("p", "", figures),
    element("p", "quiet", dropped.length ? `Dropped: ${dropped.join(", ")}` : ""),
    ...causeLines(causes));
  return { level, node };
}

function portCard(port, slaveCausesByPort) {
  const causes = [...port.likely_causes, ...(slaveCausesByPort.get(port.name) ?? [])];
  return deviceCard(port, causes, `${port.protocol}, wired to ${port.wired_to}`,
    `${port.frames_in.toLocaleString()} frames in, ${port.frames_out.toLocaleString()} out`);
}

function linkCard(link) {
  const air = link.air_used_s === null ? "" : `, ${duration(link.air_left_s)} of air time left`;
  return deviceCard(link, link.likely_causes, `${link.kind} link`,
    `${link.packets_in.toLocaleString()} packets in, ${link.packets_out.toLocaleString()} out${air}`);
}

function tile(label, text, level) {
  return element("div", `panel ${level}`, element("strong", "", text), element("span", "quiet", label));
}

function upTile(label, items) {
  const up = items.filter((item) => item.state === "up").length;
  return tile(label, `${up} of ${items.length}`, up < items.length ? "bad" : "good");
}

function show(report) {
  const { byPeer, byPort } = causesOfSlaves(report);
  const cards = [...report.ports.map((port) => portCard(port, byPort)), ...report.links.map(linkCard)];
  view.sites = sitesOf(report, byPeer);
  const troubled = [...view.sites, ...cards].filter((item) => item.level !== "good").length;
  const total = (key) => sum(view.sites.map((site) => sum(site[key])));

  document.title = `${troubled ? `(${troubled}) ` : ""}${report.node} · farwire`;
  $("node").textContent = report.node;
  $("about").textContent = `farwire ${report.version}, running for ${duration(report.uptime_s)}`;
  $("summary").replaceChildren(
    upTile("sites up", report.peers),
    upTile("ports and links up", [...report.ports, ...report.links]),
    tile("polls answered, 10 min", share(total("answers"), total("polls")), ""),
    tile("in need of attention", String(troubled), troubled ? "warn" : "good"));
  cards.sort((a, b) => RANK[a.level] - RANK[b.level]);
  $("devices").replaceChildren(...cards.map((card) => card.node));
  showSites();
}

function showContact(isLost) {
  document.body.classList.toggle("stale", isLost);
  $("contact").hidden = !isLost;
  if (!isLost) return;
  const age = view.heardAt ? ` These figures are from ${view.heardAt.toLocaleString()}.` : "";
  $("contact").textContent = `Lost contact with the relay; trying again.${age}`;
  document.title = "Lost contact · farwire";
}

// A large report may take long on a slow line, so only silence counts against it.
async function fetchReport() {
  const request = new AbortController();
  let timer;
  const wait = () => {
    clearTimeout(timer);
    timer = setTimeout(() => request.abort(), PATIENCE_MS);
  };
  const watcher = new TransformStream({ transform: (bytes, out) => (wait(), out.enqueue(bytes)) });
  try {
    wait();
    const response = await fetch("status.json?recent", { signal: request.signal });
    return await new Response(response.body.pipeThrough(watcher)).json();
  } finally {
    clearTimeout(timer);
  }
}

async function refresh() {
  const startMs = performance.now();
  if (!document.hidden || !view.heardAt) {
    const report = await fetchReport().catch(() => null);
    showContact(!report);
    if (report) {
      view.heardAt = new Date();
      show(report);
    }
  }
  // A large network is asked less often, so that the page takes little of the relay's time.
  const isLost = !$("contact").hidden;
  setTimeout(refresh, Math.max(REFRESH_MS, isLost ? 0 : 10 * (performance.now() - startMs)));
}

$("search").addEventListener("input", showSites);
$("more").addEventListener("click", () => {
  view.shown += SITES_PER_PAGE;
  showSites();
});
refresh();
