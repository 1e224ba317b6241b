// Figures and times as a reader wants them.

/** @param {number} value */
export function figure(value) {
  return value.toLocaleString("en", { maximumSignificantDigits: Math.abs(value) >= 99.5 ? 3 : 2 });
}

/** @param {number} value */
export function ratio(value) {
  return value >= 0.095 && value < 100 ? value.toFixed(2) : figure(value);
}

/** A probability. It reads 100% or 0% only if it is. @param {number} share */
export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share > 0.999 && share < 1) return ">99.9%";
  return `${share >= 0.9 ? Number((share * 100).toFixed(1)) : figure(share * 100)}%`;
}

/** @param {number} seconds */
export function span(seconds) {
  /** @type {[number, string][]} */
  const units = [[86400, "d"], [3600, "h"], [60, "m"]];
  const [size, name] = units.find(([size]) => seconds >= size) ?? [1, "s"];
  return `${figure(seconds / size)}${name}`;
}

/** In UTC, like every time that burnwatch prints. @param {number} millis */
export function moment(millis) {
  return `${new Date(millis).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

/** An axis label, for ticks that are `step` apart. @param {number} millis @param {number} step */
export function tickTime(millis, step) {
  const date = new Date(millis);
  if (step >= 864e5 || (step >= 36e5 && millis % 864e5 === 0)) {
    return date.toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
  }
  return date.toISOString().slice(11, step < 6e4 ? 19 : 16);
}
