// The stretch of the past that the charts and the timeline show, and the controls that choose it.

import { choice, field, fill, part, redrawSoon } from "./dom.js";
import { moment, span } from "./format.js";

/** @typedef {{from: number, to: number}} Period In milliseconds since 1970. */

export const DAY_MILLIS = 864e5;
const SHORTEST_MILLIS = 6e5;
const RECENT_MILLIS = [0.25, 2, 7, 30].map((days) => days * DAY_MILLIS);

/** A period, or a length that ends now. @type {Period | number} */
let chosen = Infinity;
/** From the pool's first point until now. @type {Period} */
let life = { from: 0, to: 0 };

/** The chosen period, unless that runs up to now and so moves with it. */
export function pastPeriod() {
  return typeof chosen === "number" ? null : chosen;
}

/** @returns {Period} */
export function shownPeriod() {
  return typeof chosen === "number" ? { from: Math.max(life.to - chosen, life.from), to: life.to } : chosen;
}

/** @param {Period | number} wanted */
function choose(wanted) {
  chosen = wanted;
  redrawSoon();
}

/** Shows a period, or as much time up to now if it would reach that far. @param {number} from @param {number} to */
export function zoomTo(from, to) {
  const length = Math.round(Math.max(to - from, SHORTEST_MILLIS));
  const start = Math.round(Math.max(from, life.from));
  field("date").value = "";
  choose(start + length < life.to ? { from: start, to: start + length } : length < life.to - life.from ? length : Infinity);
}

/** @param {number} halves How many halves of its length the period moves on by. @param {number} scale */
function move(halves, scale) {
  const { from, to } = shownPeriod();
  const [middle, reach] = [(from + to + halves * (to - from)) / 2, (scale * (to - from)) / 2];
  zoomTo(middle - reach, middle + reach);
}

/** @param {number} first The time of the pool's first point. @param {number} now */
export function showPeriod(first, now) {
  life = { from: first, to: now };
  const button = (/** @type {number} */ length) =>
    choice(length === Infinity ? "All" : span(length / 1000), length === chosen, () => {
      field("date").value = "";
      choose(length);
    });
  fill("ranges", ...[...RECENT_MILLIS.filter((length) => length < now - first), Infinity].map(button));
  [field("date").min, field("date").max] = [first, now].map((time) => new Date(time).toISOString().slice(0, 10));
  const past = pastPeriod();
  fill("period", past ? `From ${moment(past.from)} to ${moment(past.to)}.` : "");
}

field("date").addEventListener("change", () => {
  const { valueAsNumber: midnight, validity } = field("date");
  // A year that is still being typed is out of range.
  if (!validity.valid) return;
  if (Number.isNaN(midnight)) choose(Infinity);
  else choose(midnight + DAY_MILLIS < life.to ? { from: midnight, to: midnight + DAY_MILLIS } : Math.max(life.to - midnight, SHORTEST_MILLIS));
});
part("back").addEventListener("click", () => move(-1, 1));
part("forward").addEventListener("click", () => move(1, 1));
part("zoom-in").addEventListener("click", () => move(0, 1 / 2));
part("zoom-out").addEventListener("click", () => move(0, 2));
