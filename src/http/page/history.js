// One pool's past, in charts.

import { draw } from "./chart.js";
import { Latest, loadHistory, recording } from "./data.js";
import { day, moment, ratio, tickTime, title } from "./format.js";
import { pastPeriod, showPeriod, shownPeriod, zoomTo } from "./period.js";

/** @import { Point, Status } from "./data.js" */

const TIME_STEPS = [1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600, 43200]
  .concat([1, 2, 7, 14, 30, 60, 180, 365].map((days) => days * 86400))
  .map((seconds) => seconds * 1000);
/** The chart of β reaches this many times above and below the frontier, at most. */
const FURTHEST = { above: 30, below: 2000 };

/** @type {Latest<{points: Point[]}>} */
const closerLook = new Latest();

/** The points of the shown period. Each holds until the next, so there is one at either end. @param {Point[]} all */
function withinPeriod(all) {
  const { from, to } = shownPeriod();
  const inForce = (/** @type {number} */ time) => {
    const point = all.findLast((point) => Date.parse(point.time) <= time);
    return point ? [{ ...point, time: new Date(time).toISOString() }] : [];
  };
  const inside = all.filter((point) => Date.parse(point.time) > from && Date.parse(point.time) < to);
  return from < to ? [...inForce(from), ...inside, ...inForce(to)] : [];
}

/** The points to draw, or why there are none. An overview has too few for a period long ago. @param {Status} status @param {Point[]} all */
function pointsToDraw(status, all) {
  const period = pastPeriod();
  if (!period || recording) return withinPeriod(all);
  const history = closerLook.of([title(status), period], () => loadHistory(status, period));
  if (history instanceof Error) return `This period cannot be shown: ${history.message}.`;
  return history ? withinPeriod(history.points) : "Going back to that time…";
}

/** @param {number[]} xs */
function daysSpanned(xs) {
  return [...new Set([xs[0], xs[xs.length - 1]].map(day))].join(" to ");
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
  showPeriod(Date.parse(all[0]?.time ?? status.time), Date.parse(status.time));
  const points = pointsToDraw(status, all);
  if (typeof points === "string" || points.length < 2) {
    for (const id of ["beta-chart", "depth-chart"]) draw(id, typeof points === "string" ? points : "Nothing had happened yet.");
    return;
  }
  const xs = points.map((point) => Date.parse(point.time));
  const axis = { xs, xSteps: TIME_STEPS, xTick: tickTime, xText: moment, xTitle: `${daysSpanned(xs)}, UTC`, zoom: zoomTo };
  const betas = points.map((point) => point.beta?.estimate ?? null);

  const noBeta = pastPeriod() ? "β was not known at that time." : `Nothing to draw yet: ${status.beta_reason ?? "β has only just become known"}.`;
  draw("beta-chart", betas.filter((beta) => beta !== null).length < 2 ? noBeta : {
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
  draw("depth-chart", {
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
