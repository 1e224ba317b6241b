// What needs doing in all the pools: replacements, repairs, suspicions, and what holds the rotation back.

import { fill, html, prose, shortened, unitName } from "./dom.js";
import { between, grounds, moment, title } from "./format.js";

/** @import { Brake, Offers, Overview, Repair, Suspicion, Todo } from "./data.js" */

const TASKS_SHOWN = 5;
const MENDING = { move_address: "Move the address", fix_site: "Mend the site", renew_certificate: "Renew the certificate", change_provider: "Change provider" };
const KNOWN_BY = { blocked: "found by probes", takedown: "taken down", reported: "reported", traffic: "its visits collapsed" };

/** @param {(Node | string)[]} what @param {(string | undefined)[]} facts @param {string} why @param {Node[]} buttons */
function task(what, facts, why, buttons = []) {
  const headline = html("p", {}, html("span", {}, ...what), " ", html("span", { class: "hint" }, facts.filter(Boolean).join(" · ")));
  return html("li", {}, html("div", {}, headline, html("p", { class: "why" }, ...prose(why))), html("div", { class: "offers" }, ...buttons));
}

/** @param {{pool: string, regions: string[]}} item */
function whereNeeded({ pool, regions }) {
  return title({ pool, region: regions.join(", ") || "all" });
}

/** @param {Overview} overview @returns {Suspicion[]} */
function suspicionsIn({ pools, noted_units: noted }) {
  return noted?.suspected ?? pools.flatMap(({ pool, region, suspicions }) => suspicions.map((one) => ({ ...one, pool, region })));
}

/** @param {Overview} overview @param {string} now @param {Offers | null} offers */
export function showTasks(overview, now, offers) {
  const { pools, todo, repairs, brakes, remedies } = overview;
  const toMint = (/** @type {Todo} */ item) => {
    const { action, unit, site, provider, since, scope, cause } = item;
    const what = { release: ["Release ", unitName(unit, "a spare")], replace: ["Replace ", unitName(unit, "a blocked unit")], mint: ["Mint a unit"] }[action];
    const facts = [whereNeeded(item), provider && `at ${provider}`, cause && KNOWN_BY[cause], `waiting for ${between(since, now)}`];
    return task([...what, site ? ` for ${site}` : ""], facts, scope ? remedies[scope] : "", offers?.forTodo(item, pools));
  };
  const toMend = (/** @type {Repair} */ item) => {
    const { action, unit, site, provider, ip, advice } = item;
    const whose = action === "change_provider" ? [] : [" of ", unitName(unit, "a unit"), site ? ` for ${site}` : ""];
    return task([MENDING[action], ...whose], [whereNeeded(item), provider && `at ${provider}`, ip], advice);
  };
  const toCheck = (/** @type {Suspicion} */ item) => {
    const { unit, site, collapse, since } = item;
    const why = `It ${grounds(collapse)}, from ${moment(Date.parse(since))} on.`;
    return task(["Check ", unitName(unit, "a unit"), site ? ` of ${site}` : "", ", which may be blocked"], [title(item)], why, offers?.forSuspicion(item));
  };
  const held = (/** @type {Brake} */ brake) =>
    task([html("strong", { class: "warning" }, `The rotation of ${brake.pool} is held, because ${brake.reason}`)], [], brake.way_on, offers?.forBrake(brake));

  // A long list of one kind must not push the others out of sight, so they take turns.
  const kinds = [todo.map(toMint), repairs.map(toMend), suspicionsIn(overview).map(toCheck)];
  const all = kinds.flatMap((items) => items.map((item, place) => ({ item, place }))).sort((a, b) => a.place - b.place).map(({ item }) => item);
  const count = overview.todo_count + overview.repair_count + pools.reduce((sum, status) => sum + status.suspected, 0);
  const shown = shortened("more-todo", all, TASKS_SHOWN);
  const rest = shown.length === all.length && count > all.length ? `${count - all.length} more are listed by “burnwatch todo” and “burnwatch units --suspected”.` : "";
  fill("todo-title", count ? `To do (${count})` : "To do");
  fill("todo", ...brakes.map(held), ...shown);
  fill("todo-remark", count ? rest : "No unit needs replacing.");
}
