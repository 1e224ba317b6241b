// The top of the page: what needs doing, and how every pool stands.

import { isSame } from "./data.js";
import { fill, html, part, row, shortened, table, unitName } from "./dom.js";
import { between, counted, ratio, title } from "./format.js";

/** @import { Overview, Peer, Place, Status, Todo } from "./data.js" */

export const LEVELS = { critical: "✕ Critical", warning: "! Warning", unknown: "? No verdict", ok: "✓ Keeping up" };
const TODOS_SHOWN = 5;
const SITES_NAMED = 8;

/** @param {Status[]} pools */
export function worstFirst(pools) {
  const rank = (/** @type {Status} */ status) => Object.keys(LEVELS).indexOf(status.level);
  return pools.toSorted((a, b) => rank(a) - rank(b));
}

/** @param {Status[]} pools @param {Place} chosen */
export function showPools(pools, chosen) {
  const line = (/** @type {Status} */ status) => {
    const { pool, region, level, live, buffer, beta, beta_star: frontier } = status;
    const link = html("a", { href: `#${encodeURIComponent(pool)}/${encodeURIComponent(region)}` }, title(status));
    const margin = beta && frontier !== null ? `${ratio(beta.estimate)} ${beta.estimate > frontier ? ">" : "<"} ${ratio(frontier)}` : "–";
    const marks = { class: level, "aria-current": String(isSame(status, chosen)) };
    return row(marks, link, html("strong", {}, LEVELS[level]), `${live} of ${buffer}`, margin);
  };
  part("glance").hidden = pools.length < 2;
  fill("pools", table(["Pool", "State", "Live", "β, frontier"], pools.map(line)));
}

/** @param {Status} status */
function darkness(status) {
  const { sites, sites_uncovered: dark, uncovered_sites: names, serving, totals } = status;
  if (!sites) return serving === 0 && totals.burns > 0 ? [`Readers of ${title(status)} have no name that works.`] : [];
  const more = dark > SITES_NAMED ? ` and ${dark - SITES_NAMED} more` : "";
  return dark ? [`${counted(dark, "site")} of ${title(status)} ${dark === 1 ? "is" : "are"} dark: ${names.slice(0, SITES_NAMED).join(", ")}${more}.`] : [];
}

/** @param {string} kind @param {Peer[]} peers */
function troubles(kind, peers) {
  return peers.flatMap(({ name, error, warnings }) => {
    if (error) return [html("li", { class: "critical" }, `${kind} ${name} is failing: ${error}.`)];
    return warnings.map((warning) => html("li", { class: "warning" }, `${kind} ${name}: ${warning}.`));
  });
}

/** @param {Todo} todo @param {string} now */
function task({ action, pool, unit, site, provider, regions, since }, now) {
  const what = {
    release: ["Release ", unitName(unit, "a spare")],
    replace: ["Replace ", unitName(unit, "a blocked unit")],
    mint: ["Mint a unit"],
  }[action];
  const where = [title({ pool, region: regions.join(", ") || "all" }), provider && `at ${provider}`, `waiting for ${between(since, now)}`];
  return html("li", {}, html("span", {}, ...what, site ? ` for ${site}` : ""), " ", html("span", { class: "hint" }, where.filter(Boolean).join(" · ")));
}

/** @param {Overview} overview @param {string} now */
export function showTodo({ pools, todo, todo_count: count, sources = [], receivers = [] }, now) {
  const dark = pools.flatMap(darkness).map((text) => html("li", { class: "critical" }, text));
  fill("urgent", ...dark, ...troubles("Source", sources), ...troubles("Receiver", receivers));
  const shown = shortened("more-todo", todo, TODOS_SHOWN);
  const rest = shown === todo && count > todo.length ? [`${count - todo.length} more are listed by “burnwatch todo”.`] : [];
  const remarks = count ? rest : ["No unit needs replacing."];
  fill("todo-title", count ? `To do (${count})` : "To do");
  fill("todo", ...shown.map((one) => task(one, now)), ...remarks.map((text) => html("li", { class: "hint" }, text)));
}
