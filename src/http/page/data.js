// Where the figures come from: the daemon's API, or the recording in a replay's own file.

import { redrawSoon } from "./dom.js";

/**
 * The parts of the API's replies that the page uses.
 * @typedef {{estimate: number, low: number, high: number}} Estimate
 * @typedef {{name: string, severity: string, since: string, summary: string, action: string}} Alert
 * @typedef {{time: string, live: number, buffer: number, beta: Estimate | null, beta_star: number | null}} Point
 * @typedef {{name: string, up: boolean | null, error: string | null, warnings: string[]}} Peer
 * @typedef {{
 *   name: string, live: number, burns_per_unit_day: Estimate | null,
 *   median_lifetime_seconds: number | null, cost_per_live_day: number | null
 * }} Provider
 * @typedef {{pool: string, region: string}} Place
 * @typedef {{country: string, visits: number, expected: number}} Collapse
 * @typedef {Place & {unit?: string, site: string | null, since: string, collapse: Collapse | null}} Suspicion
 * @typedef {Record<string, number>} LostTo
 * @typedef {Point & Place & {
 *   level: "ok" | "unknown" | "warning" | "critical", verdict: string, advice: string | null,
 *   serving: number, reserves: number, degraded: number, alpha: number, session_seconds: number,
 *   horizon_seconds: number, beta_reason: string | null, burst_size: number | null, p_empty: number | null,
 *   lambda_disc_per_day: Estimate | null, lambda_intro_per_day: Estimate | null,
 *   required_mint_per_day: number | null, required_buffer: number | null, required_spares: number | null,
 *   spares: number, remedy: string | null, notice_seconds: number | null, release_seconds: number | null,
 *   lambda_retire_per_day: Estimate | null, unprobed: number, suspected: number, suspicions: Suspicion[],
 *   traffic: {judged: number, unjudged: number, median_seconds_to_show: number | null, stopped_at: string | null} | null,
 *   faulty_vantages: string[], silent_vantages: string[], cut_off: {vantage: string}[],
 *   minter: {summary: string, lead_time_seconds: number | null, concurrency: number | null, calendar: string,
 *     hours: string | null, quota: {size: number, period_seconds: number, refilling: boolean} | null},
 *   censor: {summary: string, calendar: string, hours: string | null}, totals: {burns: number},
 *   address: {endpoints: number | null, rotation_per_day: number | null, discovery_per_day: number | null},
 *   availability: {predicted_interval: number | null, observed_interval: number | null,
 *     expected_interval: number | null, record_seconds: number | null, lost_to: LostTo | null},
 *   providers: Provider[], live_without_largest_provider: number | null,
 *   sites: number, sites_uncovered: number, uncovered_sites: string[], notes: string[], alert_details: Alert[]
 * }} Status
 * @typedef {{
 *   action: "release" | "replace" | "mint", pool: string, unit?: string, site?: string, provider?: string,
 *   regions: string[], since: string, scope?: string, cause?: "blocked" | "takedown" | "reported" | "traffic"
 * }} Todo
 * @typedef {{
 *   action: "move_address" | "fix_site" | "renew_certificate" | "change_provider", pool: string, unit?: string,
 *   site?: string, provider?: string, ip?: string, regions: string[], advice: string
 * }} Repair
 * @typedef {{
 *   kind: string, time: string, confirmed_at: string, unit?: string, site?: string, provider?: string, cause?: string,
 *   scope?: string, fault?: string, collapse?: Collapse, event?: string, withdrawn_kind?: string,
 *   reserve?: boolean, replaces?: string, size?: number, name?: string, state?: string,
 *   action?: string, by?: string, until?: string
 * }} Change
 * @typedef {{changes: Change[], earlier: string | null}} TimelinePage
 * @typedef {Place & TimelinePage & {points: Point[]}} Past
 * @typedef {{pool: string, brake: string, reason: string, way_on: string}} Brake
 * @typedef {{id: number, pool: string | null, region: string | null, alert: string | null, expires: string, comment?: string | null}} Silence
 * @typedef {{
 *   pools: Status[], todo: Todo[], todo_count: number, repairs: Repair[], repair_count: number, pasts: Past[],
 *   remedies: Record<string, string>, brakes: Brake[], silences: Silence[],
 *   probing: {vantage: string, region: string, last_probe: string}[],
 *   members: {name: string, region: string, pools: string[], state: string, last_heard: string | null}[],
 *   noted_units?: {suspected: Suspicion[], spares: string[], unprobed: string[], unjudged: string[]},
 *   caller?: {name: string, may_act: boolean}, sources?: Peer[], receivers?: Peer[], failing: string[], stale?: string
 * }} Overview
 * @typedef {{
 *   alpha: number, burn_per_day: number, lost_to: LostTo | null, advice: string[], curve: [number, number][]
 * } & Record<
 *   "mint_per_day" | "beta" | "beta_star" | "availability_interval" | "expected_interval" | "availability_avg" |
 *   "required_mint_per_day" | "lead_time_seconds" | "required_lead_time_seconds" | "required_notice_seconds" |
 *   "required_release_seconds" | "advised_retire_after_seconds" | "required_quota" | "required_buffer" | "spares" |
 *   "required_endpoints" | "address_endpoints_session" | "required_providers" | "cost_per_day" | "cost_floor_per_day",
 *   number | null
 * >} Plan
 * @typedef {typeof import("./actions.js")} Offers
 */

