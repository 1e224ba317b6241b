// Whatever is broken, at the top of the page and in the tab's title. While the figures cannot be
// trusted, nothing reads as if all were well.

import { fill, html, part } from "./dom.js";
import { counted, title } from "./format.js";
import { LEVELS, worstFirst } from "./glance.js";

/** @import { Overview, Peer, Status } from "./data.js" */

const SITES_NAMED = 8;

/** Why the daemon's own figures cannot be trusted, if they cannot. @param {Overview | null} overview */
export function doubtAbout(overview) {
  const failing = overview?.failing.length ? [`The daemon cannot ${overview.failing.join(" or ")}, so a block may go unnoticed.`] : [];
  return [...failing, ...(overview?.stale ? [`These figures may be out of date: ${overview.stale}.`] : [])].join(" ");
}

/** Bad news stands, but good news is only the last that was heard. @param {Status} status @returns {Status} */
export function doubted(status) {
  return status.level === "ok" ? { ...status, level: "unknown", verdict: "How this pool stands now is not known." } : status;
}

/** @param {Status} status */
function darkness(status) {
  const { sites, sites_uncovered: dark, uncovered_sites: names, serving, totals } = status;
  if (!sites) return serving === 0 && totals.burns > 0 ? [`Readers of ${title(status)} have no name that works.`] : [];
  const more = dark > SITES_NAMED ? ` and ${dark - SITES_NAMED} more` : "";
  return dark ? [`${counted(dark, "site")} of ${title(status)} ${dark === 1 ? "is" : "are"} dark: ${names.slice(0, SITES_NAMED).join(", ")}${more}.`] : [];
}

/** @param {string} kind @param {Peer[]} peers */
function peerTroubles(kind, peers) {
  return peers.flatMap(({ name, error, warnings }) => {
    if (error) return [html("li", { class: "critical" }, `${kind} ${name} is failing: ${error}.`)];
    return warnings.map((warning) => html("li", { class: "warning" }, `${kind} ${name}: ${warning}.`));
  });
}

/** @param {string} problem */
export function showProblem(problem) {
  fill("problem", problem);
  part("problem").hidden = !problem;
  document.body.classList.toggle("doubted", Boolean(problem));
  document.title = problem ? "✕ Not working · burnwatch" : "burnwatch";
}

/** @param {Overview} overview @param {string} problem */
export function showUrgent({ pools, sources = [], receivers = [] }, problem) {
  const dark = pools.flatMap(darkness).map((text) => html("li", { class: "critical" }, text));
  const urgent = [...dark, ...peerTroubles("Source", sources), ...peerTroubles("Receiver", receivers)];
  fill("urgent", ...urgent);
  const worst = worstFirst(pools).at(0)?.level ?? "unknown";
  if (!problem) document.title = `${LEVELS[urgent.length && worst !== "critical" ? "warning" : worst]} · burnwatch`;
}
