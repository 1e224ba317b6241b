// What the reader has chosen, and keeping the page up to date.

import { ApiError, isSame, loadOverview, recording } from "./data.js";
import { fill, part } from "./dom.js";
import { moment } from "./format.js";
import { LEVELS, showPools, showTodo, worstFirst } from "./glance.js";
import { showHistory } from "./history.js";
import { showFigures, showNotes, showProviders, showVerdict } from "./pool.js";
import { showTimeline } from "./timeline.js";
import { imagine, showPlan } from "./what-if.js";

/** @import { Overview } from "./data.js" */

const REFRESH_MILLIS = 3000;

/** What is on the page. @type {Overview | null} */
let shown = null;
/** A slow reply must not overwrite a later one. */
let latestRefresh = 0;

/** The pool that the address names, as in #news/IR. */
function chosenPool() {
  try {
    const [pool, region] = location.hash.slice(1).split("/").map(decodeURIComponent);
    return pool && region ? { pool, region } : null;
  } catch {
    return null;
  }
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

/** Draws the whole page from one reply, so that no two figures on it disagree. */
function redraw() {
  if (!shown) return;
  const { pools, pasts } = shown;
  const candidates = worstFirst(pools).filter((status) => pasts.some((past) => isSame(past, status)));
  const status = candidates.find((status) => isSame(status, chosenPool())) ?? candidates.at(0);
  const past = pasts.find((past) => isSame(past, status ?? null));
  if (!status || !past) return reveal("empty");

  reveal("pool");
  document.title = `${LEVELS[worstFirst(pools)[0].level]} · burnwatch`;
  fill("updated", moment(Date.parse(status.time)));
  showTodo(shown, status.time);
  showPools(pools, status);
  showVerdict(status);
  showFigures(status);
  showHistory(status, past.points);
  showTimeline(status, past.changes);
  showProviders(status);
  showNotes(status, shown);
  void showPlan(status);
}

async function refresh() {
  const mine = ++latestRefresh;
  try {
    const overview = await loadOverview(chosenPool(), part("names").ariaPressed === "true");
    if (mine !== latestRefresh) return;
    shown = overview;
    redraw();
    complain(overview.stale ? `These figures may be out of date: ${overview.stale}.` : "");
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    const sentToken = sessionStorage.getItem("token") !== null;
    if (error.status === 401 || (error.status === 403 && sentToken)) {
      shown = null;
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
onForm("what-if", "reset", () => imagine([]));
onForm("what-if", "submit", imagine);

part("names").addEventListener("click", () => {
  const withNames = part("names").ariaPressed !== "true";
  part("names").ariaPressed = String(withNames);
  // Names go at once, even if the daemon does not answer.
  if (!withNames) shown = JSON.parse(JSON.stringify(shown, (key, value) => (key === "unit" || key === "replaces" ? undefined : value)));
  redraw();
  void refresh();
});
for (const id of ["more-todo", "more-changes"]) {
  part(id).addEventListener("click", () => {
    part(id).ariaExpanded = String(part(id).ariaExpanded !== "true");
    redraw();
  });
}
addEventListener("hashchange", () => void refresh());
addEventListener("redraw", redraw);
addEventListener("resize", redraw);

if (recording) for (const id of ["names", "what-if-card"]) part(id).hidden = true;
await refresh();
while (!recording) {
  await new Promise((resume) => setTimeout(resume, REFRESH_MILLIS));
  if (!document.hidden && part("sign-in").hidden) await refresh();
}
