// Every lathe, worst first. Equals go by name, so that a tile moves only when its state changes.

import { arrange, byId, html, redraw, setText } from "./dom.js";
import { ALARM_NAMES, badges, stateLabel, stateName, tone } from "./states.js";
import { duration } from "./units.js";

const WORST_FIRST = ["alarm", "blind", "offline", "stale", "warning", "cutting", "idle"];
const COUNTED_AS = { alarm: "in alarm", stale: "with no data", warning: "with a warning" };
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const shown = new Map();

const kind = (tile) => (tone(tile) === "warning" ? "warning" : tile.state);
const acknowledged = (tile) => tile.state === "alarm" && tile.acknowledged;
const rank = (tile) => WORST_FIRST.indexOf(kind(tile)) + acknowledged(tile) / 2;

export const worstFirst = (tiles) =>
  [...tiles].sort((a, b) => rank(a) - rank(b) || byName(a.name, b.name) || byName(a.id, b.id));

/** Such as "1 in alarm · 2 blind · 14 cutting", from tiles that are in order. */
export function census(tiles) {
  const counts = new Map();
  for (const tile of tiles) counts.set(kind(tile), (counts.get(kind(tile)) ?? 0) + 1);
  return [...counts].map(([name, count]) => `${count}\u00a0${COUNTED_AS[name] ?? name}`).join(" · ");
}

function detail(tile) {
  const alarm = tile.alarm && ALARM_NAMES[tile.alarm] + (tile.acknowledged ? ", acknowledged" : "");
  const hidden = tile.state === "alarm" && tile.signal !== "live" && stateName(tile.signal);
  const silent = tile.silent_s != null && `Last heard ${duration(tile.silent_s)} ago`;
  return [alarm, hidden, tile.fault, silent].filter(Boolean).join(" · ");
}

function life(tile) {
  if (tile.life_s == null) return [html("p", { class: "life" }, "Tool life not known")];
  const left = html("i");
  left.style.width = `${100 * (tile.life_left ?? 0)}%`;
  return [
    html("p", { class: "life" }, html("strong", {}, duration(tile.life_s)), ` left on tool ${tile.tool}`),
    html("div", { class: "left" }, left),
  ];
}

function drawTile(tile) {
  if (!shown.has(tile.id)) {
    // The link itself lasts, and takes the touches, while what is in it is redrawn.
    const href = `#/lathe/${encodeURIComponent(tile.id)}`;
    shown.set(tile.id, { link: html("a", { class: "tile", href, "data-lathe": tile.id }) });
  }
  const entry = shown.get(tile.id);
  if (entry.tile !== tile) {
    entry.tile = tile;
    Object.assign(entry.link.dataset, { state: tile.state, tone: tone(tile) });
    redraw(entry.link, tile, () => [
      html("h2", {}, tile.name),
      html("p", { class: "state" }, stateLabel(tile.state)),
      html("p", { class: "detail" }, detail(tile)),
      ...life(tile),
      html("p", { class: "badges" }, badges(tile.origin, tile.uncalibrated && "Uncalibrated")),
    ]);
  }
  return entry.link;
}

export function drawOverview(tiles) {
  const ids = new Set(tiles.map((tile) => tile.id));
  for (const id of shown.keys()) if (!ids.has(id)) shown.delete(id);
  setText(byId("summary"), census(tiles) || "No lathes yet");
  byId("nothing").hidden = tiles.length > 0;
  arrange(byId("tiles"), tiles.map(drawTile));
}
