// The dashboards, drawn by Grafana's components from a real Prometheus's replies.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { BINARY, MIRROR_LIST, folder, launch, open, picture, start } from "../support.js";

const HOUR = 3600;

await build({
  entryPoints: ["grafana/panels.js"],
  outfile: join(folder, "panels.js"),
  bundle: true,
  loader: { ".ttf": "empty" },
  define: { "process.env.NODE_ENV": '"production"', global: "window" },
  logLevel: "error",
});
writeFileSync(
  join(folder, "panels.html"),
  '<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="panels.css"><div id="root"></div><script src="panels.js"></script>',
);

const panelsOf = (board) => JSON.parse(readFileSync(`../../dashboards/${board}.json`, "utf8")).panels;

/** Starts a Prometheus, and gives its URL. Debian's default for `data` is shared, and would hold earlier runs. */
async function prometheus(t, data, config, ...flags) {
  const spare = createServer().listen(0, "127.0.0.1");
  await once(spare, "listening");
  const address = `127.0.0.1:${spare.address().port}`;
  await once(spare.close(), "close");
  const file = join(folder, `prometheus-${address}.yml`);
  writeFileSync(file, JSON.stringify(config));
  const places = [`--config.file=${file}`, `--storage.tsdb.path=${data}`, `--web.listen-address=${address}`];
  await launch(t, "prometheus", [...places, ...flags]).prints(/Server is ready/);
  return `http://${address}`;
}

/** A Prometheus that holds the samples in an OpenMetrics file, and their range. */
async function holding(t, metrics, step) {
  const blocks = `${metrics}.blocks`;
  execFileSync("promtool", ["tsdb", "create-blocks-from", "--max-block-duration=2000h", "openmetrics", metrics, blocks], { stdio: "ignore" });
  const samples = readFileSync(metrics, "utf8").trim().split("\n");
  const [from, to] = [samples[0], samples.at(-2)].map((sample) => Number(sample.split(" ").at(-1)));
  const url = await prometheus(t, blocks, {}, "--storage.tsdb.retention.time=30y", `--query.lookback-delta=${step}s`);
  return { url, range: { from, to, step } };
}

/** The same, for the metrics of a replayed history. */
function backfilled(t, name, events, step, ...flags) {
  const metrics = join(folder, `${name}.txt`);
  execFileSync(BINARY, ["replay", events, "--every", `${step}s`, "--metrics", metrics, ...flags], { stdio: "ignore" });
  return holding(t, metrics, step);
}

async function ask({ url, range }, { expr, instant }, place) {
  const query = expr.replaceAll("$pool", place.pool).replaceAll("$region", place.region).replaceAll("$__rate_interval", "4s");
  const [route, times] = instant ? ["query", { time: range.to }] : ["query_range", { start: range.from, end: range.to, step: range.step }];
  const reply = await (await fetch(`${url}/api/v1/${route}?${new URLSearchParams({ query, ...times })}`)).json();
  assert.equal(reply.status, "success", query);
  return reply.data.result;
}

/** The share of a panel's height that its lines cross: any of them, or the blue ones. */
function inked(page, id, wanted) {
  return page.locator(`#panel-${id} canvas`).evaluate((canvas, wanted) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const rows = new Set();
    for (let at = 0; at < data.length; at += 4) {
      const [red, green, blue, opacity] = data.slice(at, at + 4);
      const isLine = opacity > 200 && Math.max(red, green, blue) - Math.min(red, green, blue) > 60;
      if (isLine && { any: true, blue: blue > red }[wanted]) rows.add(Math.floor(at / 4 / canvas.width));
    }
    return rows.size / canvas.height;
  }, wanted);
}

/** Draws panels and checks them. Only those in `mayBeEmpty` may lack any data. */
async function draw(name, panels, source, place, mayBeEmpty = []) {
  const results = await Promise.all(panels.map(({ targets }) => Promise.all(targets.map((target) => ask(source, target, place)))));
  const { page, faults } = await open(`file://${folder}/panels.html`, `file://${folder}/`);
  await page.setViewportSize({ width: 1352, height: 400 });
  const idle = await page.evaluate((inputs) => window.drawDashboard(...inputs), [panels, results, source.range]);
  const full = panels.filter(({ title }) => !mayBeEmpty.includes(title));
  for (const { id, type } of full) await page.locator(`#panel-${id}${type === "timeseries" ? " canvas" : ""}`).waitFor();
  await picture(page, `grafana-${name}`);
  for (const { id, title } of full.filter(({ type }) => type === "timeseries")) assert.ok((await inked(page, id, "any")) > 0, `${title} is blank`);
  // Grafana's fonts would have to come from its server.
  assert.deepEqual(faults.filter((fault) => !fault.includes("/public/fonts/")), []);
  return { page, idle: full.flatMap((panel) => idle[panels.indexOf(panel)].map((field) => `${panel.title}: ${field}`)) };
}

