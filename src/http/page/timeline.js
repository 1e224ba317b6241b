// What has happened in one pool, newest first.

import { fill, html, shortened, unitName } from "./dom.js";
import { clock, counted, day } from "./format.js";

/** @import { Change, Status } from "./data.js" */

const CHANGES_SHOWN = 10;
/** The daemon gives no more than this. */
const CHANGES_KNOWN = 200;
const DAY_MILLIS = 864e5;

/** @param {Change} change @returns {[string, ...(Node | string)[]]} Its level, and then its words. */
function wording({ kind, unit, site, provider, cause, reserve, replaces, size, name, state }) {
  const subject = [unitName(unit, reserve ? "A spare" : "A unit"), site ? ` of ${site}` : "", provider ? ` at ${provider}` : ""];
  switch (kind) {
    case "burn": return ["critical", ...subject, cause === "takedown" ? " was taken down" : " was blocked"];
    case "recovery": return ["ok", ...subject, " works again"];
    case "mint": return ["ok", ...subject, " was minted", ...(replaces ? [" in place of ", unitName(replaces, "")] : [])];
    case "adopt": return ["unknown", ...subject, " was adopted"];
    case "retire": return ["unknown", ...subject, " was retired"];
    case "buffer": return ["unknown", `The buffer was set to ${size}`];
    case "site_dropped": return ["unknown", `${site ?? "A site"} was dropped`];
    case "alert": return [state === "firing" ? "warning" : "ok", html("strong", {}, `${name} ${state === "firing" ? "fired" : "was resolved"}`)];
    default: return ["unknown", kind];
  }
}

/** @param {Change[]} changes @param {number} now */
function lastDay(changes, now) {
  const recent = changes.filter((change) => now - Date.parse(change.time) < DAY_MILLIS);
  const count = (/** @type {string} */ kind) => recent.filter((change) => change.kind === kind && change.state !== "resolved").length;
  const atLeast = recent.length === CHANGES_KNOWN ? "at least " : "";
  return `In the last 24 hours: ${atLeast}${counted(count("burn"), "block")}, ${counted(count("mint"), "mint")} and ${counted(count("alert"), "alert")}.`;
}

/** @param {Status} status @param {Change[]} changes */
export function showTimeline(status, changes) {
  // A block is known some time after it began, and belongs where it began.
  const inOrder = changes.toSorted((a, b) => Date.parse(b.time) - Date.parse(a.time));
  const entries = shortened("more-changes", inOrder, CHANGES_SHOWN).flatMap((change, index, all) => {
    const [time, [level, ...words]] = [Date.parse(change.time), wording(change)];
    const entry = html("li", { class: level }, html("time", { datetime: change.time }, clock(time)), html("span", {}, ...words));
    const startsDay = index === 0 || day(time) !== day(Date.parse(all[index - 1].time));
    return startsDay ? [html("li", { class: "day" }, `${day(time)}, UTC`), entry] : [entry];
  });
  fill("last-day", lastDay(changes, Date.parse(status.time)));
  fill("timeline", ...entries);
}
