// The what-if form, and the plan that it gives.

import { ROUND_STEPS, draw } from "./chart.js";
import { loadPlan } from "./data.js";
import { fill, html, part } from "./dom.js";
import { figure, known, percent, span, title } from "./format.js";

/** @import { Plan, Status } from "./data.js" */

/** A plan is costly, so it is not worked out again at every refresh. */
const PLAN_LASTS_MILLIS = 15_000;

/** The figures that were submitted. @type {Record<string, string>} */
let whatIf = {};
/** @type {{question: string, asked: number, answer: Promise<Plan | Error | null>} | null} */
let latestPlan = null;

/** Takes the form's fields. A bare number is in the unit that its label names. @param {HTMLInputElement[]} inputs */
export function imagine(inputs) {
  const withUnit = (/** @type {HTMLInputElement} */ { name, value, dataset }) => {
    const number = value.trim().replace(/,(?=\d{3}\b)/g, "");
    if (!/^[\d.]+$/.test(number)) return value.trim();
    return number + (name === "alpha" && Number(number) < 1 ? "" : (dataset.unit ?? ""));
  };
  whatIf = Object.fromEntries(inputs.filter((input) => input.value.trim()).map((input) => [input.name, withUnit(input)]));
}

/** Shows today's figures in the fields that are left empty. @param {Status} status */
function showDefaults(status) {
  const { lead_time_seconds: leadTime, concurrency, hours, quota } = status.minter;
  /** @type {Record<string, string>} */
  const today = {
    burn_rate: known(status.lambda_disc_per_day?.estimate, figure),
    burst: known(status.burst_size, figure),
    buffer: String(status.buffer),
    sites: status.sites ? String(status.sites) : "none",
    mint_rate: known(status.lambda_intro_per_day?.estimate, figure),
    lead_time: known(leadTime, span),
    concurrency: known(concurrency, String),
    mint_calendar: hours ?? "always",
    quota: quota ? `${quota.size} per ${span(quota.period_seconds)}` : "none",
    session: span(status.session_seconds),
    alpha: percent(status.alpha),
  };
  for (const input of part("what-if").querySelectorAll("input")) input.placeholder = today[input.name];
}

/** Today's dot comes from the status, so that it agrees with the rest of the page. @param {Plan} plan @param {Status} status */
function drawCurve({ curve, alpha, burn_per_day: burns, mint_per_day: capacity, availability_interval: kept }, status) {
  if (!curve.length || capacity === null) return draw("curve-chart", "The curve needs a mint rate or a lead time.");
  const [x, y, when] = Object.keys(whatIf).length
    ? [burns, kept, "what if"]
    : [status.lambda_disc_per_day?.estimate ?? null, status.availability.predicted_interval, "now"];
  const xs = curve.map(([beta]) => beta * capacity);
  draw("curve-chart", {
    label: "The share of sessions that stay reachable, against the burns a day.",
    xs,
    xSteps: ROUND_STEPS,
    xTick: figure,
    xText: (rate) => `at ${figure(rate)} burns a day`,
    xTitle: "burns a day",
    yTitle: "sessions kept",
    yText: percent,
    top: 1,
    height: 280,
    series: [
      { name: "sessions kept", style: "main", values: curve.map(([, share]) => share) },
      { name: `target ${percent(alpha)}`, style: "guide", values: curve.map(() => alpha), fixed: true },
    ],
    dot: x === null || y === null ? undefined : { x: Math.min(x, xs[xs.length - 1]), y, text: `${when}: ${percent(y)}` },
  });
}

/** @param {Status} status */
export async function showPlan(status) {
  showDefaults(status);
  const question = JSON.stringify([title(status), whatIf, status.lambda_disc_per_day === null]);
  if (latestPlan?.question !== question || Date.now() - latestPlan.asked > PLAN_LASTS_MILLIS) {
    latestPlan = { question, asked: Date.now(), answer: loadPlan(status, whatIf).catch((/** @type {Error} */ error) => error) };
  }
  const plan = await latestPlan.answer;
  if (latestPlan.question !== question) return;

  if (plan instanceof Error) {
    fill("plan", html("li", { class: "critical" }, plan.message));
    return draw("curve-chart", "There is no plan to draw.");
  }
  const lines = !plan ? ["The burn rate is not known yet. Enter one to plan."] : Object.keys(whatIf).length ? plan.advice : [];
  fill("plan", ...lines.map((line) => html("li", {}, line)));
  if (plan) drawCurve(plan, status);
  else draw("curve-chart", "The curve needs a burn rate.");
}
