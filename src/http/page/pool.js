// How one pool stands now.

import { fill, html, part, prose, row, table, unitName } from "./dom.js";
import { between, counted, figure, known, moment, percent, ratio, roundedUp, span, title } from "./format.js";
import { LEVELS } from "./glance.js";

/** @import { Alert, LostTo, Offers, Overview, Provider, Silence, Status } from "./data.js" */

/** @type {Record<string, string>} */
const LOSSES = {
  noticing: "Before the block is noticed",
  releasing: "While a spare waits to be released",
  no_spare: "With no spare, until a mint",
  cut_short: "Cut short by the block",
  passing_blocks: "In blocks that lift by themselves",
  addresses: "With no clear address",
};

/** Alerts that say the same thing share a sentence, and the verdict's own is not repeated. @param {Status} status */
export function showVerdict(status) {
  const { level, verdict, advice, alert_details: alerts, time } = status;
  const saying = (/** @type {string} */ sentence) => alerts.filter((alert) => alert.summary === sentence);
  const tag = (/** @type {Alert} */ { name, severity, since }) => html("span", { class: `tag ${severity}` }, `${name}, for ${between(since, time)}`);
  const others = [...new Set(alerts.map((alert) => alert.summary))].filter((sentence) => sentence !== verdict);

  part("verdict").className = `card ${level}`;
  fill("level", `${LEVELS[level]} · ${title(status)}`);
  fill("sentence", verdict);
  fill("advice", ...prose(advice ?? ""));
  const other = (/** @type {string} */ sentence) => {
    const [{ action }] = saying(sentence);
    return html("li", {}, html("p", {}, ...prose(advice?.includes(action) ? sentence : `${sentence} ${action}`)), ...saying(sentence).map(tag));
  };
  const leading = saying(verdict).length ? [html("li", { class: "leading" }, ...saying(verdict).map(tag))] : [];
  fill("alerts", ...leading, ...others.map(other));
}

/** The pool's silences, and what can be done to it. @param {Status} status @param {Overview} overview @param {Offers | null} offers */
export function showControls(status, overview, offers) {
  const covers = (/** @type {Silence} */ { pool, region }) => (pool ?? status.pool) === status.pool && (region ?? status.region) === status.region;
  const silenced = (/** @type {Silence} */ silence) => {
    const { alert, expires, comment } = silence;
    const text = `Receivers hear nothing of ${alert ?? "any alert"} until ${moment(Date.parse(expires))}${comment ? `: ${comment}` : ""}.`;
    return html("li", {}, html("span", {}, text), ...(offers?.forSilence(silence, status) ?? []));
  };
  const spare = (/** @type {string} */ unit) => html("li", {}, unitName(unit, ""), ...(offers?.forSpare(unit, status) ?? []));
  fill("silences", ...overview.silences.filter(covers).map(silenced));
  fill("controls", ...(offers?.forPool(status, overview) ?? []));
  fill("spares", ...(overview.noted_units?.spares ?? []).map(spare));
}

/** Where lost sessions go, the largest share first. @param {LostTo | null} lostTo */
export function lossTable(lostTo) {
  const losses = Object.entries(lostTo ?? {}).filter(([, share]) => share > 0).sort(([, a], [, b]) => b - a);
  const line = (/** @type {[string, number]} */ [cause, share]) =>
    row({}, LOSSES[cause] ?? cause, percent(share), html("progress", { value: share / losses[0][1], "aria-hidden": "true" }));
  return losses.length ? [table(["Sessions lost", "Of all", ""], losses.map(line))] : [];
}

/** @param {Status} status */
export function showLosses({ availability, alpha, remedy, advice, serving, reserves, spares, notice_seconds: notice, release_seconds: release }) {
  const { expected_interval: expected, record_seconds: record, lost_to: lostTo } = availability;
  const basis = record ? `over a stretch like the last ${span(record)}` : "at today’s rates";
  const outlook = expected === null ? "It is too early to say how many sessions to expect." : `Expect to keep ${percent(expected)} of sessions, ${basis}. The target is ${percent(alpha)}.`;
  const stock = [
    `${counted(serving, "unit")} ${serving === 1 ? "serves" : "serve"}, with ${spares > reserves ? `${reserves} of ${counted(spares, "spare")}` : counted(reserves, "spare")} at hand.`,
    notice ? `A block is noticed in ${span(notice)}.` : "",
    release ? `A spare is released in ${span(release)}.` : "",
  ];
  const remedies = remedy && !advice?.includes(remedy) ? [html("p", {}, remedy)] : [];
  fill("losses", html("p", {}, outlook), ...lossTable(lostTo), ...remedies, html("p", {}, stock.join(" ")));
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

/** @param {Status} status */
export function showNotes({ notes }) {
  fill("notes", ...notes.map((line) => html("li", {}, ...prose(line))));
}
