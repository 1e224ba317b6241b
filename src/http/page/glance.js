// How every pool stands, worst first.

import { isSame } from "./data.js";
import { fill, html, part, row, shortened, table } from "./dom.js";
import { ratio, title } from "./format.js";

/** @import { Place, Status } from "./data.js" */

export const LEVELS = { critical: "✕ Critical", warning: "! Warning", unknown: "? No verdict", ok: "✓ Keeping up" };
const POOLS_SHOWN = 6;

/** @param {Status[]} pools */
export function worstFirst(pools) {
  const rank = (/** @type {Status} */ status) => Object.keys(LEVELS).indexOf(status.level);
  return pools.toSorted((a, b) => rank(a) - rank(b));
}

/** @param {Status[]} pools @param {Place} chosen */
export function showPools(pools, chosen) {
  const line = (/** @type {Status} */ status) => {
    const { pool, region, level, live, buffer, beta, beta_star: frontier } = status;
    const link = html("a", { href: `#${encodeURIComponent(pool)}/${encodeURIComponent(region)}` }, title(status));
    const margin = beta && frontier !== null ? `${ratio(beta.estimate)} ${beta.estimate > frontier ? ">" : "<"} ${ratio(frontier)}` : "–";
    const marks = { class: level, "aria-current": String(isSame(status, chosen)) };
    return row(marks, link, html("strong", {}, LEVELS[level]), `${live} of ${buffer}`, margin);
  };
  const critical = pools.filter((status) => status.level === "critical").length;
  const shown = shortened("more-pools", worstFirst(pools), Math.max(POOLS_SHOWN, critical));
  part("glance").hidden = pools.length < 2;
  fill("pools", table(["Pool", "State", "Live", "β, frontier"], shown.map(line)));
}
