// Asks the relay, and sorts its status into sites and devices.

import { hex } from "./parts.js";

const PATIENCE_MS = 8000; // without a byte from the relay
const HISTORY_PATIENCE_MS = 60000;
const RANK = { bad: 0, warn: 1, good: 2 };
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

// A large report may take long on a slow line, so only silence counts against it.
async function fetchJson(url, patienceMs) {
  const request = new AbortController();
  let timer;
  const wait = () => {
    clearTimeout(timer);
    timer = setTimeout(() => request.abort(), patienceMs);
  };
  const watcher = new TransformStream({ transform: (bytes, out) => (wait(), out.enqueue(bytes)) });
  try {
    wait();
    const response = await fetch(url, { signal: request.signal });
    if (!response.ok) throw new Error(await response.text());
    return await new Response(response.body.pipeThrough(watcher)).json();
  } finally {
    clearTimeout(timer);
  }
}

export function fetchHistory(path, parameters) {
  return fetchJson(`${path}?${new URLSearchParams(parameters)}`, HISTORY_PATIENCE_MS);
}

function levelOf(item, causes) {
  return item.state !== "up" ? "bad" : causes.length ? "warn" : "good";
}

function slaveCauses(slaves) {
  return slaves.flatMap((slave) =>
    slave.likely_causes.map((cause) => `${hex(slave.address)} on ${slave.port}: ${cause}`));
}

// A slave belongs to its site at a centre, and to its port at the site itself.
function groupSlaves(report) {
  const local = new Set(report.ports.filter((p) => p.wired_to === "slave").map((p) => p.name));
  const groups = { byPeer: new Map(), byPort: new Map() };
  for (const slave of report.slaves) {
    const isRemote = slave.peer && !local.has(slave.port);
    const [map, name] = isRemote ? [groups.byPeer, slave.peer] : [groups.byPort, slave.port];
    if (!map.has(name)) map.set(name, []);
    map.get(name).push(slave);
  }
  return groups;
}

// The latest period's last poll may simply be under way.
function settledPolls(polls, answers) {
  return polls.map((count, i) => (i === polls.length - 1 && count > answers[i] ? count - 1 : count));
}

function siteOf(peer, slaves = []) {
  const causes = [...peer.likely_causes, ...(peer.state === "up" ? slaveCauses(slaves) : [])];
  const answers = peer.recent_answers ?? [];
  const polls = settledPolls(peer.recent_polls ?? [], answers);
  return { peer, slaves, causes, polls, answers, level: levelOf(peer, causes) };
}

function deviceOf(item, slaves = []) {
  const causes = [...item.likely_causes, ...slaveCauses(slaves)];
  return { item, causes, level: levelOf(item, causes) };
}

export async function fetchNetwork() {
  const report = await fetchJson("status.json?recent", PATIENCE_MS);
  const { byPeer, byPort } = groupSlaves(report);
  const sites = report.peers.map((peer) => siteOf(peer, byPeer.get(peer.name)));
  const devices = [...report.ports.map((port) => deviceOf(port, byPort.get(port.name))),
    ...report.links.map((link) => deviceOf(link))];
  sites.sort((a, b) => RANK[a.level] - RANK[b.level] || byName(a.peer.name, b.peer.name));
  devices.sort((a, b) => RANK[a.level] - RANK[b.level]);
  const troubled = [...sites, ...devices].filter((each) => each.level !== "good").length;
  return { report, sites, devices, troubled: troubled + report.likely_causes.length };
}
