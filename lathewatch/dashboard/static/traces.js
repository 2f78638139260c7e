// The last minute of forces and temperature.

import { LINES, chart } from "./chart.js";
import { byId } from "./dom.js";
import { sentence } from "./states.js";

export const SPAN_S = 60;

const DETECTION = {
  idle: "Waiting for a cut.",
  settling: "The cut is settling; thresholds follow once it is steady.",
  watching: "Watching: a sudden step out of the shaded band is a breakage.",
  interrupted: "The cut is interrupted, as by a keyway.",
  latched: "An alarm is latched until it is reset.",
  blind: "Blind: a breakage would not be seen.",
};
const TEMPERATURE_FROM = {
  thermocouples: "Estimated from the thermocouples.",
  model: "From the temperature model, not from thermocouples.",
};

const CHARTS = {
  "minor-flank": {
    title: "Minor flank force",
    quantity: "force",
    series: [
      { field: "minor_flank_force_n", name: "Force", line: LINES.bold },
      { field: "minor_flank_low_n", name: "Low", line: LINES.dotted },
      { field: "minor_flank_high_n", name: "High", line: LINES.dashed },
    ],
    band: [3, 2],
    note: (now) => DETECTION[now.detection],
  },
  forces: {
    title: "Cutting forces",
    quantity: "force",
    series: [
      { field: "main_force_n", name: "Main", line: LINES.bold },
      { field: "feed_force_n", name: "Feed", line: LINES.dashed },
      { field: "radial_force_n", name: "Radial", line: LINES.dotted },
    ],
    note: (now) => sentence(now.unknown.main_force_n),
  },
  temperature: {
    title: "Tip temperature",
    quantity: "temperature",
    series: [{ field: "tip_temp_c", name: "Tip", line: LINES.bold }],
    least: 100,
    note: (now) => sentence(now.unknown.tip_temp_c) || TEMPERATURE_FROM[now.tip_temp_from],
  },
};
const charts = {};

/** `rows` hold the fields named in `columns`, the first of which is the signal's time. */
export function drawTraces(columns, rows, telemetry) {
  const times = rows.map((row) => row[0] - rows.at(-1)[0]);
  const column = ({ field }) => {
    const at = columns.indexOf(field);
    return rows.map((row) => row[at]);
  };
  for (const [id, options] of Object.entries(CHARTS)) {
    charts[id] ??= chart(byId(id), { ...options, span_s: SPAN_S });
    charts[id].show(times, options.series.map(column), telemetry ? options.note(telemetry) : "");
  }
}
