// The page and the report in headless Chromium.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as format from "../../src/http/page/format.js";
import { BINARY, MIRROR_LIST, folder, open, picture, start } from "./support.js";

const MARKUP = `<img src=x onerror="document.title='hacked'"></script>`;

/** Checks that it fits a phone, and takes pictures of both sizes in both colour schemes. */
async function everyLook(page, name) {
  for (const [device, width] of [["phone", 375], ["desktop", 1200]]) {
    await page.setViewportSize({ width, height: 800 });
    await page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth);
    for (const colorScheme of ["dark", "light"]) {
      await page.emulateMedia({ colorScheme });
      await picture(page, `${name}-${device}-${colorScheme}`);
    }
  }
}

/** Checks that a phone shows every column of a report's tables, with no scrolling sideways. */
async function everyColumnShows(page) {
  await page.setViewportSize({ width: 375, height: 800 });
  const hidden = await page.locator(".scrolls:visible").evaluateAll((tables) => tables.map((table) => table.scrollWidth - table.clientWidth));
  assert.deepEqual(new Set(hidden), new Set([0]));
}

function history(pool) {
  const flags = ["simulate", "--events", "-", "--beta", "0.4", "--duration", "400h", "--change", "340h:burn=3", "--start", "2024-03-01", "--pool", pool];
  return execFileSync(BINARY, flags, { encoding: "utf8" });
}

test("figures are written as the daemon writes them", () => {
  for (const [name, cases] of Object.entries(JSON.parse(readFileSync("figures.json", "utf8")))) {
    for (const [value, text] of cases) assert.equal(format[name](value), text);
  }
});

test("the demo's page shows its alert once, with figures that agree, and names only on request", async (t) => {
  const demo = await start(t, "demo", "--listen", "127.0.0.1:0");
  const { page, faults } = await open(demo.url);
  const replies = [];
  page.on("response", (reply) => replies.push(reply.text().catch(() => "")));
  await page.locator("#beta-chart path.line.main[d*=L]").waitFor();
  await page.locator("#pools").getByText("proxies in IR").waitFor();
  await picture(page, "calm");
  await page.locator("#alerts").getByText("BetaAboveFrontier").waitFor({ timeout: 120_000 });

  const [verdict, caption, figures, pools] = await page.evaluate(() =>
    ["#verdict", "#beta-chart figcaption", "#figures", "#pools"].map((part) => document.querySelector(part).innerText),
  );
  const [[, beta, frontier], ...repeats] = verdict.matchAll(/β is (\S+) .*? the frontier ([\d.]+\d)/g);
  assert.deepEqual(repeats, []);
  assert.ok(caption.includes(`β ${beta}`) && caption.includes(`β* ${frontier}`) && pools.includes(`${beta} > ${frontier}`), caption);
  assert.match(figures, /you need \d/);
  assert.doesNotMatch(await page.locator("main").innerText(), /address/i);
  await everyLook(page, "demo");
  assert.doesNotMatch((await Promise.all(replies)).join(), /\.example/);

  await page.getByText("Show unit names").click();
  await page.locator("#timeline").getByText(/news-m\d+\.\w+\.example/).first().waitFor();
  await picture(page, "names");
  await page.getByText("Show unit names").click();
  assert.doesNotMatch(await page.content(), /news-m\d/);

  await page.getByLabel("Lead time").fill("10 minutes");
  await page.getByLabel("Sessions to keep").fill("97.5%");
  await page.getByLabel("Quota").fill("900/week");
  await page.keyboard.press("Enter");
  await page.locator("#plan").getByText("meets the target of 97.5%").waitFor();
  await page.locator("#curve-chart").getByText("what if").waitFor();
  await picture(page, "what-if");

  await page.locator("#beta-chart svg").focus();
  for (let step = 0; step < 30; step++) await page.keyboard.press("ArrowLeft");
  assert.ok(!(await page.locator("#beta-chart figcaption").innerText()).includes(await page.locator("#updated").innerText()));

  await page.locator("#pools").getByText("proxies in IR").click();
  await page.locator("#habits").getByText("within a quota of 30 a week").waitFor();
  assert.deepEqual(faults, []);

  const report = join(folder, "demo-report.html");
  execFileSync(BINARY, ["report", "--url", demo.url, "--from", "3d", "--html", report]);
  const { page: reportPage } = await open(`file://${report}`);
  await everyLook(reportPage, "demo-report");
  await everyColumnShows(reportPage);
});