/** The daemon may itself wait 30 seconds for its figures. */
const PATIENCE_MILLIS = 40_000;
/** The fields of an overview that come only with unit names. */
const SECRET_FIELDS = ["unit", "replaces", "event", "undoes", "ip", "comment", "noted_units"];

export class ApiError extends Error {
  /** @param {string} message @param {number} status 0 if there was no whole reply. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @type {{overview: Overview, plans: (Plan | null)[]} | null} */
export const recording = JSON.parse(document.getElementById("recorded")?.textContent ?? "null");

/** Gets a route, or posts `body` to it. @param {string} route @param {Record<string, string>} query @param {object} [body] */
export async function ask(route, query, body) {
  const token = sessionStorage.getItem("token");
  const reply = await fetch(`api/v1/${route}?${new URLSearchParams(query)}`, {
    ...(body && { method: "POST", body: JSON.stringify(body) }),
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    // With no referrer at all, some browsers also hide the origin, which the daemon checks.
    referrerPolicy: "same-origin",
    signal: AbortSignal.timeout(PATIENCE_MILLIS),
  }).catch(() => {
    throw new ApiError("the daemon does not answer", 0);
  });
  const answer = await reply.json().catch(() => null);
  if (!reply.ok) throw new ApiError(answer?.error ?? `the daemon answered HTTP ${reply.status}`, reply.status);
  if (!answer) throw new ApiError("the daemon’s reply was cut short", 0);
  return answer;
}

/**
 * The answer to a question that is too costly to ask at every redraw. An answer is never given
 * for any question but its own.
 * @template T
 */
export class Latest {
  /** How long an answer lasts, and how long an error does. */
  #lasting = { answer: Infinity, error: 15_000 };
  /** @type {{question: string, until: number, answer?: T | Error} | null} */
  #asked = null;

  constructor(lastsMillis = Infinity) {
    this.#lasting.answer = lastsMillis;
  }

  /** It is undefined until it has come, and then the page is redrawn. @param {unknown} about @param {() => Promise<T>} load */
  of(about, load) {
    const question = JSON.stringify(about);
    if (this.#asked?.question !== question) this.#asked = { question, until: 0 };
    const asked = this.#asked;
    if (Date.now() >= asked.until) {
      asked.until = Infinity;
      void load().catch((/** @type {Error} */ error) => error).then((answer) => {
        asked.answer = answer;
        asked.until = Date.now() + this.#lasting[answer instanceof Error ? "error" : "answer"];
        redrawSoon();
      });
    }
    return asked.answer;
  }

  forget() {
    this.#asked = null;
  }
}

/** @param {Overview} overview @returns {Overview} */
export function withoutNames(overview) {
  return JSON.parse(JSON.stringify(overview, (key, value) => (SECRET_FIELDS.includes(key) ? undefined : value)));
}

/** @param {Place} a @param {Place | null} b */
export function isSame(a, b) {
  return a.pool === b?.pool && a.region === b.region;
}

/** @param {Place | null} chosen @param {boolean} withNames @returns {Promise<Overview>} */
export async function loadOverview(chosen, withNames) {
  return recording?.overview ?? ask("overview", { ...chosen, include_units: String(withNames) });
}

/** @param {Place} place @param {string} before @param {boolean} withNames @returns {Promise<TimelinePage>} */
export function loadTimeline({ pool, region }, before, withNames) {
  return ask("timeline", { pool, region, before, include_units: String(withNames) });
}

/** @param {Place} place @param {{from: number, to: number}} period @returns {Promise<{points: Point[]}>} */
export function loadHistory({ pool, region }, { from, to }) {
  return ask("history", { pool, region, from: new Date(from).toISOString(), to: new Date(to).toISOString() });
}

/** @param {Status} status @param {Record<string, string>} changes @returns {Promise<Plan | null>} */
export async function loadPlan(status, changes) {
  const { pool, region } = status;
  if (recording) return recording.plans[recording.overview.pools.findIndex((own) => isSame(own, status))];
  return status.lambda_disc_per_day || changes.burn_rate ? ask("plan", { pool, region, ...changes }) : null;
}
