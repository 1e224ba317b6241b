// The report on paper: Chromium prints it, and pdftotext reads the pages back.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { BINARY, MIRROR_LIST, folder, open } from "./support.js";

const ROWS_SHOWN = 20;
/** A row of outages or blocks starts with its time. The chart's axis does too, but ends in UTC. */
const DATED_ROW = /^\s*\d{4}-\d\d-\d\d \d\d:\d\d (?!.*UTC)/gm;

/** Makes a report, and gives its page, its JSON, and the text of each printed sheet. */
async function print(name, ...args) {
  const [html, pdf] = [join(folder, `${name}.html`), join(process.env.SCREENSHOTS ?? folder, `${name}.pdf`)];
  const report = JSON.parse(execFileSync(BINARY, ["report", ...args, "--json", "--html", html], { maxBuffer: 1 << 26 }));
  const { page, faults } = await open(`file://${html}`);
  await page.pdf({ path: pdf, format: "A4" });
  assert.deepEqual(faults, []);
  return { page, report, sheets: execFileSync("pdftotext", ["-layout", pdf, "-"], { encoding: "utf8" }).split("\f").slice(0, -1) };
}

function assertNothingIsLost({ report, sheets }) {
  const [{ outages, blocks, sites }] = report.pools;
  assert.ok(blocks.length > ROWS_SHOWN && sheets.length > 2);
  const paper = sheets.join("\n");
  assert.equal(paper.match(DATED_ROW).length, outages.length + blocks.length);
  const firstWords = new Set(paper.match(/(?<=^ *)\S+/gm));
  assert.deepEqual(sites.filter(({ site }) => !firstWords.has(site)), []);
  assert.doesNotMatch(paper, /Show [\d,]+ more/);
  for (const sheet of sheets.slice(1).filter((text) => text.match(DATED_ROW))) {
    assert.match(sheet.slice(0, sheet.search(DATED_ROW)), /From +Until|Began .* Replaced after/, "rows come before their header");
  }
}

function simulatedMonth() {
  const file = join(folder, "month.jsonl");
  const flags = "--pool news --buffer 8 --sites 4 --concurrency 2 --lead-time 2h --burn-rate 5/day --change 15d:burn=5 --change 16d:burn=1";
  execFileSync(BINARY, ["simulate", "--events", file, ...flags.split(" "), "--seed", "1", "--start", "2026-03-01", "--duration", "31d"]);
  return file;
}

test("a simulated month is folded on a screen, and whole on paper", async () => {
  const printed = await print("month-report", simulatedMonth());
  assertNothingIsLost(printed);

  const rows = printed.page.locator(".scrolls").last().locator("tbody tr:visible");
  assert.equal(await rows.count(), ROWS_SHOWN);
  await printed.page.getByLabel(/Show \d+ more/).last().check();
  assert.equal(await rows.count(), printed.report.pools[0].blocks.length);
});

test("the real mirror list is whole on paper", async () => {
  assertNothingIsLost(await print("mirrors-report", MIRROR_LIST, "--from", "2025-12-01", "--to", "2026-01-01"));
});

test("a period with no data says so", async () => {
  const { sheets } = await print("empty-report", simulatedMonth(), "--from", "2020-01-01", "--to", "2020-02-01");
  assert.match(sheets.join(), /There are no records of this period/);
});
