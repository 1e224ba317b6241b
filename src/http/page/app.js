// What the reader has chosen, and keeping the page up to date.

import { Refusal, loadHistory, loadOverview, loadPlan, recording } from "./data.js";
import { choice, fill, part } from "./dom.js";
import { span } from "./format.js";
import { showAlerts, showDefaults, showDetails, showHistory, showPlan, showVerdict, title } from "./views.js";

/** @import { Status } from "./data.js" */

const REFRESH_MILLIS = 3000;
const RANGE_SECONDS = [600, 6 * 3600, 2 * 86400, 30 * 86400];
const MIN_POINTS = 8;
const WORST_FIRST = ["critical", "warning", "ok", "unknown"];

let range = Infinity;
/** The what-if figures that were submitted. @type {Record<string, string>} */
let changes = {};
/** A slow reply must not overwrite a later one. */
let latestRefresh = 0;

/** @param {Status} status */
function address({ pool, region }) {
  return `#${encodeURIComponent(pool)}/${encodeURIComponent(region)}`;
}

/** @param {"sign-in" | "empty" | "pool"} shown */
function reveal(shown) {
  for (const id of ["sign-in", "empty", "pool"]) part(id).hidden = id !== shown;
}

/** @param {string} message */
function complain(message) {
  fill("problem", message);
  part("problem").hidden = !message;
  part("pool").classList.toggle("stale", Boolean(message));
}

/** @param {Status[]} pools @param {Status} chosen */
function showPools(pools, chosen) {
  const button = (/** @type {Status} */ status) => {
    const made = choice(title(status), status === chosen, () => (location.hash = address(status)));
    made.className = status.level;
    made.title = status.verdict;
    return made;
  };
  fill("pools", ...(pools.length > 1 ? pools.map(button) : []));
}

/** Offers the ranges that hold enough to draw. @param {number[]} ages Of the history's points, in seconds. */
function showRanges(ages) {
  const shorter = RANGE_SECONDS.filter((seconds) => seconds < ages[0] && seconds > (ages.at(-MIN_POINTS) ?? Infinity));
  const button = (/** @type {number} */ seconds) =>
    choice(seconds === Infinity ? "All" : span(seconds), seconds === range, () => {
      range = seconds;
      void refresh();
    });
  if (!shorter.includes(range)) range = Infinity;
  fill("ranges", ...(shorter.length ? [...shorter, Infinity].map(button) : []));
}

async function load() {
  const mine = ++latestRefresh;
  const overview = await loadOverview();
  const worst = overview.pools.toSorted((a, b) => WORST_FIRST.indexOf(a.level) - WORST_FIRST.indexOf(b.level)).at(0);
  const status = overview.pools.find((status) => address(status) === location.hash) ?? worst;
  if (!status) return reveal("empty");
  const [points, plan] = await Promise.all([loadHistory(status), loadPlan(status, changes).catch((/** @type {Error} */ error) => error)]);
  if (mine !== latestRefresh) return;

  const ages = points.map((point) => (Date.parse(status.time) - Date.parse(point.time)) / 1000);
  reveal("pool");
  showPools(overview.pools, status);
  showVerdict(status);
  showAlerts(status);
  showDetails(status, overview);
  showRanges(ages);
  showHistory(status, points.filter((_, index) => (ages[index + 1] ?? 0) <= range));
  showDefaults(status);
  showPlan(plan, Object.keys(changes).length > 0);
}

async function refresh() {
  try {
    await load();
    complain("");
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const sentToken = sessionStorage.getItem("token") !== null;
    if (error.status === 401 || (error.status === 403 && sentToken)) {
      reveal("sign-in");
      complain(sentToken ? "That token was not accepted for reading." : "");
    } else {
      complain(`${error.message} Any figures below are out of date. Trying again…`);
    }
  }
}

/** @param {string} id @param {"submit" | "reset"} action @param {(inputs: HTMLInputElement[]) => void} take */
function onForm(id, action, take) {
  part(id).addEventListener(action, (event) => {
    if (action === "submit") event.preventDefault();
    take([...part(id).querySelectorAll("input")]);
    void refresh();
  });
}

onForm("sign-in", "submit", ([token]) => sessionStorage.setItem("token", token.value.replace(/[^!-~]/g, "")));
onForm("what-if", "reset", () => (changes = {}));
onForm("what-if", "submit", (inputs) => {
  const withUnit = (/** @type {HTMLInputElement} */ { value, dataset }) => value.trim() + (/^[\d.\s]+$/.test(value) ? (dataset.unit ?? "") : "");
  changes = Object.fromEntries(inputs.filter((input) => input.value.trim()).map((input) => [input.name, withUnit(input)]));
});
addEventListener("hashchange", () => void refresh());

let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (drawnWidth !== (drawnWidth = innerWidth)) void refresh();
});

await refresh();
if (recording) {
  part("what-if").hidden = true;
  fill("plan-title", "Plan");
}
while (!recording) {
  await new Promise((resume) => setTimeout(resume, REFRESH_MILLIS));
  if (!document.hidden && part("sign-in").hidden) await refresh();
}
