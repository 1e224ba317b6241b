// What the reader has chosen, and keeping the page up to date.

import { ApiError, isSame, loadOverview, recording, withoutNames } from "./data.js";
import { field, fill, part } from "./dom.js";
import { moment } from "./format.js";
import { showPools, worstFirst } from "./glance.js";
import { showHistory } from "./history.js";
import { showControls, showFigures, showLosses, showNotes, showProviders, showVerdict } from "./pool.js";
import { showTasks } from "./tasks.js";
import { forgetTimeline, showTimeline } from "./timeline.js";
import { doubtAbout, doubted, showProblem, showUrgent } from "./trouble.js";
import { showWatchers } from "./watchers.js";
import { showPlan } from "./what-if.js";

/** @import { Overview } from "./data.js" */

const REFRESH_MILLIS = 3000;
/** A tab in the background still shows its title, so that is kept true too. */
const HIDDEN_REFRESH_MILLIS = 30_000;
/** A reply that takes longer than this is still waited for, but the figures count as out of date. */
const OVERDUE_MILLIS = 5000;

const actions = recording ? null : await import("./actions.js");

/** The daemon's last answer. @type {Overview | null} */
let shown = null;
/** Why there is no newer one, if there should be. */
let failure = "";
/** A slow reply must not overwrite a later one. */
let latestRefresh = 0;
/** @type {{next?: number, overdue?: number}} */
const timers = {};

/** The pool that the address names, as in #news/IR. */
function chosenPool() {
  try {
    const [pool, region] = location.hash.slice(1).split("/").map(decodeURIComponent);
    return pool && region ? { pool, region } : null;
  } catch {
    return null;
  }
}

function wantsNames() {
  return part("names").ariaPressed === "true";
}

/** @param {"sign-in" | "empty" | "pool" | null} view */
function reveal(view) {
  for (const id of ["sign-in", "empty", "pool"]) part(id).hidden = id !== view;
}

/** Draws the whole page from one reply, so that no two figures on it disagree. @param {Overview} overview @param {string} problem */
function drawPage(overview, problem) {
  const { pasts, caller } = overview;
  const pools = problem ? overview.pools.map(doubted) : overview.pools;
  const candidates = worstFirst(pools).filter((status) => pasts.some((past) => isSame(past, status)));
  const status = candidates.find((status) => isSame(status, chosenPool())) ?? candidates.at(0);
  const past = pasts.find((past) => isSame(past, status ?? null));
  const offers = caller?.may_act ? actions : null;
  showUrgent(overview, problem);
  part("account").hidden = sessionStorage.getItem("token") === null;
  fill("caller", caller ? `Signed in as ${caller.name}` : "");
  if (!status || !past) return reveal("empty");

  reveal("pool");
  fill("updated", moment(Date.parse(status.time)));
  part("names-hint").hidden = !offers || wantsNames();
  showPools(pools, status);
  showTasks(overview, status.time, offers);
  showVerdict(status);
  showControls(status, overview, offers);
  showFigures(status);
  showHistory(status, past.points);
  showTimeline(status, past, overview, offers);
  showLosses(status);
  showWatchers(status, overview);
  showProviders(status);
  showNotes(status);
  showPlan(status);
}

function redraw() {
  try {
    const problem = failure || doubtAbout(shown);
    showProblem(problem);
    if (shown) drawPage(shown, problem);
  } catch (error) {
    reveal(null);
    showProblem("The daemon’s reply cannot be shown. If it has been upgraded, load this page again.");
    reportError(error);
  }
}

/** @param {string} cause */
function fail(cause) {
  failure = `The page is not up to date: ${cause}. Trying again…`;
  redraw();
}

/** @param {unknown} error */
function needsToken(error) {
  return error instanceof ApiError && (error.status === 401 || (error.status === 403 && sessionStorage.getItem("token") !== null));
}

function askForToken() {
  // Loading the page afresh leaves nothing of what the last token has shown.
  if (shown) return location.reload();
  reveal("sign-in");
  failure = sessionStorage.getItem("token") === null ? "" : "That token was not accepted for reading.";
  redraw();
}

/** Whatever becomes of one refresh, the next follows, unless the reader has to sign in first. */
async function refresh() {
  const mine = ++latestRefresh;
  clearTimeout(timers.next);
  timers.overdue ??= setTimeout(() => fail("the daemon is slow to answer"), OVERDUE_MILLIS);
  const reply = await loadOverview(chosenPool(), wantsNames()).catch((/** @type {Error} */ error) => error);
  if (mine !== latestRefresh) return;
  clearTimeout(timers.overdue);
  delete timers.overdue;
  if (needsToken(reply)) return askForToken();
  if (!recording) timers.next = setTimeout(refresh, document.hidden ? HIDDEN_REFRESH_MILLIS : REFRESH_MILLIS);
  if (reply instanceof Error) return fail(reply.message);
  [shown, failure] = [reply, ""];
  redraw();
}

part("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", field("token").value.replace(/[^!-~]/g, ""));
  field("token").value = "";
  void refresh();
});
part("sign-out").addEventListener("click", () => {
  sessionStorage.removeItem("token");
  location.reload();
});
part("names").addEventListener("click", () => {
  part("names").ariaPressed = String(!wantsNames());
  // Names go at once, even if the daemon does not answer.
  if (shown && !wantsNames()) shown = withoutNames(shown);
  redraw();
  void refresh();
});
for (const button of document.querySelectorAll("button[aria-expanded]")) {
  button.addEventListener("click", () => {
    button.ariaExpanded = String(button.ariaExpanded !== "true");
    redraw();
  });
}
addEventListener("acted", () => {
  forgetTimeline();
  void refresh();
});
addEventListener("hashchange", () => void refresh());
document.addEventListener("visibilitychange", () => void (document.hidden || refresh()));
addEventListener("redraw", redraw);
addEventListener("resize", redraw);

if (recording) for (const id of ["names", "what-if-card"]) part(id).hidden = true;
await refresh();
