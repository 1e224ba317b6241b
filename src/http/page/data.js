// Where the figures come from: the daemon's API, or the recording in a replay's own file.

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
 * @typedef {Point & Place & {
 *   level: "ok" | "unknown" | "warning" | "critical", verdict: string, advice: string | null,
 *   serving: number, reserves: number, degraded: number, alpha: number, session_seconds: number,
 *   horizon_seconds: number, beta_reason: string | null, burst_size: number | null, p_empty: number | null,
 *   lambda_disc_per_day: Estimate | null, lambda_intro_per_day: Estimate | null,
 *   required_mint_per_day: number | null, required_buffer: number | null, required_spares: number | null,
 *   minter: {summary: string, lead_time_seconds: number | null, concurrency: number | null, hours: string | null,
 *     quota: {size: number, period_seconds: number} | null},
 *   censor: {summary: string}, totals: {burns: number},
 *   availability: {predicted_interval: number | null, observed_interval: number | null},
 *   providers: Provider[], live_without_largest_provider: number | null,
 *   sites: number, sites_uncovered: number, uncovered_sites: string[], notes: string[], alert_details: Alert[]
 * }} Status
 * @typedef {{
 *   action: "release" | "replace" | "mint", pool: string, unit?: string, site?: string, provider?: string,
 *   regions: string[], since: string
 * }} Todo
 * @typedef {{
 *   kind: string, time: string, unit?: string, site?: string, provider?: string, cause?: string,
 *   reserve?: boolean, replaces?: string, size?: number, name?: string, state?: string
 * }} Change
 * @typedef {Place & {points: Point[], changes: Change[]}} Past
 * @typedef {{
 *   pools: Status[], todo: Todo[], todo_count: number, pasts: Past[],
 *   sources?: Peer[], receivers?: Peer[], stale?: string
 * }} Overview
 * @typedef {{
 *   alpha: number, burn_per_day: number, mint_per_day: number | null, availability_interval: number | null,
 *   advice: string[], curve: [number, number][]
 * }} Plan
 */

export class ApiError extends Error {
  /** @param {string} message @param {number} status 0 if there was no reply. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @type {{overview: Overview, plans: (Plan | null)[]} | null} */
export const recording = JSON.parse(document.getElementById("recorded")?.textContent ?? "null");

/** @param {string} route @param {Record<string, string>} query */
async function ask(route, query) {
  const token = sessionStorage.getItem("token");
  const options = { headers: new Headers(token ? { Authorization: `Bearer ${token}` } : {}), signal: AbortSignal.timeout(40_000) };
  const reply = await fetch(`api/v1/${route}?${new URLSearchParams(query)}`, options).catch(() => {
    throw new ApiError("The daemon does not answer.", 0);
  });
  const body = await reply.json().catch(() => ({}));
  if (!reply.ok) throw new ApiError(body.error ?? `The daemon answered HTTP ${reply.status}.`, reply.status);
  return body;
}

/** @param {Place} a @param {Place | null} b */
export function isSame(a, b) {
  return a.pool === b?.pool && a.region === b.region;
}

/** @param {Place | null} chosen @param {boolean} withNames @returns {Promise<Overview>} */
export async function loadOverview(chosen, withNames) {
  return recording?.overview ?? ask("overview", { ...chosen, include_units: String(withNames) });
}

/** @param {Status} status @param {Record<string, string>} changes @returns {Promise<Plan | null>} */
export async function loadPlan(status, changes) {
  if (recording) return recording.plans[recording.overview.pools.indexOf(status)];
  const { pool, region } = status;
  return status.lambda_disc_per_day || changes.burn_rate ? ask("plan", { pool, region, ...changes }) : null;
}
