// A picture of the network, and each radio channel's load.

import { CHARTS, drawCharts, historyLoader } from "./charts.js";
import { duration, element, isKnown, percent, section, shape, siteAddress, siteLink } from "./parts.js";

const BOX = { width: 108, height: 26, gap: 14 };
const DOT = { width: 14, height: 14, gap: 6 }; // for a crowd of healthy sites
const INDENT = 30, ROW_GAP = 14, CROWD = 48, LABEL_LENGTH = 14, USERS_SHOWN = 8;

// The tree: this relay, its links, the repeaters on each, and the sites behind each of those.
function treeOf({ report, sites, devices }) {
  const branch = (name, level, site) => ({ name, level, site, branches: [], leaves: [] });
  const links = new Map(devices.filter(({ item }) => !item.protocol)
    .map(({ item, level }) => [item.name, branch(`${item.name} (${item.kind})`, level)]));
  const names = new Set(sites.map(({ peer }) => peer.via));
  const repeaters = new Map(sites.filter(({ peer }) => names.has(peer.name))
    .map((site) => [site.peer.name, branch(site.peer.name, site.level, site)]));
  for (const site of sites) {
    const { name, via, link } = site.peer;
    const parent = via ? repeaters.get(via) : links.get(link ?? site.peer.links[0]);
    if (repeaters.has(name)) parent?.branches.push(repeaters.get(name));
    else parent?.leaves.push(site);
  }
  return { ...branch(report.node, "plain"), branches: [...links.values()] };
}

function box(x, y, size, { name, level, site }, role) {
  const letters = [...name];
  const label = letters.length > LABEL_LENGTH ? `${letters.slice(0, LABEL_LENGTH - 1).join("")}…` : name;
  const hint = [role === "repeater" ? `${name} (repeater)` : name, ...(site?.causes ?? [])].join("\n");
  return shape(site ? "a" : "g", { class: `${role} ${level}`, ...(site && { href: siteAddress(name) }) },
    shape("title", {}, hint),
    shape("rect", { x, y, width: size.width, height: size.height, rx: role === "leaf" ? 13 : 4 }),
    size === BOX ? shape("text", { x: x + BOX.width / 2, y: y + 17 }, label) : "");
}

// Rows of sites, each hanging from a wire from the trunk. Returns where they end.
function drawLeaves(picture, sites, size, trunk, top) {
  const left = trunk + INDENT / 2, pitch = size.width + size.gap;
  const perRow = Math.max(Math.floor((picture.width - left + size.gap) / pitch), 1);
  for (let first = 0; first < sites.length; first += perRow, top += size.height + size.gap) {
    const row = sites.slice(first, first + perRow);
    const middles = row.map((_, i) => left + i * pitch + size.width / 2);
    picture.lastJoint = top - size.gap / 2;
    picture.wires.push(`M${trunk} ${picture.lastJoint}H${middles.at(-1)}`,
      ...middles.map((x) => `M${x} ${picture.lastJoint}V${top}`));
    picture.boxes.push(...row.map((site, i) =>
      box(left + i * pitch, top, size, { name: site.peer.name, level: site.level, site }, "leaf")));
  }
  return top;
}

function drawBranch(picture, branch, left, top) {
  const trunk = left + INDENT / 2;
  picture.boxes.push(box(left, top, BOX, branch, branch.site ? "repeater" : "hub"));
  const inTrouble = branch.leaves.filter((site) => site.level !== "good").length;
  const named = branch.leaves.length <= CROWD ? CROWD : Math.min(inTrouble, CROWD);
  picture.lastJoint = top + BOX.height;
  let bottom = drawLeaves(picture, branch.leaves.slice(0, named), BOX, trunk, top + BOX.height + ROW_GAP);
  bottom = drawLeaves(picture, branch.leaves.slice(named), DOT, trunk, bottom);
  let joint = picture.lastJoint;
  for (const child of branch.branches) {
    joint = bottom + BOX.height / 2;
    picture.wires.push(`M${trunk} ${joint}h${INDENT / 2}`);
    bottom = drawBranch(picture, child, left + INDENT, bottom);
  }
  picture.wires.push(`M${trunk} ${top + BOX.height}V${joint}`);
  return bottom + (branch.leaves.length && !branch.branches.length ? ROW_GAP / 2 : 0);
}

function drawTree(tree, width) {
  const picture = { width: width - 2, wires: [], boxes: [] };
  const height = drawBranch(picture, tree, 1, 1);
  return shape("svg", { width, height, "aria-label": "The network" },
    shape("path", { class: "wire", d: picture.wires.join("") }), ...picture.boxes);
}

function meterRow(label, value) {
  const meter = Object.assign(element("meter", ""), { max: 100, high: 70, optimum: 0, value });
  return element("div", "meter", label, meter, element("span", "", percent(value)));
}

function channelCard(link, sites) {
  const users = sites.map(({ peer }) => peer).filter((peer) => peer.link === link.name && peer.air_percent)
    .sort((a, b) => b.air_percent - a.air_percent).slice(0, USERS_SHOWN);
  const left = isKnown(link.air_left_s) ? `${duration(link.air_left_s)} of air time left this hour` : "";
  return element("div", "panel padded channel",
    element("p", "", element("strong", "", link.name), " ", element("span", "quiet", left)),
    meterRow(element("span", "", "Load now"), link.load_percent),
    link.offered_percent > link.load_percent ? meterRow(element("span", "", "Offered"), link.offered_percent) : "",
    ...users.map((peer) => meterRow(siteLink(peer.name), peer.air_percent)));
}

export function networkView() {
  const map = element("div", "#map"), cards = element("div", "charts"), charts = element("div", "charts");
  let radios = [], drawn;
  const history = historyLoader(async (ask) => {
    const figures = await Promise.all(radios.map((link) => ask("history.json", { link: link.name })));
    charts.replaceChildren(...radios.flatMap((link, i) =>
      drawCharts([{ ...CHARTS.load, name: `Load on ${link.name}` }], figures[i])));
  }, (why) => charts.replaceChildren(element("p", "quiet", why)));
  const channels = section("Radio", history.switcher, cards, charts);

  return {
    nodes: [channels, section("Network", "", element("div", "panel padded", map))],
    show(network) {
      // Drawing it again would close the hint that someone is reading.
      const state = JSON.stringify([map.clientWidth, network.devices.map(({ level }) => level),
        network.sites.map(({ peer, causes }) => [peer.name, peer.link, peer.via, causes])]);
      if (state !== drawn) map.replaceChildren(drawTree(treeOf(network), map.clientWidth));
      drawn = state;
      radios = network.report.links.filter((link) => isKnown(link.load_percent));
      channels.hidden = !radios.length;
      cards.replaceChildren(...radios.map((link) => channelCard(link, network.sites)));
      history.refreshIfDue();
    },
  };
}
