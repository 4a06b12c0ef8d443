// One site: its state, slaves, links, signal, data use and events.

import { CHARTS, drawCharts, historyLoader } from "./charts.js";
import { eventList } from "./events.js";
import {
  ago, bytes, causeLines, duration, element, hex, isKnown, milliseconds, percent, section, share, table,
  tile, title, withUnit,
} from "./parts.js";

const SITE_CHARTS = ["availability", "answered", "roundTrip", "signal", "noise", "data", "air"];

function heading({ peer, level, causes }) {
  const facts = [`id ${peer.id}`, peer.via && `via ${peer.via}`, peer.link && `on ${peer.link}`, peer.endpoint,
    peer.version && `farwire ${peer.version}`, peer.wire_version && `wire version ${peer.wire_version}`];
  return element("div", `panel padded ${level}`,
    title(element("h2", "name", peer.name), level, facts.filter(Boolean).join(", ")),
    ...causeLines(causes, 20), ...peer.warnings.map((line) => element("p", "cause warn", line)));
}

function signalTile(label, level, noise) {
  const ratio = isKnown(noise) ? `, ${withUnit(noise, " dB")} over noise` : "";
  return isKnown(level) ? [tile(label + ratio, withUnit(level, " dBm"))] : [];
}

function liveTiles({ peer }) {
  const isUp = peer.state === "up";
  return [
    tile("last heard", ago(peer.last_heard_s)),
    tile("round trip", milliseconds(isUp ? peer.rtt_ms : null)),
    tile("packets lost", isUp ? withUnit(peer.loss_percent, "%") : "–"),
    ...signalTile("signal here", peer.rssi_dbm, peer.snr_db),
    ...signalTile("signal at the site", peer.far_rssi_dbm, peer.far_snr_db),
  ];
}

function totalTiles(total) {
  const outages = `${total.outages === 1 ? "outage" : "outages"}${total.down_s ? `, ${duration(total.down_s)} down` : ""}`;
  return [
    tile("available", percent(total.availability_percent)),
    tile(outages, String(total.outages)),
    tile(`of ${total.polls.toLocaleString()} polls answered`, percent(total.answered_percent)),
    total.ip_bytes || !total.air_s ? tile("of data", bytes(total.ip_bytes)) : tile("on the air", duration(total.air_s)),
  ];
}

function slaveTable({ slaves }, past) {
  if (!slaves.length) return element("p", "none quiet", "No slave of this site has been polled.");
  const rows = slaves.map((slave) => {
    const old = past?.slaves.find((each) => each.port === slave.port && each.address === slave.address);
    return {
      level: slave.faults.includes("slave_down") ? "bad" : slave.faults.length ? "warn" : "good",
      cells: [element("span", "name", `${hex(slave.address)} = ${slave.address}`), slave.port,
        ago(slave.last_answer_s), milliseconds(slave.reply_ms), (old ?? slave).polls.toLocaleString(),
        old ? percent(old.answered_percent) : share(slave.answers, slave.answers + slave.timeouts)],
    };
  });
  return table(["Address", "Port", "Last answer", "Reply time", "Polls", "Answered"], rows);
}

function linkTable({ peer }, past) {
  if (peer.via) return element("p", "none quiet", `Its packets are counted with those of ${peer.via}.`);
  const rows = peer.links.map((name) => {
    const used = past?.total?.links.find((each) => each.link === name);
    const isInUse = peer.state === "up" && name === peer.link;
    return {
      level: isInUse ? "good" : "plain",
      cells: [element("span", "name", name), isInUse ? "in use" : "not in use",
        used?.ip_bytes ? bytes(used.ip_bytes) : "–", used?.air_s ? duration(used.air_s) : "–"],
    };
  });
  return table(["Link", "State", "Data", "Air time"], rows);
}

export function siteView(name) {
  const head = element("div", "#site"), live = element("div", "tiles"), totals = element("div", "#totals tiles");
  const slaves = element("div", "#slaves panel"), links = element("div", "#links panel");
  const charts = element("div", "charts"), events = eventList();
  let site, past;
  const showTables = () => {
    slaves.replaceChildren(site ? slaveTable(site, past) : "");
    links.replaceChildren(site ? linkTable(site, past) : "");
  };
  const history = historyLoader(async (ask) => {
    past = await ask("history.json", { peer: name });
    totals.replaceChildren(...(past.total ? totalTiles(past.total) : []));
    charts.replaceChildren(...drawCharts(SITE_CHARTS.map((key) => CHARTS[key]), past));
    showTables();
    events.show(await ask("events.json", { peer: name }));
  }, (why) => {
    charts.replaceChildren(element("p", "quiet", why));
    events.show([], why);
  });

  return {
    nodes: [head, live, section("History", history.switcher, totals, charts), section("Slaves", "", slaves),
      section("Links", "", links), section("Events", "", events.node)],
    show(network) {
      site = network.sites.find((each) => each.peer.name.toLowerCase() === name.toLowerCase());
      head.replaceChildren(site ? heading(site) : element("p", "panel padded", `There is no site “${name}”.`));
      live.replaceChildren(...(site ? liveTiles(site) : []));
      showTables();
      history.refreshIfDue();
    },
  };
}
