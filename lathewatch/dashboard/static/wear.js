// The edge in use: its remaining life, and its wear against the warning and the limit.

import { byId, setText } from "./dom.js";
import { sentence } from "./states.js";
import { amount, duration, number } from "./units.js";

function drawGauge(now) {
  const gauge = byId("gauge");
  const full = Math.max(1.15 * now.wear_limit_mm, now.wear_mm ?? 0);
  const share = (mm) => `${100 * Math.min(1, mm / full)}%`;
  const part = (name) => gauge.querySelector(name);
  const level = now.wear_mm >= now.wear_warning_mm ? "warning" : "fine";
  gauge.dataset.level = now.wear_mm >= now.wear_limit_mm ? "limit" : level;
  part(".worn").style.width = share(now.wear_mm ?? 0);
  part(".interval").hidden = now.wear_low_mm == null || now.wear_high_mm == null;
  part(".interval").style.left = share(now.wear_low_mm);
  part(".interval").style.width = share(now.wear_high_mm - now.wear_low_mm);
  for (const name of ["warning", "limit"]) {
    const mm = now[`wear_${name}_mm`];
    part(`.${name}-at`).style.right = `calc(100% - ${share(mm)})`;
    setText(part(`.${name}-at`), `${name} ${number("wear", mm)}`);
  }
}

function note(now, broken) {
  if (broken) return "This edge has a breakage alarm.";
  const interval =
    now.wear_low_mm != null &&
    `90 % likely between ${number("wear", now.wear_low_mm)} and ${amount("wear", now.wear_high_mm)}.`;
  const reason = now.unknown.wear_mm ?? now.unknown.remaining_life_min;
  return [interval, sentence(reason)].filter(Boolean).join(" ");
}

export function drawWear(now, broken) {
  const life_s = broken || now?.remaining_life_min == null ? null : 60 * now.remaining_life_min;
  setText(byId("edge"), now ? `Tool ${now.tool}, edge ${now.edge}` : "");
  setText(byId("life"), duration(life_s));
  setText(byId("flank"), amount("wear", now?.wear_mm));
  setText(byId("wear-note"), now ? note(now, broken) : "Nothing has come from this lathe yet.");
  byId("gauge").hidden = !now;
  if (now) drawGauge(now);
}
