// What has happened, newest first.

import { historyLoader } from "./charts.js";
import { duration, element, isKnown, pagedList, searchBox, section, siteLink } from "./parts.js";

const LEVELS = { fault: "bad", recovery: "good", note: "plain" };
const TIME = new Intl.DateTimeFormat(undefined, {
  day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit",
});

function eventRow(event) {
  const extent = [event.count > 1 && `${event.count} times`, isKnown(event.duration_s) && duration(event.duration_s)];
  const port = event.peer && event.source !== event.peer ? `${event.source}: ` : "";
  return element("div", `event ${LEVELS[event.role]}`,
    element("time", "quiet", TIME.format(new Date(event.time))),
    event.peer ? siteLink(event.peer, "name") : element("span", "name", event.source ?? ""),
    element("span", "message", port, event.message, " ", element("span", "quiet", extent.filter(Boolean).join(", "))));
}

export function eventList() {
  const list = pagedList("events", eventRow, "");
  const show = (events, noneText = "No events in this time.") => {
    list.none.textContent = noneText;
    list.show([...events].reverse());
  };
  return { node: element("div", "panel", ...list.nodes), show };
}

export function eventsView() {
  const list = eventList();
  let events = [], wanted = "";
  const show = () => list.show(events.filter((event) =>
    [event.peer, event.source, event.kind, event.message].join(" ").toLowerCase().includes(wanted)));
  const history = historyLoader(async (ask) => {
    events = await ask("events.json");
    show();
  }, (why) => list.show([], why), 5000);
  const search = searchBox("Find an event", (text) => {
    wanted = text;
    show();
  });
  return {
    nodes: [section("Events", element("div", "controls", search, history.switcher), list.node)],
    show: history.refreshIfDue,
  };
}