test("dark sites and what to do about them come first", async (t) => {
  const { url } = await start(t, "serve", "--listen", "127.0.0.1:0");
  const send = (...words) => execFileSync(BINARY, ["send", "--url", url, ...words]);
  send("adopt", "a.example", "--site", "daily-news");
  send("adopt", "b.example", "--site", "radio");
  send("burn", "a.example");
  const { page } = await open(url);
  await page.locator("#urgent").getByText("1 site of default is dark: daily-news.").waitFor();
  await page.locator("#todo").getByText("Replace a blocked unit for daily-news").waitFor();
  await page.locator("#last-day").getByText("1 block, 0 mints").waitFor();
  await page.getByText("Show unit names").click();
  await page.locator("#todo").getByText("Replace a.example for daily-news").waitFor();
  await picture(page, "dark-site");
});

test("it asks for a token, explains an empty daemon, keeps markup as text, and says when the daemon is gone", async (t) => {
  writeFileSync(join(folder, "tokens.yaml"), "auth: {tokens: [{token: r, role: read}, {token: i, role: ingest}]}");
  const { url, stop } = await start(t, "serve", "--listen", "127.0.0.1:0", "--config", join(folder, "tokens.yaml"));
  const { page } = await open(url);
  for (const [token, expected] of [["i", "not accepted"], ["r", "No pools yet"]]) {
    await page.getByLabel("A token").fill(token);
    await page.keyboard.press("Enter");
    await page.getByText(expected).waitFor();
    await picture(page, `token-${token}`);
  }

  const body = JSON.stringify({ type: "adopt", unit: "a.example", pool: MARKUP, provider: MARKUP });
  assert.ok((await fetch(`${url}api/v1/events`, { method: "POST", body, headers: { Authorization: "Bearer i" } })).ok);
  await page.locator("#level").getByText(MARKUP).waitFor();
  await page.locator("#providers").getByText(MARKUP).waitFor();
  assert.equal(await page.locator("img").count(), 0);
  await picture(page, "new-pool");

  await page.getByLabel("Burns a day").fill("many");
  await page.keyboard.press("Enter");
  await page.locator("#plan").getByText("is not a rate").waitFor();
  await stop();
  await page.getByRole("alert").getByText("does not answer").waitFor();
});

test("a replay is the same view in one file, with no unit's name", async () => {
  const [file, hostile] = [join(folder, "replay.html"), join(folder, "hostile.html")];
  execFileSync(BINARY, ["replay", "-", "--html", file], { input: history("news") });
  execFileSync(BINARY, ["replay", "-", "--html", hostile], { input: history(MARKUP) });
  for (const [path, name] of [[hostile, MARKUP], [file, "news"]]) {
    const { page, faults } = await open(`file://${path}`);
    await page.locator("#level").getByText(name).waitFor();
    await page.locator("#curve-chart .dot").waitFor();
    await picture(page, "replay");
    assert.doesNotMatch(await page.content(), /alder\.example/);
    assert.deepEqual([await page.locator("img").count(), faults], [0, []]);
  }
});

test("the real mirror list has a page and a report", async () => {
  const [file, report] = [join(folder, "mirrors.html"), join(folder, "mirrors-report.html")];
  execFileSync(BINARY, ["replay", MIRROR_LIST, "--html", file]);
  execFileSync(BINARY, ["report", MIRROR_LIST, "--from", "2025-12-01", "--to", "2026-01-01", "--html", report]);
  for (const [path, name, line] of [[file, "mirrors", "#beta-chart path.line.main[d*=L]"], [report, "mirrors-report", ".beta"]]) {
    const { page, faults } = await open(`file://${path}`);
    await page.locator(line).first().waitFor();
    await everyLook(page, name);
    if (path === report) await everyColumnShows(page);
    assert.deepEqual(faults, []);
  }
});
