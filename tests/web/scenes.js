// Daemons with a story, for the page's tests.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BINARY, folder, start } from "./support.js";

export const HOUR = 3600_000;
/** The time that one count of visits covers. */
const WINDOW = HOUR / 6;

export function ago(hours, now = Date.now()) {
  return new Date(now - hours * HOUR).toISOString();
}

export function series(length, make) {
  return Array.from({ length }, (_, index) => make(index)).flat();
}

/** A daemon that has taken `events`. With tokens in `config`, the admin's is "admin". */
export async function serve(t, events, config = {}) {
  const file = join(mkdtempSync(join(folder, "config")), "config.yaml");
  writeFileSync(file, JSON.stringify(config));
  const daemon = await start(t, "serve", "--listen", "127.0.0.1:0", "--config", file);
  const call = (route, body) => fetch(`${daemon.url}api/v1/${route}`, { headers: { Authorization: "Bearer admin" }, ...(body && { method: "POST", body: JSON.stringify(body) }) });
  const get = async (route, body) => {
    const reply = await call(route, body);
    assert.ok(reply.ok, await reply.clone().text());
    return reply.json();
  };
  if (events.length) await get("events", events);
  await get("status");
  return { ...daemon, call, get };
}

/** A pool that has kept up for `hours`, until now. */
export function calmPool(pool, hours = 400) {
  const flags = ["simulate", "--events", "-", "--beta", "0.1", "--duration", `${hours}h`, "--start", ago(hours), "--pool", pool];
  return execFileSync(BINARY, flags, { encoding: "utf8", maxBuffer: 1e8 }).trim().split("\n").map((line) => JSON.parse(line));
}

/** The pool "news" in IR, with one unit in each kind of trouble, and a spare. */
export function troubledPool() {
  const now = Date.now();
  const unit = (site) => `${site}.example`;
  const probe = (site, vantage, hours, result) => ({ type: "probe", unit: unit(site), vantage, region: vantage === "out" ? "control" : "IR", time: ago(hours, now), ok: true, ...result });
  const visits = (site, window, inIran, elsewhere) =>
    Object.entries({ IR: inIran, DE: elsewhere }).map(([region, count]) => ({ type: "traffic", unit: unit(site), region, time: ago(window / 6, now - (now % WINDOW)), count, seconds: WINDOW / 1000 }));
  const expired = { ok: false, failed_at: "certificate", failure: "expired" };
  return [
    ...["daily", "radio", "weekly", "video", "letters"].map((site) => ({ type: "adopt", pool: "news", unit: unit(site), site, time: ago(200) })),
    { type: "adopt", pool: "news", unit: unit("spare"), probe: false, time: ago(200) },
    { type: "burn", unit: unit("daily"), scope: "parent", time: ago(2) },
    ...series(60, (window) => [...visits("radio", window, window < 15 ? 0 : 20, 20), ...visits("video", window, 20, 20), ...visits("weekly", window, 20, 20)]),
    ...series(72, (step) => ["tehran", "out"].flatMap((vantage) => [probe("video", vantage, step / 12), probe("weekly", vantage, step / 12, step < 6 && expired)])),
  ];
}