const OVERVIEW = panelsOf("overview");
const WITHOUT_QUOTA_OR_SPARES = ["Quota", "Time to release"];
const MAIN = OVERVIEW.find(({ title }) => title.includes("against the frontier"));

async function assertBetaIsNotSqueezed(page) {
  const share = await inked(page, MAIN.id, "blue");
  assert.ok(share > 0.2, `β takes up ${share} of the main panel's height`);
}

test("every panel draws the demo, and every override has its field", async (t) => {
  const demo = await start(t, "demo", "--listen", "127.0.0.1:0", "--speed", "3");
  const job = { job_name: "burnwatch", scrape_interval: "200ms", static_configs: [{ targets: [new URL(demo.url).host] }] };
  const url = await prometheus(t, join(folder, "demo"), { scrape_configs: [job] }, "--scrape.discovery-reload-interval=100ms");
  await fetch(`${demo.url}api/v1/events`, { method: "POST", body: "a request to refuse" });
  const from = Math.ceil(Date.now() / 1000);
  await demo.prints(/Day 10 /);
  const source = { url, range: { from, to: Math.floor(Date.now() / 1000), step: 0.25 } };

  const [news, proxies, all] = ["news", "proxies", ".*"].map((pool) => ({ pool, region: "IR" }));
  const overview = await draw("demo", OVERVIEW, source, news, WITHOUT_QUOTA_OR_SPARES);
  await assertBetaIsNotSqueezed(overview.page);
  const others = [
    await draw("demo-proxies", OVERVIEW, source, proxies),
    await draw("fleet", panelsOf("fleet"), source, all),
    await draw("health", panelsOf("health"), source, all),
  ];
  assert.deepEqual([overview, ...others].flatMap(({ idle }) => idle), []);

  const slip = structuredClone(MAIN);
  slip.fieldConfig.overrides[0].matcher.options = "beta";
  assert.deepEqual((await draw("slip", [slip], source, news)).idle, [`${MAIN.title}: beta`]);
});

test("the band's spikes are cut short, but never at the wrong side of the frontier", async (t) => {
  const hours = { beta: [0.2, 0.2, 1.2, 1.2], beta_star: [0.6, 0.6, 0.6, 0.6], beta_low: [0.1, 1e-9, 1e-9, 0.8], beta_high: [0.3, 1e6, 1e6, 2] };
  const samples = Object.entries(hours).flatMap(([name, values]) =>
    values.map((value, hour) => `burnwatch_${name}{pool="news",region="IR"} ${value} ${(480_000 + hour) * HOUR}\n`),
  );
  const metrics = join(folder, "spikes.txt");
  writeFileSync(metrics, `${samples.join("")}# EOF\n`);
  const [source, place] = [await holding(t, metrics, HOUR), { pool: "news", region: "IR" }];
  await assertBetaIsNotSqueezed((await draw("spikes", [MAIN], source, place)).page);

  const line = async (legend) => {
    const [{ values }] = await ask(source, MAIN.targets.find(({ legendFormat }) => legendFormat === legend), place);
    return values.map(([, value]) => Number(value));
  };
  assert.deepEqual(await line("bottom of the band"), [0.1, 0.05, 0.15, 0.8]);
  assert.deepEqual(await line("90% band"), [0.3, 2.4, 4.8, 2]);
});

test("the overview draws the real mirror list", async (t) => {
  const source = await backfilled(t, "mirrors", MIRROR_LIST, 6 * HOUR);
  const { page, idle } = await draw("mirrors", OVERVIEW, source, { pool: "news", region: "all" }, WITHOUT_QUOTA_OR_SPARES);
  await assertBetaIsNotSqueezed(page);
  assert.deepEqual(idle, []);
});

test("the overview draws a month with a surge, as the README shows it", async (t) => {
  const [events, config] = [join(folder, "month.jsonl"), join(folder, "month.yaml")];
  const flags = "--sites 4 --burn-rate 5/day --lead-time 2h --concurrency 2 --duration 44d --change 30d:burn=5 --change 34d:burn=1";
  execFileSync(BINARY, ["simulate", "--events", events, ...flags.split(" ")]);
  writeFileSync(config, "pools: [{name: news, minter: {concurrency: 2, quota: 200/week}}]");
  const source = await backfilled(t, "month", events, HOUR, "--config", config);
  source.range.from += 14 * 24 * HOUR;
  const top = OVERVIEW.filter(({ gridPos }) => gridPos.y < 30);
  assert.deepEqual((await draw("month", top, source, { pool: "news", region: "all" })).idle, []);
});
