// The fields of the what-if form: what each shows while it is empty, and how what is typed is read.

import { figure, known, percent, span } from "./format.js";

/** @import { Status } from "./data.js" */

/** Today's setting of each lever that a status gives. @param {Status} status @returns {Record<string, string | undefined>} */
export function leversToday(status) {
  const { minter, censor, address } = status;
  const { quota } = minter;
  return {
    burn_rate: known(status.lambda_disc_per_day?.estimate, figure),
    burst: known(status.burst_size, figure),
    burn_calendar: censor.hours ?? (censor.calendar === "always" ? "always" : "–"),
    retire_rate: known(status.lambda_retire_per_day?.estimate, figure),
    buffer: String(status.buffer),
    spares: String(status.spares),
    sites: String(status.sites || 1),
    notice: known(status.notice_seconds || null, span),
    release: known(status.release_seconds || null, span),
    mint_rate: known(status.lambda_intro_per_day?.estimate, figure),
    lead_time: known(minter.lead_time_seconds, span),
    concurrency: known(minter.concurrency, String),
    mint_calendar: minter.hours ?? (minter.calendar === "always" ? "always" : "–"),
    quota: quota ? `${quota.size} per ${span(quota.period_seconds)}${quota.refilling ? " refilling" : ""}` : "none",
    session: span(status.session_seconds),
    alpha: percent(status.alpha),
    endpoints: known(address.endpoints, String),
    rotation_rate: known(address.rotation_per_day, figure),
    discovery_rate: known(address.discovery_per_day, figure),
  };
}

/**
 * Commas that part thousands, as in the page's own "1,200", are dropped. Any other is a decimal
 * comma, as in "0,125" and "97,5".
 * @param {string} text
 */
export function withPoints(text) {
  return text.replace(/[\d.]*,[\d,.]*\d/g, (number) => (/^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(number) ? number.replaceAll(",", "") : number.replace(",", ".")));
}

/**
 * A field's value as the API takes it, or "" if it leaves today's as it is. A bare number is in the
 * unit that the label names.
 * @param {HTMLInputElement} input
 */
export function leverSetting({ name, type, checked, value, placeholder, dataset }) {
  if (type === "checkbox") return checked ? "true" : "";
  // A placeholder is rounded, or a word such as "none". Typed in, it still means today's figure.
  if (value.trim().toLowerCase() === placeholder.toLowerCase()) return "";
  if (name.endsWith("_calendar")) return value.trim();
  const text = withPoints(value.trim());
  if (!/^[\d.]+$/.test(text)) return text;
  return text + (name === "alpha" && Number(text) < 1 ? "" : (dataset.unit ?? ""));
}
