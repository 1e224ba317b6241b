// From figures to what is on the page.

import { ROUND_STEPS, draw } from "./chart.js";
import { fill, html, part } from "./dom.js";
import { figure, moment, percent, ratio, span, tickTime } from "./format.js";

/** @import { Overview, Peer, Plan, Point, Status } from "./data.js" */

const LEVELS = { ok: "✓ Winning", unknown: "? No verdict", warning: "! Warning", critical: "✕ Critical" };
const TIME_STEPS = [1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600, 43200]
  .concat([1, 2, 7, 14, 30, 60, 180, 365].map((days) => days * 86400))
  .map((seconds) => seconds * 1000);

/** @param {Status} status */
export function title({ pool, region }) {
  return region === "all" ? pool : `${pool} in ${region}`;
}

/** @param {number | null | undefined} value @param {(value: number) => string} write */
function known(value, write) {
  return value === null || value === undefined ? "–" : write(value);
}

/** @param {Status} status */
export function showVerdict(status) {
  document.title = `${LEVELS[status.level]} · burnwatch`;
  part("verdict").className = `card ${status.level}`;
  fill("level", `${LEVELS[status.level]} · ${title(status)}`);
  fill("sentence", status.verdict);
  fill("advice", status.advice ?? "");
  fill("updated", moment(Date.parse(status.time)));

  const { live, buffer, degraded, beta, required_mint_per_day: needed, lambda_disc_per_day: burn } = status;
  const tiles = [
    ["Live units", `${live} of ${buffer}`, degraded ? `${degraded} blocked on some networks` : `${known(burn?.estimate, figure)} burned a day`],
    ["β", known(beta?.estimate, ratio), status.beta_star === null ? "no frontier known" : `the frontier is ${ratio(status.beta_star)}`],
    [`Empty within ${span(status.horizon_seconds)}`, known(status.p_empty, percent), "chance, from today’s units"],
    ["Mint capacity a day", known(status.lambda_intro_per_day?.estimate, figure), needed === null ? "the need is not known" : `you need ${figure(needed)}`],
  ];
  fill("figures", ...tiles.map(([name, value, note]) => html("div", {}, html("dt", {}, name), html("dd", {}, value), html("dd", {}, note))));
}

/** @param {Status} status */
export function showAlerts({ alert_details: alerts, time }) {
  const items = alerts.map(({ name, severity, since, summary }) => {
    const age = html("span", { class: "hint" }, ` ${severity}, for ${span(Math.round((Date.parse(time) - Date.parse(since)) / 1000))}`);
    return html("li", { class: severity }, html("strong", {}, name), age, html("p", {}, summary));
  });
  fill("alerts", ...(items.length ? items : [html("li", { class: "hint" }, "None is firing.")]));
}

/** @param {Status} status @param {Overview} overview */
export function showDetails(status, { sources = [], receivers = [] }) {
  const { predicted_interval: predicted, observed_interval: observed } = status.availability;
  const providers = status.providers.map(({ name, live }) => `${name} ${live}`).join(", ");
  const lines = [
    status.uncovered_sites.length ? `Sites with no live unit: ${status.uncovered_sites.join(", ")}.` : "",
    providers && `Live units by provider: ${providers}. Losing the largest would leave ${status.live_without_largest_provider}.`,
    `Sessions of ${span(status.session_seconds)} kept: ${known(predicted, percent)} predicted, ${known(observed, percent)} observed, ${percent(status.alpha)} wanted.`,
    ...status.notes,
  ];
    const peer = (/** @type {string} */ kind) => (/** @type {Peer} */ { name, up, error, warnings }) => {
    const [level, state] = error ? ["critical", `is failing: ${error}`]
      : warnings.length ? ["warning", `needs attention: ${warnings.join("; ")}`]
      : ["", up ? "works" : "has not been tried yet"];
    return html("li", { class: level }, `${kind} ${name} ${state}.`);
  };
fill("details", ...lines.filter(Boolean).map((line) => html("li", {}, line)), ...sources.map(peer("Source")), ...receivers.map(peer("Receiver")));
}

/** @param {Status} status @param {Point[]} points */
export function showHistory(status, points) {
  const xs = points.map((point) => Date.parse(point.time));
  const axis = { xs, xSteps: TIME_STEPS, xTick: tickTime, xText: moment };
  const betas = points.map((point) => point.beta?.estimate ?? null);
  const frontiers = points.map((point) => point.beta_star);
  // An old spike must not flatten everything else.
  const highest = Math.max(Math.min(Math.max(...betas.map(Number)), 3), status.beta?.estimate ?? 0, ...frontiers.map(Number), 1);

  draw("beta-chart", betas.filter((beta) => beta !== null).length < 2 ? `Nothing to draw yet: ${status.beta_reason ?? "β has only just become known"}.` : {
    ...axis,
    label: `β over time, against the frontier. ${status.verdict}`,
    top: highest * 1.25,
    height: 250,
    yText: ratio,
    series: [
      { name: "β", style: "main", values: betas, band: points.map(({ beta }) => beta && [beta.low, beta.high]) },
      { name: "frontier β*", style: "frontier", values: frontiers },
      { name: "β = 1", style: "guide", values: xs.map(() => 1), fixed: true },
    ],
  });
  draw("depth-chart", xs.length < 2 ? "Nothing has happened yet." : {
    ...axis,
    label: `Live units over time. There are now ${status.live} of ${status.buffer}.`,
    top: Math.max(...points.flatMap((point) => [point.live, point.buffer]), 4) * 1.25,
    height: 200,
    yText: (units) => String(Math.round(units)),
    series: [
      { name: "live", style: "main", values: points.map((point) => point.live), steps: true },
      { name: "buffer", style: "guide", values: points.map((point) => point.buffer), steps: true },
    ],
  });
}

/** @param {Plan | Error | null} plan @param {boolean} imagined Whether the reader has changed a figure. */
export function showPlan(plan, imagined) {
  if (plan instanceof Error) return fill("plan", html("li", { class: "critical" }, plan.message));
  fill("plan", ...(plan?.advice ?? ["There is no estimate of the burn rate yet. Enter one to plan."]).map((line) => html("li", {}, line)));
  if (!plan?.curve.length) return draw("curve-chart", "The curve needs a burn rate and a mint rate.");
  const { beta, availability_interval: kept, curve } = plan;
  draw("curve-chart", {
    label: `The share of sessions that stay reachable, against β. ${plan.advice[0]}`,
    xs: curve.map(([x]) => x),
    xSteps: ROUND_STEPS,
    xTick: figure,
    xText: (x) => `at β = ${ratio(x)}`,
    yText: percent,
    top: 1,
    height: 280,
    series: [
      { name: "sessions kept", style: "main", values: curve.map(([, y]) => y) },
      { name: `target ${percent(plan.alpha)}`, style: "guide", values: curve.map(() => plan.alpha), fixed: true },
    ],
    dot: beta === null || kept === null ? undefined : { x: beta, y: kept, text: `${imagined ? "what if" : "today"}: ${percent(kept)}` },
  });
}

/** Shows today's figures in the fields that are left empty. @param {Status} status */
export function showDefaults(status) {
  /** @type {Record<string, string>} */
  const today = {
    burn_rate: known(status.lambda_disc_per_day?.estimate, figure),
    mint_rate: known(status.lambda_intro_per_day?.estimate, figure),
    buffer: String(status.buffer),
    burst: known(status.burst_size, figure),
    session: span(status.session_seconds),
    alpha: String(status.alpha),
  };
  for (const input of part("what-if").querySelectorAll("input")) input.placeholder = today[input.name].replaceAll(",", "");
}
