// The page and the report in headless Chromium.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import * as format from "../../src/http/page/format.js";
import { withPoints } from "../../src/http/page/levers.js";
import { HOUR, ago, calmPool, serve, series, troubledPool } from "./scenes.js";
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
    await page.locator("#more-changes").click();
    await shows(page, "#timeline", "This file holds no earlier entries.");
    assert.doesNotMatch(await page.content(), /alder\.example/);
    assert.doesNotMatch(await page.content(), /Report a block|Pause rotation|<dialog|showModal/);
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

const OVERVIEW = /api\/v1\/overview/;
const NEWS = { pools: [{ name: "news", regions: ["IR"] }] };

function shows(page, selector, text) {
  return page.locator(selector).getByText(text).first().waitFor();
}

async function isGreen(page) {
  await page.waitForFunction(() => document.title.includes("Keeping up") && document.querySelector("#level").innerText.includes("Keeping up"));
}

async function complainsOf(page, text) {
  await shows(page, "#problem", text);
  assert.doesNotMatch(`${await page.title()} ${await page.locator("main").innerText()}`, /✓/);
}

/** Holds back the replies to some requests, and gives the function that lets them go. */
async function holdBack(page, pattern) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  await page.route(pattern, (route) => released.then(() => route.fallback()));
  return release;
}

test("it is never green while broken, and is so again once mended", async (t) => {
  const daemon = await serve(t, calmPool("news"));
  const { page } = await open(daemon.url);
  await isGreen(page);
  // Each step runs the page's clock up to its next refresh, so that none has to be waited for.
  await page.clock.install();
  const until = async (happens) => {
    const outcome = happens.then(() => true);
    while (!(await Promise.race([outcome, new Promise((resume) => setTimeout(resume, 400))]))) await page.clock.runFor(1000);
  };
  const whole = JSON.stringify(await daemon.get("overview"));

  for (const [fault, reply, complaint] of [
    ["a reply that is cut short", { body: whole.slice(0, whole.length / 2) }, "cut short"],
    ["a reply of another shape", { body: "{}" }, "cannot be shown"],
    ["a proxy's error page", { status: 502, body: "<h1>Bad gateway</h1>" }, "HTTP 502"],
  ]) {
    await t.test(fault, async () => {
      await page.route(OVERVIEW, (route) => route.fulfill(reply));
      await until(complainsOf(page, complaint));
      await page.unroute(OVERVIEW);
      await until(isGreen(page));
    });
  }

  await t.test("a daemon that hangs", async () => {
    const release = await holdBack(page, OVERVIEW);
    await until(page.waitForRequest(OVERVIEW));
    await page.clock.runFor(5000);
    assert.match(await page.title(), /Not working/);
    await complainsOf(page, "slow to answer");
    release();
    await until(isGreen(page));
  });

  await t.test("a database that refuses every event", async () => {
    const limitFiles = (bytes) => execFileSync("prlimit", [`--pid=${daemon.pid}`, `--fsize=${bytes}:`]);
    limitFiles(4096);
    assert.equal((await daemon.call("events", { type: "adopt", unit: "late.example" })).status, 503);
    await until(complainsOf(page, "cannot write to the database"));
    await picture(page, "database-fails");
    limitFiles("unlimited");
    await until(isGreen(page));
  });

  await t.test("a tab in the background", async () => {
    await page.evaluate(() => Object.defineProperty(document, "hidden", { value: true }));
    await until(page.waitForResponse(OVERVIEW));
    await daemon.stop();
    await page.clock.runFor(30_000);
    await until(complainsOf(page, "does not answer"));
  });
});

test("a failing source shows while there are no pools", async (t) => {
  const { url } = await serve(t, [], { sources: [{ name: "list", kind: "inventory", path: join(folder, "missing.json") }] });
  const { page } = await open(url);
  await shows(page, "#urgent", "Source list is failing");
  await shows(page, "#empty", "No pools yet");
  assert.match(await page.title(), /Warning/);
});

