// The map behind the advice: the criterion over feed and speed, in bands above its best value.

import { svg } from "./dom.js";
import { CRITERIA } from "./states.js";
import { label, number } from "./units.js";

const BOX = { left: 46, top: 20, width: 340, height: 160 };
const BANDS = [[0.02, 0.8], [0.05, 0.6], [0.1, 0.42], [0.25, 0.26], [Infinity, 0.1]];

/** Where a value lies along a rising grid, from 0 to 1. Cells are equal, whatever the spacing. */
function along(grid, value) {
  const after = grid.findIndex((point) => point >= value);
  const at = after < 0 ? grid.length - 1 : Math.max(1, after);
  const index = at - 1 + (value - grid[at - 1]) / (grid[at] - grid[at - 1] || 1);
  return Math.min(1, Math.max(0, (index + 0.5) / grid.length));
}

function cells({ feeds_mm_rev: feeds, speeds_m_min: speeds, values }, best) {
  const [width, height] = [BOX.width / feeds.length, BOX.height / speeds.length];
  const outlines = BANDS.map(() => "");
  let barred = "";
  speeds.forEach((_, row) => feeds.forEach((_, column) => {
    const value = values[row]?.[column];
    const outline = `M${BOX.left + column * width} ${BOX.top + BOX.height - row * height}h${width}v${-height}h${-width}Z`;
    if (value == null) barred += outline;
    else outlines[BANDS.findIndex(([most]) => !(value / best - 1 > most))] += outline;
  }));
  return [
    svg("path", { d: barred, fill: "url(#barred)" }),
    ...outlines.map((d, band) => svg("path", { class: "cell", d, opacity: BANDS[band][1] })),
  ];
}

function key() {
  const x = BOX.left + BOX.width + 14;
  const entry = (at, paint, text) => [
    svg("rect", { x, y: BOX.top + at * 22, width: 14, height: 14, ...paint }),
    svg("text", { x: x + 20, y: BOX.top + at * 22 + 11 }, text),
  ];
  const names = BANDS.map(([most], at) => (most < Infinity ? `≤ +${100 * most} %` : `> +${100 * BANDS[at - 1][0]} %`));
  return [
    ...BANDS.flatMap(([, opacity], at) => entry(at, { class: "cell", opacity }, names[at])),
    ...entry(BANDS.length, { fill: "url(#barred)" }, "past a limit"),
  ];
}

function ticks(grid) {
  return [...new Set([0, 1, 2, 3].map((third) => grid[Math.round((third * (grid.length - 1)) / 3)]))];
}

export function drawMap(guidance) {
  const { feeds_mm_rev: feeds, speeds_m_min: speeds, values } = guidance.map;
  if (feeds.length < 2 || speeds.length < 2) return null;
  const x = (feed) => BOX.left + BOX.width * along(feeds, feed);
  const y = (speed) => BOX.top + BOX.height * (1 - along(speeds, speed));
  const point = (feed, speed) => feed != null && speed != null && { x: x(feed), y: y(speed) };
  const now = point(guidance.current_feed_mm_rev, guidance.current_speed_m_min);
  const best = point(guidance.feed_mm_rev, guidance.speed_m_min);
  // One name goes above its mark and the other below, so that they never collide.
  const bestAbove = !now || !best || best.y <= now.y;
  const name = (at, text, above) =>
    svg("text", { class: "label", x: at.x, y: at.y + (above ? -11 : 20), "text-anchor": "middle" }, text);
  const least = guidance.value ?? values.flat().reduce((low, value) => Math.min(low, value ?? low), Infinity);
  const bottom = BOX.top + BOX.height;
  const title = `${CRITERIA[guidance.criterion].name}, against the best`;

  return [
    svg("svg", { viewBox: "0 0 492 216", role: "img", "aria-label": `Map over feed and speed. ${title}` },
      svg("pattern", { id: "barred", width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
        svg("path", { class: "hatch", d: "M3 0V6" })),
      cells(guidance.map, least),
      svg("rect", { class: "frame", x: BOX.left, y: BOX.top, width: BOX.width, height: BOX.height }),
      ticks(feeds).map((feed) => svg("text", { x: x(feed), y: bottom + 15, "text-anchor": "middle" }, number("feed", feed))),
      ticks(speeds).map((speed) => svg("text", { x: BOX.left - 6, y: y(speed) + 4, "text-anchor": "end" }, number("speed", speed))),
      svg("text", { x: BOX.left + BOX.width / 2, y: bottom + 31, "text-anchor": "middle" }, `feed, ${label("feed")}`),
      svg("text", { x: 0, y: 11 }, `speed, ${label("speed")}`),
      svg("text", { x: 490, y: 11, "text-anchor": "end" }, title),
      key(),
      now && best && svg("path", { class: "move", d: `M${now.x} ${now.y}L${best.x} ${best.y}` }),
      now && [svg("circle", { class: "now", cx: now.x, cy: now.y, r: 6 }), name(now, "now", !bestAbove)],
      best && [svg("path", { class: "best", d: `M${best.x} ${best.y - 8}l8 8-8 8-8-8Z` }), name(best, "best", bestAbove)],
    ),
  ];
}
