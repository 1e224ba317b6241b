// Where the figures come from: the daemon's API, or the recording in a replay's own file.

/**
 * The parts of the API's replies that the page uses.
 * @typedef {{estimate: number, low: number, high: number}} Estimate
 * @typedef {{name: string, severity: string, since: string, summary: string, action: string}} Alert
 * @typedef {{time: string, live: number, buffer: number, beta: Estimate | null, beta_star: number | null}} Point
 * @typedef {{name: string, up: boolean | null, error: string | null, warnings: string[]}} Peer
 * @typedef {Point & {
 *   pool: string, region: string, level: "ok" | "unknown" | "warning" | "critical", verdict: string,
 *   advice: string | null, degraded: number, alpha: number, session_seconds: number, horizon_seconds: number,
 *   beta_reason: string | null, lambda_disc_per_day: Estimate | null, lambda_intro_per_day: Estimate | null,
 *   required_mint_per_day: number | null, burst_size: number | null, p_empty: number | null,
 *   availability: {predicted_interval: number | null, observed_interval: number | null},
 *   providers: {name: string, live: number}[], live_without_largest_provider: number | null,
 *   uncovered_sites: string[], notes: string[], alert_details: Alert[]
 * }} Status
 * @typedef {{pools: Status[], sources?: Peer[], receivers?: Peer[]}} Overview
 * @typedef {{
 *   alpha: number, beta: number | null, availability_interval: number | null,
 *   advice: string[], curve: [number, number][]
 * }} Plan
 */

export class Refusal extends Error {
  /** @param {string} message @param {number} status 0 if there was no reply. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @type {{status: Status, points: Point[], plan: Plan | null}[] | null} */
export const recording = JSON.parse(document.getElementById("recorded")?.textContent ?? "null");

/** @param {string} route @param {Record<string, string>} query */
async function ask(route, query) {
  const token = sessionStorage.getItem("token");
  const options = { headers: new Headers(token ? { Authorization: `Bearer ${token}` } : {}), signal: AbortSignal.timeout(40_000) };
  const reply = await fetch(`api/v1/${route}?${new URLSearchParams(query)}`, options).catch(() => {
    throw new Refusal("The daemon does not answer.", 0);
  });
  const body = await reply.json().catch(() => ({}));
  if (!reply.ok) throw new Refusal(body.error ?? `The daemon answered HTTP ${reply.status}.`, reply.status);
  return body;
}

/** @returns {Promise<Overview>} */
export async function loadOverview() {
  return recording ? { pools: recording.map((view) => view.status) } : ask("status", {});
}

/** @param {Status} status @returns {Promise<Point[]>} */
export async function loadHistory(status) {
  const { pool, region } = status;
  return (recording?.find((view) => view.status === status) ?? (await ask("history", { pool, region }))).points;
}

/** @param {Status} status @param {Record<string, string>} changes @returns {Promise<Plan | null>} */
export async function loadPlan(status, changes) {
  if (recording) return recording.find((view) => view.status === status)?.plan ?? null;
  const { pool, region } = status;
  return status.lambda_disc_per_day || changes.burn_rate ? ask("plan", { pool, region, ...changes }) : null;
}
