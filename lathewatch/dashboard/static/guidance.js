// Guidance as the operator would act on it: what to change, what it gains, and what limits it.

import { byId, html, redraw, setText } from "./dom.js";
import { drawMap } from "./map.js";
import { CRITERIA, sentence, words } from "./states.js";
import { amount, atMost, duration, number, system } from "./units.js";

const LEAST_GAIN = 0.005;
const LEAST_CHANGE = 0.002;

function step(name, quantity, from, best, tail = "") {
  const to = Math.abs(from / best - 1) < LEAST_CHANGE ? from : atMost(quantity, best);
  const same = number(quantity, from) === number(quantity, to);
  const change = from == null || same ? "" : `${number(quantity, from)} → `;
  return html(
    "p",
    { class: "step" },
    `${name} ${same ? "stays " : ""}${change}${amount(quantity, to)}`,
    tail && html("small", { class: "quiet" }, tail),
  );
}

function outcome(guidance) {
  const { gain, criterion, limited_by, tool_life_min, current_exceeds } = guidance;
  const gained = gain >= LEAST_GAIN && `${Math.round(100 * gain)} % ${CRITERIA[criterion].gain}`;
  const best = gain != null && !gained && !current_exceeds.length && "nothing to gain by a change";
  const limited = limited_by.length > 0 && `limited by ${words(limited_by)}`;
  const life = tool_life_min != null && `An edge would last ${duration(60 * tool_life_min)}.`;
  return [sentence([gained, best, limited].filter(Boolean).join(", ")), life]
    .filter(Boolean)
    .join(" ");
}

function advice(guidance) {
  const exceeds =
    guidance.current_exceeds.length > 0 &&
    html(
      "p",
      { class: "exceeds", "data-tone": "amber" },
      `The present setting is past the limit on ${words(guidance.current_exceeds)}.`,
    );
  if (guidance.feed_mm_rev == null || guidance.speed_m_min == null) {
    return [html("p", {}, `No advice. ${sentence(guidance.reason)}`), exceeds];
  }
  const rpm =
    guidance.spindle_rpm == null ? "" : ` ${Math.floor(guidance.spindle_rpm * 1.0001)}\u00a0rpm`;
  return [
    step("Feed", "feed", guidance.current_feed_mm_rev, guidance.feed_mm_rev),
    step("Speed", "speed", guidance.current_speed_m_min, guidance.speed_m_min, rpm),
    html("p", {}, outcome(guidance)),
    guidance.uncalibrated.length > 0 &&
      html(
        "p",
        { class: "note quiet" },
        "Uncalibrated: from built-in coefficients, so take it as a hint.",
      ),
    exceeds,
  ];
}

/** `guidance` is null unless it holds now, and `why` then says what is wrong. */
export function drawGuidance(guidance, why, now) {
  const depth = now?.depth_mm == null ? "" : `depth ${amount("length", now.depth_mm)}`;
  const known = [
    now?.feed_mm_rev && amount("feed", now.feed_mm_rev),
    now?.speed_m_min && amount("speed", now.speed_m_min),
    depth,
  ];
  setText(byId("conditions"), known.filter(Boolean).join(" · "));
  const inputs = [guidance?.seq, guidance?.t, guidance?.machine, why, system()];
  redraw(byId("advice"), inputs, () => (guidance ? advice(guidance) : html("p", {}, why)));
  redraw(byId("map"), inputs, () => guidance?.map && drawMap(guidance));
}
