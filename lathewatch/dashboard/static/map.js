// The map behind the advice: the criterion over feed and speed, in bands above its best value.

import { svg } from "./dom.js";
import { CRITERIA } from "./states.js";
import { converter, label, number, toMetric } from "./units.js";

const BOX = { left: 46, top: 20, width: 340, height: 160 };
const BANDS = [
  [0.02, 0.8],
  [0.05, 0.6],
  [0.1, 0.42],
  [0.25, 0.26],
  [Infinity, 0.1],
];
const PIXEL = 2;

/** Where a value lies along a rising grid, from 0 to 1. Cells are equal, whatever the spacing. */
function along(grid, value) {
  const after = grid.findIndex((point) => point >= value);
  const at = after < 0 ? grid.length - 1 : Math.max(1, after);
  const index = at - 1 + (value - grid[at - 1]) / (grid[at] - grid[at - 1] || 1);
  return Math.min(1, Math.max(0, index / (grid.length - 1)));
}

/** The value between grid points, or null where those that are past a limit weigh the most. */
function between(values, row, column) {
  let sum = 0;
  let weight = 0;
  for (const r of [Math.floor(row), Math.floor(row) + 1]) {
    for (const c of [Math.floor(column), Math.floor(column) + 1]) {
      const share =
        values[r]?.[c] == null ? 0 : (1 - Math.abs(row - r)) * (1 - Math.abs(column - c));
      sum += share && share * values[r][c];
      weight += share;
    }
  }
  return weight < 0.5 ? null : sum / weight;
}

/** One path a band, and one for what is past a limit, each made of strips. */
function shading({ feeds_mm_rev: feeds, speeds_m_min: speeds, values }, best) {
  const outlines = [...BANDS.map(() => ""), ""];
  function bandAt(x, y) {
    const row = (1 - (y + PIXEL / 2) / BOX.height) * (speeds.length - 1);
    const value = between(values, row, ((x + PIXEL / 2) / BOX.width) * (feeds.length - 1));
    return value == null ? BANDS.length : BANDS.findIndex(([most]) => !(value / best - 1 > most));
  }
  for (let y = 0; y < BOX.height; y += PIXEL) {
    for (let from = 0, to = 0; from < BOX.width; from = to) {
      const band = bandAt(from, y);
      while (to < BOX.width && bandAt(to, y) === band) to += PIXEL;
      outlines[band] += `M${BOX.left + from} ${BOX.top + y}h${to - from}v${PIXEL}h${from - to}Z`;
    }
  }
  return outlines.map((d, band) => svg("path", { d, ...paint(band) }));
}

const paint = (band) =>
  band < BANDS.length ? { class: "cell", opacity: BANDS[band][1] } : { fill: "url(#barred)" };

function key() {
  const x = BOX.left + BOX.width + 16;
  const names = BANDS.map(([most], at) =>
    most < Infinity ? `≤ +${100 * most} %` : `> +${100 * BANDS[at - 1][0]} %`,
  );
  return [...names, "past a limit"].flatMap((name, band) => [
    svg("rect", { x, y: BOX.top + band * 22, width: 14, height: 14, ...paint(band) }),
    svg("text", { x: x + 20, y: BOX.top + band * 22 + 11 }, name),
  ]);
}

/** A few values along a grid that are round in the operator's units. */
function ticks(quantity, grid) {
  const [low, high] = [grid[0], grid.at(-1)].map(converter(quantity));
  if (!(high > low)) return [grid[0]];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = decade * [1, 2, 5, 10].find((times) => (high - low) / (decade * times) <= 5.01);
  const first = Math.ceil(low / step - 1e-6);
  const count = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length: count }, (_, at) => toMetric(quantity, (first + at) * step));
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
    svg(
      "text",
      { class: "label", x: at.x, y: at.y + (above ? -11 : 20), "text-anchor": "middle" },
      text,
    );
  const least =
    guidance.value ?? values.flat().reduce((low, value) => Math.min(low, value ?? low), Infinity);
  const bottom = BOX.top + BOX.height;
  const title = `${CRITERIA[guidance.criterion].name}, against the best`;

  return [
    svg(
      "svg",
      { viewBox: "0 0 492 216", role: "img", "aria-label": `Map over feed and speed. ${title}` },
      svg(
        "pattern",
        {
          id: "barred",
          width: 6,
          height: 6,
          patternUnits: "userSpaceOnUse",
          patternTransform: "rotate(45)",
        },
        svg("path", { class: "hatch", d: "M3 0V6" }),
      ),
      shading(guidance.map, least),
      svg("rect", {
        class: "frame",
        x: BOX.left,
        y: BOX.top,
        width: BOX.width,
        height: BOX.height,
      }),
      ticks("feed", feeds).map((feed) =>
        svg("text", { x: x(feed), y: bottom + 15, "text-anchor": "middle" }, number("feed", feed)),
      ),
      ticks("speed", speeds).map((speed) =>
        svg(
          "text",
          { x: BOX.left - 6, y: y(speed) + 4, "text-anchor": "end" },
          number("speed", speed),
        ),
      ),
      svg(
        "text",
        { x: BOX.left + BOX.width / 2, y: bottom + 31, "text-anchor": "middle" },
        `feed, ${label("feed")}`,
      ),
      svg("text", { x: 0, y: 11 }, `speed, ${label("speed")}`),
      svg("text", { x: 490, y: 11, "text-anchor": "end" }, title),
      key(),
      now && best && svg("path", { class: "move", d: `M${now.x} ${now.y}L${best.x} ${best.y}` }),
      now && [
        svg("circle", { class: "now", cx: now.x, cy: now.y, r: 6 }),
        name(now, "now", !bestAbove),
      ],
      best && [
        svg("path", { class: "best", d: `M${best.x} ${best.y - 8}l8 8-8 8-8-8Z` }),
        name(best, "best", bestAbove),
      ],
    ),
  ];
}
