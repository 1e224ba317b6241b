// What the tests share. BURNWATCH_BIN names the binary. With SCREENSHOTS set to a folder, pictures
// are left there.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";

export const BINARY = process.env.BURNWATCH_BIN ?? assert.fail("set BURNWATCH_BIN");
export const MIRROR_LIST = join(process.env.BURNWATCH_DATA ?? assert.fail("set BURNWATCH_DATA"), "mirror-list-history.jsonl.gz");
export const folder = mkdtempSync(join(tmpdir(), "burnwatch-web"));
const browser = await chromium.launch({
  executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
});
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** Runs a program until the test ends. `prints` waits for a pattern in its output, and gives the match. */
export function launch(t, program, args) {
  const child = spawn(program, args, { cwd: mkdtempSync(join(folder, "run")) });
  const stop = async () => child.exitCode === null && child.kill() && once(child, "exit");
  t.after(stop);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  const prints = async (pattern) => {
    for (const deadline = Date.now() + 240_000; !pattern.test(output); await new Promise((resume) => setTimeout(resume, 50))) {
      assert.ok(child.exitCode === null && Date.now() < deadline, `${program} never printed ${pattern}:\n${output}`);
    }
    return output.match(pattern)[0];
  };
  return { stop, prints, pid: child.pid };
}

/** Starts the binary, and gives the URL that it prints. */
export async function start(t, ...args) {
  const daemon = launch(t, BINARY, args);
  return { ...daemon, url: await daemon.prints(/http:\/\/127\.0\.0\.1:\d+\//) };
}

/** A page, and all that went wrong on it: errors, and requests for anything but what is under `home`. */
export async function open(url, home = url, device = {}) {
  const page = await browser.newPage({ viewport: { width: 1200, height: 900 }, locale: "en-GB", ...device });
  const faults = [];
  page.on("console", (message) => message.type() === "error" && faults.push(`${message.text()} ${message.location().url}`));
  page.on("pageerror", (error) => faults.push(error.message));
  await page.route(
    (wanted) => !wanted.href.startsWith(home),
    (route) => {
      faults.push(route.request().url());
      return route.abort();
    },
  );
  await page.goto(url);
  return { page, faults };
}

export async function picture(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}
