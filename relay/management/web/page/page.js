// Picks the view that the address names, and feeds it the relay's status. A view is
// { nodes, show(network) }.

import { eventsView } from "./events.js";
import { networkView } from "./network.js";
import { overviewView } from "./overview.js";
import { duration } from "./parts.js";
import { fetchNetwork } from "./relay.js";
import { siteView } from "./site.js";

const REFRESH_MS = 3000;
const $ = (id) => document.getElementById(id);

let view, network, heardAt;

function viewAt(hash) {
  const [, name, argument] = hash.split("/");
  if (name === "site") return siteView(new URLSearchParams(`name=${argument}`).get("name"));
  return name === "events" ? eventsView() : name === "network" ? networkView() : overviewView();
}

function show() {
  if (!network) return;
  const { report, troubled } = network;
  $("node").textContent = report.node;
  $("about").textContent = `farwire ${report.version}, running for ${duration(report.uptime_s)}`;
  if ($("contact").hidden) document.title = `${troubled ? `(${troubled}) ` : ""}${report.node} · farwire`;
  view.show(network);
}

function navigate() {
  view = viewAt(location.hash);
  $("view").replaceChildren(...view.nodes);
  for (const link of $("views").children) link.ariaCurrent = link.hash === (location.hash || "#/") ? "page" : null;
  scrollTo(0, 0);
  show();
}

function showContact(isLost) {
  document.body.classList.toggle("stale", isLost);
  $("contact").hidden = !isLost;
  if (!isLost) return;
  const age = heardAt ? ` These figures are from ${heardAt.toLocaleString()}.` : "";
  $("contact").textContent = `Lost contact with the relay; trying again.${age}`;
  document.title = "Lost contact · farwire";
}

async function refresh() {
  const startMs = performance.now();
  let latest;
  if (!document.hidden || !heardAt) {
    latest = await fetchNetwork().catch(() => null);
    showContact(!latest);
  }
  // A large network is asked less often, so that the page takes little of the relay's time.
  setTimeout(refresh, Math.max(REFRESH_MS, latest ? 10 * (performance.now() - startMs) : 0));
  if (!latest) return;
  network = latest;
  heardAt = new Date();
  show();
}

addEventListener("hashchange", navigate);
addEventListener("resize", show);
navigate();
refresh();
