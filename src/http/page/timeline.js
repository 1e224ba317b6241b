// What has happened in one pool, newest first, a page at a time.

import { Latest, loadTimeline, recording } from "./data.js";
import { fill, html, part, redrawSoon, shortened, unitName } from "./dom.js";
import { clock, counted, day, grounds, moment, title } from "./format.js";
import { DAY_MILLIS, pastPeriod } from "./period.js";

/** @import { Change, Offers, Overview, Status, TimelinePage } from "./data.js" */

const CHANGES_SHOWN = 10;
/** @type {Record<string, string>} */
const EVENT_NOUNS = { burn: "block", adopt: "adoption", retire: "retirement", buffer: "change of the buffer" };

/** @type {Latest<TimelinePage>} */
const storedPage = new Latest();
/** Where each page that the reader has turned to begins, and the pool and period that those are of. */
let turned = { within: "", bookmarks: /** @type {string[]} */ ([]) };
/** Where the page after the shown one begins. @type {string | null} */
let nextBookmark = null;

/** What a person did, where no other entry shows it. @param {Change} change @returns {(Node | string)[]} */
function deed({ action, unit, site, name, until, withdrawn_kind: undone = "event" }) {
  const object = [unitName(unit, "a unit"), site ? ` of ${site}` : ""];
  switch (action) {
    case "burn": return ["reported a block of ", ...object];
    case "dismiss": return ["dismissed the suspicion of ", ...object];
    case "recover": return ["reported that ", ...object, " works"];
    case "mint": return ["recorded the mint of ", ...object];
    case "release": return ["released ", ...object];
    case "undo": return [`took back the ${EVENT_NOUNS[undone] ?? undone}`, ...(undone === "buffer" ? [] : [" of ", ...object])];
    case "silence": return [`silenced ${name ?? "every alert"} until ${moment(Date.parse(until ?? ""))}`];
    case "unsilence": return [`ended the silence of ${name ?? "every alert"}`];
    case "pause": return ["paused the rotation"];
    case "resume": return ["resumed the rotation"];
    default: return [String(action)];
  }
}

/** @param {Change} change @returns {[string, ...(Node | string)[]]} Its level, and then its words. */
function wording(change) {
  const { kind, unit, site, provider, cause, scope, fault, collapse, reserve, replaces, size, name, state, action, by } = change;
  const subject = [unitName(unit, reserve || action === "release" ? "A spare" : "A unit"), site ? ` of ${site}` : "", provider ? ` at ${provider}` : ""];
  switch (kind) {
    case "burn": return ["critical", ...subject, cause === "takedown" ? " was taken down" : " was blocked", scope ? `, by ${scope}` : ""];
    case "fault": return ["critical", ...subject, ` fails: ${fault?.replaceAll("_", " ")}`];
    case "suspicion": return ["warning", ...subject, ` may be blocked: it ${grounds(collapse)}`];
    case "dismissal": return ["ok", ...subject, " is no longer suspected"];
    case "repair":
    case "recovery": return ["ok", ...subject, " works again"];
    case "mint": return ["ok", ...subject, " was minted", ...(replaces ? [" in place of ", unitName(replaces, "")] : [])];
    case "adopt": return ["unknown", ...subject, action === "release" ? " was released" : " was adopted"];
    case "retire": return ["unknown", ...subject, " was retired"];
    case "buffer": return ["unknown", `The buffer was set to ${size}`];
    case "site_dropped": return ["unknown", `${site ?? "A site"} was dropped`];
    case "alert": return [state === "firing" ? "warning" : "ok", html("strong", {}, `${name} ${state === "firing" ? "fired" : "was resolved"}`)];
    case "action": return ["unknown", html("bdi", { class: "author" }, by ?? ""), " ", ...deed(change)];
    default: return ["unknown", kind];
  }
}

/** The remedy for a block or a fault, and who reported the change. @param {Change} change @param {Overview["remedies"]} remedies */
function footnotes({ kind, scope, fault, by }, remedies) {
  const notes = [remedies[scope ?? fault ?? ""], by && kind !== "action" && `Recorded by ${by}.`].filter(Boolean);
  return notes.length ? [" ", html("span", { class: "hint" }, notes.join(" "))] : [];
}

