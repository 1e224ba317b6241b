// Who would see a block in one pool, and which of its units nobody would.

import { fill, html, row, table, unitNames } from "./dom.js";
import { between, counted, moment, span } from "./format.js";

/** @import { Overview, Peer, Status } from "./data.js" */

/** The vantages that probe for this region or have a ticket to, those in trouble first. @param {Status} status @param {Overview} overview */
function vantageRows(status, { probing, members }) {
  const isHere = (/** @type {{region: string}} */ { region }) => status.region === "all" || [status.region, "control", "all"].includes(region);
  const reports = probing.filter(isHere);
  const joined = members.filter((member) => isHere(member) && member.state !== "revoked" && (!member.pools.length || member.pools.includes(status.pool)));
  const cutOff = status.cut_off.map(({ vantage }) => vantage);
  const describe = (/** @type {string} */ name) => {
    const [report, member] = [reports.find(({ vantage }) => vantage === name), joined.find((member) => member.name === name)];
    const heard = report?.last_probe ?? member?.last_heard;
    const trouble = [
      member?.state === "lapsed" && "lapsed",
      status.silent_vantages.includes(name) && "silent",
      status.faulty_vantages.includes(name) && "faulty",
      cutOff.includes(name) && "cut off",
      !report && (heard ? "silent" : "not heard from"),
    ].find(Boolean);
    const state = html("strong", {}, trouble || "probing");
    return row({ class: trouble ? "warning" : "ok" }, name, report?.region ?? member?.region ?? "–", state, heard ? `${between(heard, status.time)} ago` : "–");
  };
  const names = new Set([...reports.map(({ vantage }) => vantage), ...joined.map(({ name }) => name), ...status.silent_vantages]);
  return [...names].sort().map(describe).sort((a, b) => Number(a.className === "ok") - Number(b.className === "ok"));
}

/** @param {Status} status */
function sight({ traffic }) {
  if (traffic?.stopped_at) return [html("li", { class: "warning" }, `No count of visits has come since ${moment(Date.parse(traffic.stopped_at))}.`)];
  if (!traffic?.median_seconds_to_show) return [];
  return [html("li", {}, `Visits would show a block of ${counted(traffic.judged, "unit")}, usually within ${span(traffic.median_seconds_to_show)}.`)];
}

/** Peers that are in trouble are shown at the top of the page. @param {Status} status @param {Overview} overview */
export function showWatchers(status, overview) {
  const { sources = [], receivers = [], noted_units: noted } = overview;
  const gap = (/** @type {number} */ count, /** @type {string} */ what, /** @type {string[]} */ names = []) =>
    count ? [html("li", { class: "warning" }, `${what} ${counted(count, "unit")}`, ...unitNames(names, count), ".")] : [];
  const untroubled = (/** @type {string} */ kind) => (/** @type {Peer} */ { name, up, error, warnings }) =>
    error || warnings.length ? [] : [html("li", { class: "hint" }, `${kind} ${name} ${up ? "works" : "has not been tried yet"}.`)];
  const rows = vantageRows(status, overview);
  fill("vantages", rows.length ? table(["Vantage", "Region", "State", "Last probe"], rows) : html("p", { class: "hint" }, "No vantage probes this pool."));
  fill(
    "gaps",
    ...gap(status.unprobed, "No vantage probes", noted?.unprobed),
    ...gap(status.traffic?.unjudged ?? 0, "There are too few visits to judge", noted?.unjudged),
    ...sight(status),
    ...sources.flatMap(untroubled("Source")),
    ...receivers.flatMap(untroubled("Receiver")),
  );
}