test("the worst of many pools is first, and a phone shows its name and its frontier whole", async (t) => {
  const names = series(11, (n) => `independent-newsroom-${String.fromCharCode(97 + n)}`);
  const adoptions = names.slice(1).map((pool) => ({ type: "adopt", pool, unit: `${pool}.example`, time: ago(9) }));
  const { url } = await serve(t, [...calmPool(names[0]), ...adoptions, { type: "burn", unit: `${names[10]}.example`, time: ago(1) }]);
  const { page } = await open(url, url, { viewport: { width: 360, height: 640 } });
  const first = page.locator("#pools tbody tr").first();
  assert.match(await first.innerText(), new RegExp(`${names[10]}\\s+✕ Critical`));
  assert.ok(await page.evaluate(() => document.querySelector("#pools tbody tr").getBoundingClientRect().bottom < innerHeight));

  await page.locator("#more-pools").click();
  assert.match(await page.locator("#pools tbody tr").last().innerText(), /Keeping up\s+\d+ of \d+\s+[\d.]+ < [\d.]+/);
  const lines = await page.locator("#pools a").evaluateAll((links) => links.map((link) => link.getClientRects().length));
  assert.deepEqual(lines, names.map(() => 1));
  assert.equal(await page.locator("#pools").evaluate((list) => list.scrollWidth - list.clientWidth), 0);
  await everyLook(page, "many-pools");
});

test("the timeline goes back to its beginning, and the chart to any night", async (t) => {
  // Ten units go out of service for an hour, in a night that is over a year ago.
  const night = Date.parse(ago(400 * 24).slice(0, 10)) + 2 * HOUR;
  const at = (hours) => new Date(night + hours * HOUR).toISOString();
  const daemon = await serve(t, [
    ...series(12, (n) => ({ type: "adopt", unit: `m${n}.example`, time: at(-72) })),
    ...series(10, (n) => [{ type: "burn", unit: `m${n}.example`, time: at(n / 60) }, { type: "mint", unit: `n${n}.example`, time: at(1 + n / 60) }]),
    ...series(300, (n) => [{ type: "mint", unit: `d${n}.example`, time: at(48 + 30 * n) }, { type: "retire", unit: `d${n}.example`, time: at(49 + 30 * n) }]),
  ]);
  const { page, faults } = await open(daemon.url, daemon.url, { hasTouch: true });
  await shows(page, "#depth-chart svg", /^\d+ \w{3} 20\d\d$/);

  await page.locator("#more-changes").click();
  for (let turns = 0; turns < 3; turns++) await page.getByText("Earlier entries").click();
  await shows(page, "#timeline", "Nothing happened before this.");
  assert.equal(await page.locator("#timeline").getByText("A unit was adopted").count(), 12);
  for (let turns = 0; turns < 3; turns++) await page.getByText("Later entries").click();
  await shows(page, "#last-day", "In the last 24 hours");

  await page.getByLabel("Go to a day").fill(at(0).slice(0, 10));
  await shows(page, "#timeline", "A unit was blocked");
  await shows(page, "#depth-chart svg", "12:00");
  const chart = page.locator("#depth-chart");
  const { width } = await chart.boundingBox();
  const across = (share) => ({ x: 60 + share * (width - 72), y: 80 });
  await chart.hover({ position: across(1 / 24) });
  await page.mouse.down();
  await chart.hover({ position: across(4 / 24) });
  await page.mouse.up();
  await shows(page, "#period", /(00:5|01:0)\d UTC to .* (03:5|04:0)\d UTC/);
  await shows(page, "#depth-chart svg", "03:00");
  await page.mouse.move(0, 0);
  await chart.tap({ position: across(0.4) });
  await shows(page, "#depth-chart figcaption", /^live 2$/);
  await picture(page, "night");

  await page.getByLabel("Zoom out").click();
  await shows(page, "#period", /23:[23]\d UTC to /);
  await page.getByRole("button", { name: "All", exact: true }).click();
  await shows(page, "#last-day", "In the last 24 hours");
  assert.deepEqual(faults, []);
});

test("it shows causes, repairs, suspicions and who is watching, and names only on request", async (t) => {
  const { url } = await serve(t, troubledPool(), NEWS);
  const { page, faults } = await open(url);
  for (const [part, text] of [
    ["#todo", "Release a spare for daily"],
    ["#todo", "Its whole parent domain is blocked: mint under another"],
    ["#todo", "Renew the certificate of a unit for weekly"],
    ["#todo", /It had 0 visits from IR where \d+ were expected/],
    ["#timeline", /was blocked, by parent/],
    ["#vantages", "tehran"],
    ["#gaps", "No vantage probes 2 units."],
    ["#gaps", "There are too few visits to judge 1 unit."],
    ["#losses", "1 spare at hand"],
  ]) await shows(page, part, text);
  assert.doesNotMatch(await page.content(), /(daily|radio|weekly|letters|spare)\.example/);

  await page.getByText("Show unit names").click();
  await shows(page, "#todo", "Check radio.example of radio");
  await shows(page, "#gaps", "too few visits to judge 1 unit: letters.example");
  await shows(page, "#spares", "spare.example");
  await everyLook(page, "troubled");
  await holdBack(page, OVERVIEW);
  await page.getByText("Show unit names").click();
  assert.doesNotMatch(await page.content(), /(daily|radio|weekly|letters|spare)\.example/);
  assert.deepEqual(faults, []);
});