/** @param {TimelinePage} page @param {number} now */
function lastDay({ changes, earlier }, now) {
  const isRecent = (/** @type {string} */ time) => now - Date.parse(time) < DAY_MILLIS;
  const count = (/** @type {string} */ kind) => changes.filter((change) => isRecent(change.time) && change.kind === kind && change.state !== "resolved").length;
  const atLeast = earlier && changes.every((change) => isRecent(change.confirmed_at)) ? "at least " : "";
  return `In the last 24 hours: ${atLeast}${counted(count("burn"), "block")}, ${counted(count("mint"), "mint")} and ${counted(count("alert"), "alert")}.`;
}

/** The page that begins at `before`, or why it is not here. @param {Status} status @param {TimelinePage} latest @param {string} before @param {boolean} withNames */
function pageBefore(status, latest, before, withNames) {
  if (recording) return { ...latest, changes: latest.changes.filter((change) => Date.parse(change.confirmed_at) < Date.parse(before)) };
  const page = storedPage.of([title(status), before, withNames], () => loadTimeline(status, before, withNames));
  return page instanceof Error ? page.message : (page ?? "Looking it up…");
}

/** @param {Status} status @param {TimelinePage} latest @param {Overview} overview @param {Offers | null} offers */
export function showTimeline(status, latest, { remedies, noted_units: noted }, offers) {
  const period = pastPeriod();
  const within = JSON.stringify([title(status), period]);
  if (turned.within !== within) turned = { within, bookmarks: [] };
  const before = turned.bookmarks.at(-1) ?? (period && new Date(period.to).toISOString());
  const page = before ? pageBefore(status, latest, before, Boolean(noted)) : latest;
  const { changes, earlier } = typeof page === "string" ? { changes: [], earlier: null } : page;

  // A block is known some time after it began, and belongs where it began.
  const inOrder = changes.toSorted((a, b) => Date.parse(b.time) - Date.parse(a.time));
  const shown = shortened("more-changes", inOrder, CHANGES_SHOWN);
  const entries = shown.flatMap((change, index) => {
    const [time, [level, ...words]] = [Date.parse(change.time), wording(change)];
    const text = html("span", {}, ...words, ...footnotes(change, remedies));
    const buttons = offers?.forChange(change, status, html("span", {}, ...wording(change).slice(1)).textContent ?? "") ?? [];
    const entry = html("li", { class: level }, html("time", { datetime: change.time }, clock(time)), text, ...buttons);
    const startsDay = index === 0 || day(time) !== day(Date.parse(shown[index - 1].time));
    return startsDay ? [html("li", { class: "day" }, `${day(time)}, UTC`), entry] : [entry];
  });
  const isWhole = shown.length === changes.length;
  const ending = !earlier ? "Nothing happened before this." : recording ? "This file holds no earlier entries." : "";
  nextBookmark = earlier;
  fill("last-day", before ? `Before ${moment(Date.parse(before.split("~")[0]))}:` : lastDay(latest, Date.parse(status.time)));
  fill("timeline", ...entries, html("li", { class: "hint" }, typeof page === "string" ? page : isWhole ? ending : ""));
  part("earlier").hidden = !isWhole || !earlier || Boolean(recording);
  part("later").hidden = !turned.bookmarks.length;
}

/** Makes an earlier page be fetched again, as after an undo. */
export function forgetTimeline() {
  storedPage.forget();
}

/** @param {string} id @param {(bookmarks: string[]) => unknown} turn */
function onTurn(id, turn) {
  part(id).addEventListener("click", () => {
    turn(turned.bookmarks);
    redrawSoon();
    part("timeline").scrollTop = 0;
  });
}

onTurn("earlier", (bookmarks) => nextBookmark && bookmarks.push(nextBookmark));
onTurn("later", (bookmarks) => bookmarks.pop());
