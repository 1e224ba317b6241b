// The what-if form, and the plan that it gives.

import { ROUND_STEPS, draw } from "./chart.js";
import { Latest, loadPlan } from "./data.js";
import { fill, html, part, redrawSoon } from "./dom.js";
import { figure, percent, ratio, roundedUp, span, title } from "./format.js";
import { leverSetting, leversToday } from "./levers.js";
import { lossTable } from "./pool.js";

/** @import { Plan, Status } from "./data.js" */

/** A plan is costly, so it is not worked out again at every refresh. */
const PLAN_LASTS_MILLIS = 15_000;

const levers = /** @type {HTMLFormElement} */ (part("what-if"));
/** @type {Latest<Plan | null>} */
const latestPlan = new Latest(PLAN_LASTS_MILLIS);
/** The settings that were submitted, each with its field. Until then it is null. @type {[HTMLInputElement, string][] | null} */
let whatIf = null;
/** The pool that the form is about. */
let plannedPool = "";

/** What `burnwatch plan` lists, but for what is not known. @param {Plan} plan */
function findings(plan) {
  const price = (/** @type {number} */ cost) => cost.toFixed(2);
  /** @type {[string, number | null, (value: number) => string][]} */
  const all = [
    ["Burns a day", plan.burn_per_day, figure],
    ["Mint capacity a day", plan.mint_per_day, figure],
    ["β", plan.beta, ratio],
    ["Frontier β*", plan.beta_star, ratio],
    ["Sessions kept, predicted", plan.availability_interval, percent],
    ["Sessions kept, expected", plan.lost_to && plan.expected_interval, percent],
    ["Time with service", plan.availability_avg, percent],
    ["Mints needed a day", plan.required_mint_per_day, roundedUp],
    ["Lead time", plan.lead_time_seconds, span],
    ["Lead time needed", plan.required_lead_time_seconds, span],
    ["Longest time to notice", plan.required_notice_seconds, span],
    ["Longest time to release", plan.required_release_seconds, span],
    ["Order successors at", plan.advised_retire_after_seconds, span],
    ["Quota needed", plan.required_quota, String],
    ["Buffer needed", plan.required_buffer, String],
    ["Spares needed", plan.spares, String],
    ["Endpoints needed", plan.required_endpoints ?? plan.address_endpoints_session, String],
    ["Providers needed", plan.required_providers, (count) => `${count}, should the censor block a whole provider at a time`],
    ["Cost a day", plan.cost_per_day, price],
    ["Least cost of minting", plan.cost_floor_per_day, price],
  ];
  return all.flatMap(([name, value, write]) => (value === null ? [] : [html("div", {}, html("dt", {}, name), html("dd", {}, write(value)))]));
}

/** The question as it was read, so that a slip shows. @param {Status} status @param {[HTMLInputElement, string][]} settings */
function asRead(status, settings) {
  const each = settings.map(([input, setting]) => `${input.parentElement?.textContent?.trim()}${input.type === "checkbox" ? "" : `: ${setting}`}`);
  return html("p", { class: "question" }, [title(status), ...(each.length ? each : ["as it is today"])].join(" · "));
}

/** Today's dot comes from the status, so that it agrees with the rest of the page. @param {Plan} plan @param {Status} status */
function drawCurve({ curve, alpha, burn_per_day: burns, mint_per_day: capacity, availability_interval: kept }, status) {
  if (!curve.length || capacity === null) return draw("curve-chart", "The curve needs a mint rate or a lead time.");
  const [x, y, when] = whatIf?.length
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

/** @param {Plan | Error | null | undefined} plan */
function answer(plan) {
  if (plan === undefined) return [html("p", { class: "hint" }, "Working it out…")];
  if (plan === null) return [html("p", {}, "The burn rate is not known yet. Enter one to plan.")];
  if (plan instanceof Error) return [html("p", { class: "critical" }, `There is no plan: ${plan.message}.`)];
  return [...plan.advice.map((line) => html("p", {}, line)), html("dl", {}, ...findings(plan)), ...lossTable(plan.lost_to)];
}

/** @param {Status} status */
export function showPlan(status) {
  if (plannedPool !== title(status)) levers.reset();
  plannedPool = title(status);
  const today = leversToday(status);
  for (const input of levers.querySelectorAll("input")) input.placeholder = today[input.name] ?? "–";
  fill("what-if-title", `What if, for ${plannedPool}`);

  const changes = Object.fromEntries((whatIf ?? []).map(([{ name }, setting]) => [name, setting]));
  const plan = latestPlan.of([plannedPool, changes, status.lambda_disc_per_day === null], () => loadPlan(status, changes));
  const isFailure = plan === null || plan instanceof Error;
  fill("plan", ...(whatIf ? [asRead(status, whatIf)] : []), ...(whatIf || isFailure ? answer(plan) : []));
  if (plan === undefined || isFailure) draw("curve-chart", isFailure ? "There is no plan to draw." : "Working it out…");
  else drawCurve(plan, status);
}

levers.addEventListener("submit", (event) => {
  event.preventDefault();
  const read = (/** @type {HTMLInputElement} */ input) => /** @type {[HTMLInputElement, string]} */ ([input, leverSetting(input)]);
  whatIf = [...levers.querySelectorAll("input")].map(read).filter(([, setting]) => setting);
  redrawSoon();
});
levers.addEventListener("reset", () => {
  whatIf = null;
  redrawSoon();
});
