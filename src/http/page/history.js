// One pool's past, in charts.

import { draw } from "./chart.js";
import { choice, fill } from "./dom.js";
import { moment, ratio, span, tickTime } from "./format.js";

/** @import { Point, Status } from "./data.js" */

const TIME_STEPS = [1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600, 43200]
  .concat([1, 2, 7, 14, 30, 60, 180, 365].map((days) => days * 86400))
  .map((seconds) => seconds * 1000);
const RANGE_SECONDS = [6 * 3600, 2 * 86400, 7 * 86400, 30 * 86400];
const LEAST_POINTS = 8;
/** The chart of β reaches this many times above and below the frontier, at most. */
const FURTHEST = { above: 30, below: 2000 };

let range = Infinity;

/** Offers the ranges that hold enough to draw, and gives the points in the chosen one. @param {Status} status @param {Point[]} all */
function withinRange(status, all) {
  const ages = all.map((point) => (Date.parse(status.time) - Date.parse(point.time)) / 1000);
  const shorter = RANGE_SECONDS.filter((seconds) => seconds < ages[0] && seconds > (ages.at(-LEAST_POINTS) ?? Infinity));
  const shown = shorter.includes(range) ? range : Infinity;
  const button = (/** @type {number} */ seconds) =>
    choice(seconds === Infinity ? "All" : span(seconds), seconds === shown, () => {
      range = seconds;
      dispatchEvent(new Event("redraw"));
    });
  fill("ranges", ...(shorter.length ? [...shorter, Infinity].map(button) : []));
  return all.filter((_, index) => (ages[index + 1] ?? 0) <= shown);
}

/** β runs from thousandths to tens, so its scale is logarithmic. The lines set it, and not the band's spikes. @param {Point[]} points */
function betaScale(points) {
  const values = points.flatMap((point) => [point.beta?.estimate ?? 0, point.beta_star ?? 0]).filter((value) => value > 0);
  const frontier = points.findLast((point) => point.beta_star)?.beta_star ?? 1;
  const bottom = Math.max(Math.min(...values, frontier), frontier / FURTHEST.below);
  const top = Math.min(Math.max(...values, frontier), frontier * FURTHEST.above);
  return { bottom: bottom / 1.6, top: top * 1.6, logarithmic: true };
}

/** @param {Status} status @param {Point[]} all */
export function showHistory(status, all) {
  const points = withinRange(status, all);
  const xs = points.map((point) => Date.parse(point.time));
  const axis = { xs, xSteps: TIME_STEPS, xTick: tickTime, xText: moment, xTitle: "time, UTC" };
  const betas = points.map((point) => point.beta?.estimate ?? null);

  draw("beta-chart", betas.filter((beta) => beta !== null).length < 2 ? `Nothing to draw yet: ${status.beta_reason ?? "β has only just become known"}.` : {
    ...axis,
    ...betaScale(points),
    label: `β over time, against the frontier. ${status.verdict}`,
    height: 280,
    yTitle: "β, on a log scale",
    yText: ratio,
    yTick: String,
    series: [
      { name: "β", style: "main", values: betas, band: points.map(({ beta }) => beta && [beta.low, beta.high]) },
      { name: "frontier β*", style: "frontier", values: points.map((point) => point.beta_star), shadesAbove: true },
    ],
  });
  draw("depth-chart", xs.length < 2 ? "Nothing has happened yet." : {
    ...axis,
    label: `Live units over time. There are now ${status.live} of ${status.buffer}.`,
    top: Math.max(...points.flatMap((point) => [point.live, point.buffer]), 4) * 1.25,
    height: 220,
    yTitle: "units",
    yText: (units) => String(Math.round(units)),
    series: [
      { name: "live", style: "main", values: points.map((point) => point.live), steps: true },
      { name: "buffer", style: "guide", values: points.map((point) => point.buffer), steps: true },
    ],
  });
}