test("an operator works from it, and the timeline says who did what", async (t) => {
  const tokens = [{ token: "admin", role: "admin" }, { token: "o", role: "operate", name: "Night desk" }, { token: "r", role: "read" }];
  const units = ["a", "b", "c", "d"].map((site) => ({ type: "adopt", unit: `${site}.example`, site, time: ago(9) }));
  const suspicions = ["b", "c"].map((site) => ({ type: "suspect", unit: `${site}.example`, time: ago(1) }));
  const daemon = await serve(t, [...units, { type: "adopt", unit: "spare.example", probe: false, time: ago(9) }, ...suspicions], { ...NEWS, auth: { tokens } });
  const { page } = await open(daemon.url);
  const signIn = async (token) => {
    await page.getByLabel("A token").fill(token);
    await page.keyboard.press("Enter");
    await page.getByText("Show unit names").click();
    await shows(page, "#timeline", "a.example");
  };
  const dialog = page.getByRole("dialog");
  const begin = (label, row = "") => page.locator(row ? "li" : "main", { hasText: row }).getByRole("button", { name: label, exact: true }).first().click();
  const submit = () => dialog.locator("button:not([type])").click();
  const finish = async (entry) => {
    await submit();
    await dialog.waitFor({ state: "detached" });
    await shows(page, "#timeline", entry);
  };
  const unit = async (name) => (await daemon.get(`units?unit=${name}.example`)).units[0];
  await signIn("o");
  await page.locator("#more-changes, #more-todo").evaluateAll((buttons) => buttons.forEach((button) => button.click()));

  await t.test("report a block, but not of a misspelt name", async () => {
    await begin("Report a block");
    await dialog.getByLabel("Its name").fill("aa.example");
    await submit();
    await dialog.getByText("Nothing was done: this pool has no unit of that name.").waitFor();
    await picture(page, "refused");
    await dialog.getByLabel("Its name").fill("a.example");
    await finish("a.example of a was blocked Recorded by Night desk.");
    assert.equal((await unit("a")).state, "burned");
  });
  await t.test("release a spare", async () => {
    await begin("Release", "Release spare.example for a");
    await finish("spare.example of a was released Recorded by Night desk.");
    assert.equal((await unit("spare")).reserve, false);
  });
  await t.test("record a replacement", async () => {
    await begin("Record replacement", "Replace a.example");
    await dialog.getByLabel("New name").fill("new.example");
    await dialog.getByLabel("Where it is").selectOption("Held back as a spare");
    await finish(/new\.example.* was minted in place of a\.example Recorded by Night desk/);
    assert.deepEqual([(await unit("a")).replaced, (await unit("new")).reserve], [true, true]);
  });
  await t.test("dismiss one suspicion, and confirm another", async () => {
    await begin("Dismiss", "Check b.example");
    await finish("b.example of b is no longer suspected Recorded by Night desk.");
    await begin("Confirm block", "Check c.example");
    await finish("c.example of c was blocked Recorded by Night desk.");
    assert.deepEqual([(await unit("b")).suspicion, (await unit("c")).state], [null, "burned"]);
  });
  await t.test("dismiss a block, and undo that", async () => {
    await begin("Not blocked", "Replace c.example");
    await finish("c.example of c works again Recorded by Night desk.");
    assert.equal((await unit("c")).state, "live");
    await begin("Undo", "c.example of c works again");
    await finish("Night desk took back the recovery of c.example");
    assert.equal((await unit("c")).state, "burned");
  });
  await t.test("silence once, through a reply that is cut short and a double click", async () => {
    await page.route(/actions/, async (route) => route.fulfill({ body: (await (await route.fetch()).text()).slice(0, 5) }), { times: 1 });
    await begin("Silence");
    await dialog.getByLabel("Which").selectOption("");
    await submit();
    await dialog.getByText("safe to try again").waitFor();
    await dialog.locator("button:not([type])").dblclick();
    await dialog.waitFor({ state: "detached" });
    await shows(page, "#silences", "Receivers hear nothing of any alert");
    assert.equal((await daemon.get("silences")).silences.length, 1);
    assert.equal(await page.locator("#timeline").getByText("Night desk silenced every alert").count(), 1);
    await begin("End silence");
    await finish("Night desk ended the silence");
    assert.deepEqual((await daemon.get("silences")).silences, []);
  });
  await t.test("pause the rotation, and resume it", async () => {
    await begin("Pause rotation");
    await finish("Night desk paused the rotation");
    await shows(page, "#todo", "because an operator has paused it");
    assert.equal((await daemon.get("rotation")).brakes.length, 1);
    await everyLook(page, "worked");
    await begin("Resume rotation");
    await finish("Night desk resumed the rotation");
    assert.deepEqual((await daemon.get("rotation")).brakes, []);
  });
  await t.test("sign out, and in as a reader, who has no buttons", async () => {
    await page.getByText("Sign out").click();
    await page.getByLabel("A token").waitFor();
    assert.doesNotMatch(await page.content(), /spare\.example|Night desk/);
    assert.equal(await page.evaluate(() => sessionStorage.length), 0);
    await page.locator("#more-changes").evaluate((button) => button.click());
    await signIn("r");
    assert.equal(await page.locator("[data-action]").count(), 0);
  });
});

