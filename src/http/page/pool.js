// How one pool stands now.

import { fill, html, part, row, table } from "./dom.js";
import { between, counted, figure, known, percent, ratio, roundedUp, span, title } from "./format.js";
import { LEVELS } from "./glance.js";

/** @import { Alert, Overview, Peer, Provider, Status } from "./data.js" */

/** Alerts that say the same thing share a sentence, and the verdict's own is not repeated. @param {Status} status */
export function showVerdict(status) {
  const { level, verdict, advice, alert_details: alerts, time } = status;
  const saying = (/** @type {string} */ sentence) => alerts.filter((alert) => alert.summary === sentence);
  const tag = (/** @type {Alert} */ { name, severity, since }) => html("span", { class: `tag ${severity}` }, `${name}, for ${between(since, time)}`);
  const others = [...new Set(alerts.map((alert) => alert.summary))].filter((sentence) => sentence !== verdict);

  part("verdict").className = `card ${level}`;
  fill("level", `${LEVELS[level]} · ${title(status)}`);
  fill("sentence", verdict);
  fill("advice", advice ?? "");
  const other = (/** @type {string} */ sentence) => {
    const [{ action }] = saying(sentence);
    return html("li", {}, html("p", {}, advice?.includes(action) ? sentence : `${sentence} ${action}`), ...saying(sentence).map(tag));
  };
  const leading = saying(verdict).length ? [html("li", { class: "leading" }, ...saying(verdict).map(tag))] : [];
  fill("alerts", ...leading, ...others.map(other));
}

/** @param {Status} status */
export function showFigures(status) {
  const { live, buffer, degraded, reserves, required_buffer: enough, required_mint_per_day: needed, required_spares: spares } = status;
  const { lambda_disc_per_day: burns, availability, totals } = status;
  const stock = degraded ? `${degraded} blocked on some networks` : enough === null ? "" : `a buffer of ${enough} meets the target`;
  const tiles = [
    ["Live units", `${live} of ${buffer}`, stock],
    ["Burns a day", known(burns?.estimate, figure), burns ? `likely ${figure(burns.low)} to ${figure(burns.high)}` : `${counted(totals.burns, "burn")} so far`],
    ["You can mint a day", known(status.lambda_intro_per_day?.estimate, figure), needed === null ? "" : `you need ${roundedUp(needed)}`],
    ["Spares to hold", known(spares, String), spares === null && status.beta ? "no number is enough" : `you hold ${reserves}`],
    ["Sessions kept", known(availability.observed_interval, percent), `lately; the target is ${percent(status.alpha)}`],
    ["Risk of emptying", ...(live ? [known(status.p_empty, percent), `within ${span(status.horizon_seconds)}`] : ["empty now", ""])],
  ];
  fill("figures", ...tiles.map(([name, value, note]) => html("div", {}, html("dt", {}, name), html("dd", {}, value), html("dd", {}, note))));
  fill("habits", html("li", {}, status.censor.summary), html("li", {}, status.minter.summary));
}

/** @param {Status} status */
export function showProviders({ providers, live, live_without_largest_provider: left }) {
  const hasCosts = providers.some((provider) => provider.cost_per_live_day !== null);
  const line = (/** @type {Provider} */ provider) =>
    row(
      {},
      provider.name,
      String(provider.live),
      known(provider.burns_per_unit_day?.estimate, ratio),
      known(provider.median_lifetime_seconds, span),
      ...(hasCosts ? [known(provider.cost_per_live_day, figure)] : []),
    );
  const titles = ["Provider", "Live", "Burns a day, per unit", "Median life", ...(hasCosts ? ["Cost a day, per unit"] : [])];
    const hint = (/** @type {string} */ text) => html("p", { class: "hint" }, text);
  if (!providers.length) return fill("providers", hint("No unit has a provider yet. Give one with each mint."));
  const exposure = live ? [hint(`Losing the largest would leave ${left} of ${live} live units.`)] : [];
  fill("providers", table(titles, providers.map(line)), ...exposure);
}

/** Peers that are in trouble are shown at the top. @param {Status} status @param {Overview} overview */
export function showNotes({ notes }, { sources = [], receivers = [] }) {
  const untroubled = (/** @type {string} */ kind) => (/** @type {Peer} */ { name, up, error, warnings }) =>
    error || warnings.length ? [] : [`${kind} ${name} ${up ? "works" : "has not been tried yet"}.`];
  const peers = [...sources.flatMap(untroubled("Source")), ...receivers.flatMap(untroubled("Receiver"))].join(" ");
  fill("notes", ...[...notes, peers].filter(Boolean).map((line) => html("li", {}, line)));
}
