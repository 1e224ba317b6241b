// Figures and times as a reader wants them. The daemon's sentences write them the same way, and
// tests/web/figures.json holds both to that.

/** Two or three significant digits. @param {number} value */
export function figure(value) {
  const size = Math.abs(value);
  return value.toLocaleString("en", size >= 10 && size < 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: size < 10 ? 2 : 3 });
}

/** A figure for what is needed, which must not be understated. @param {number} needed */
export function roundedUp(needed) {
  const step = 10 ** (Math.floor(Math.log10(needed)) - (needed < 100 ? 1 : 2));
  return figure(step > 0 ? Math.ceil(needed / step - 1e-9) * step : needed);
}

/** A value of β. @param {number} value */
export function ratio(value) {
  return value >= 0.095 && value < 100 ? value.toFixed(2) : figure(value);
}

/** A probability. It reads 100% or 0% only if it is. @param {number} share */
export function percent(share) {
  if (share > 0 && share < 0.0001) return "under 0.01%";
  if (share > 0.9999 && share < 1) return "over 99.99%";
  return `${share >= 0.9 ? Number((share * 100).toFixed(share >= 0.999 ? 2 : 1)) : figure(share * 100)}%`;
}

/** In the largest unit of which it is one, or at least two. @param {number} seconds */
export function span(seconds) {
  /** @type {[number, string][]} */
  const counts = [[seconds / 86400, "day"], [seconds / 3600, "hour"], [seconds / 60, "minute"]];
  const [count, unit] = counts.find(([count]) => count >= 1.95 || (count >= 0.995 && count < 1.05)) ?? [seconds, "second"];
  const text = figure(unit === "minute" ? Math.round(count) : count);
  return `${text} ${unit}${text === "1" ? "" : "s"}`;
}

/** @param {string} from @param {string} until */
export function between(from, until) {
  return span(Math.max(Math.round((Date.parse(until) - Date.parse(from)) / 1000), 0));
}

/** "1 site", "3 sites". @param {number} count @param {string} noun */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number | null | undefined} value @param {(value: number) => string} write */
export function known(value, write) {
  return value === null || value === undefined ? "–" : write(value);
}

/** @param {{pool: string, region: string}} status */
export function title({ pool, region }) {
  return region === "all" ? pool : `${pool} in ${region}`;
}

/** Why a unit is suspected, as it follows "it". @param {{country: string, visits: number, expected: number} | null | undefined} collapse */
export function grounds(collapse) {
  return collapse ? `had ${counted(collapse.visits, "visit")} from ${collapse.country} where ${collapse.expected} were expected` : "was reported as suspect";
}

/** "Mon 21 Dec 2026". Like every time that burnwatch prints, it is in UTC. @param {number} millis */
export function day(millis) {
  return new Date(millis).toUTCString().slice(0, 16).replace(/, 0?/, " ");
}

/** @param {number} millis */
export function clock(millis) {
  return new Date(millis).toISOString().slice(11, 16);
}

/** @param {number} millis */
export function moment(millis) {
  return `${day(millis)}, ${clock(millis)} UTC`;
}

/** An axis label, for ticks that are `step` apart. @param {number} millis @param {number} step */
export function tickTime(millis, step) {
  if (step >= 864e5) return day(millis).slice(4);
  if (step >= 36e5 && millis % 864e5 === 0) return day(millis).slice(4, -5);
  return new Date(millis).toISOString().slice(11, step < 6e4 ? 19 : 16);
}