test("another site's page cannot act", async (t) => {
  const daemon = await serve(t, [{ type: "adopt", unit: "a.example" }]);
  const other = createServer((_, reply) => reply.end("Another site")).listen(0, "127.0.0.1");
  t.after(() => other.close().closeAllConnections());
  await once(other, "listening");
  const { page } = await open(`http://127.0.0.1:${other.address().port}/`, "http://127.0.0.1:");
  const body = JSON.stringify({ key: "1", pool: "default", action: { type: "pause" } });
  await page.evaluate(([url, body]) => fetch(url, { method: "POST", mode: "no-cors", body }).then(() => null, String), [`${daemon.url}api/v1/actions`, body]);
  assert.match(await (await fetch(`${daemon.url}metrics`)).text(), /http_refusals_total\{\w+="403"\} 1/);
  assert.deepEqual((await daemon.get("rotation")).brakes, []);
});

test("a comma parts thousands only where it can", () => {
  const typed = ["0,125", "97,5%", "1,5 hours", "1,200", "12,000.5", "1,200 per 7 days", "1234,567"];
  assert.deepEqual(typed.map(withPoints), ["0.125", "97.5%", "1.5 hours", "1200", "12000.5", "1200 per 7 days", "1234.567"]);
});

test("the what-if gives all that `plan` does, for the pool that it names", async (t) => {
  const { url } = await serve(t, calmPool("news"));
  const { page, faults } = await open(url);
  const plan = () => page.getByRole("button", { name: "Plan", exact: true }).click();
  await shows(page, "#what-if-title", "What if, for news");
  await shows(page, "#losses", "Expect to keep");

  const levers = await page.locator("#what-if input").evaluateAll((inputs) => inputs.map((input) => input.name));
  const schema = JSON.parse(execFileSync(BINARY, ["openapi"], { encoding: "utf8" }));
  const parameters = schema.paths["/api/v1/plan"].get.parameters.map(({ name }) => name);
  assert.deepEqual(new Set([...levers, "pool", "region"]), new Set(parameters));

  await page.locator("#what-if").evaluate((form) => {
    for (const input of form.querySelectorAll("input:not([type])")) input.value = input.placeholder;
    form.requestSubmit();
  });
  await shows(page, "#plan", "news · as it is today");
  await shows(page, "#plan", "Frontier β*");

  await page.getByText("Back to today").click();
  await page.getByRole("textbox", { name: "Burns a day" }).fill("0,125");
  await plan();
  await shows(page, "#plan", "Burns a day: 0.125/day");
  await shows(page, "#plan dd", /^0\.1[23]$/);

  await page.getByText("Back to today").click();
  await plan();
  await shows(page, "#plan", "Frontier β*");
  const release = await holdBack(page, /api\/v1\/plan/);
  for (const [label, value] of [["Spares", "2"], ["Time to notice", "10 minutes"], ["Time to release", "1,5 hours"]]) await page.getByLabel(label).fill(value);
  await plan();
  await shows(page, "#plan", "Working it out");
  assert.equal(await page.locator("#plan dd, #curve-chart svg").count(), 0);
  release();
  await shows(page, "#plan", "Frontier β*");
  const printed = execFileSync(BINARY, ["plan", "--url", url, "--spares", "2", "--notice", "10m", "--release", "90m"], { encoding: "utf8" });
  const rows = printed.split("\n\n").at(-1).trim().split("\n").map((row) => row.trim().split(/ {2,}/)[0]);
  assert.deepEqual(await page.locator("#plan dt").allInnerTexts(), rows);
  await everyLook(page, "plan");
  assert.deepEqual(faults, []);
});
