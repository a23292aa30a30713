// The report in Chromium, opened as a file. CHROMIUM names the browser if it is not on PATH.

import assert from "node:assert/strict";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

import { analyze } from "./command.js";

/** @typedef {import("playwright-core").Page} Page */

const onPath = (process.env.PATH ?? "").split(delimiter).map((directory) => join(directory, "chromium"));
const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
assert.ok(executablePath, "these tests need Chromium: apt-get install chromium");
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
const folder = mkdtempSync(join(tmpdir(), "edpor-page-"));
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** @param {string | (() => string[])} trace */
function pageOf(trace) {
  if (typeof trace !== "string") return analyze(trace());
  if (trace.includes("\n")) return analyze(["-", "--format", "html"], trace);
  return analyze([`fixtures/views/${trace}.trace`, "--format", "html"]);
}

/** The arguments that explore an example with a use after free. */
function searchOfExample(/** @type {string[]} */ ...options) {
  const program = join(folder, "work-after-close");
  if (!existsSync(program)) analyze(["cc", "examples/libuv/work-after-close.c", "-o", program, "-luv"]);
  return ["explore", "--format", "html", "--out", join(folder, "out"), ...options, "--", program];
}

/**
 * A test of one trace's page, which must also load nothing else and log no error.
 * @param {string} name
 * @param {string | (() => string[])} trace A fixture's name, the text of a trace, or what gives a command's arguments.
 * @param {(page: Page) => Promise<void>} check
 */
function pageTest(name, trace, check) {
  test(name, async () => {
    const file = join(folder, `${name}.html`);
    writeFileSync(file, pageOf(trace));
    const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, offline: true, permissions: ["clipboard-read", "clipboard-write"] });
    page.setDefaultTimeout(180_000);
    /** @type {string[]} */
    const surprises = [];
    page.on("request", (request) => request.isNavigationRequest() || surprises.push(request.url()));
    page.on("console", (message) => surprises.push(message.text()));
    page.on("pageerror", (error) => surprises.push(error.message));
    await page.goto(pathToFileURL(file).href);
    await check(page);
    await page.close();
    assert.deepEqual(surprises, []);
  });
}

/** @type {(page: Page, selector: string) => Promise<string[]>} */
const texts = (page, selector) => page.locator(selector).allTextContents();
/** @type {(page: Page, selector: string) => Promise<{x: number, y: number, width: number, height: number}>} */
const box = async (page, selector) => (await page.locator(selector).boundingBox()) ?? assert.fail(selector);
const RECORDED = ".timeline:first-child";
const REVERSED = ".timeline:last-child";

pageTest("a race is drawn in both orders", "viewer", async (page) => {
  await page.getByRole("option", { name: "window_open" }).click();
  assert.deepEqual(await texts(page, `${RECORDED} .lane b`), ["main", "ui", "loader"]);
  assert.deepEqual(await texts(page, `${RECORDED} [data-op=begin]`), ["open_window", "show_picture", "close_window"]);
  assert.deepEqual(await texts(page, `${REVERSED} [data-op=begin]`), ["open_window", "close_window", "show_picture"]);
  assert.deepEqual((await texts(page, ".cards .own")).map((line) => line.replace(/ +/g, " ")), ["13 assert(window_open);", "25 window_open = 0;"]);
  const [first, second] = [await box(page, `${RECORDED} .first`), await box(page, `${RECORDED} .second`)];
  assert.ok(first.y < second.y);
  assert.ok((await box(page, `${REVERSED} .second`)).y < (await box(page, `${REVERSED} .first`)).y);
  assert.equal((await box(page, RECORDED)).y, (await box(page, REVERSED)).y, "the orders stand side by side");

  const head = await box(page, `${RECORDED} .arrow.races polygon`);
  assert.ok(Math.abs(head.x - (second.x + second.width)) < 2 && head.y > second.y && head.y < second.y + second.height);
  assert.equal(await page.locator(`${RECORDED} .arrow.creates`).count(), 4);
  const message = await box(page, `${RECORDED} .box >> nth=2`);
  assert.ok(message.y < second.y && second.y + second.height < message.y + message.height);
});

pageTest("the keyboard reaches everything", "viewer", async (page) => {
  const titles = await texts(page, "#list .title");
  const focused = () => page.locator(":focus").textContent();
  for (const [key, finding] of /** @type {const} */ ([["j", 1], ["j", 1], ["k", 0], ["Escape", 0], ["End", 1], ["ArrowUp", 0]])) {
    await page.keyboard.press(key);
    assert.deepEqual(await texts(page, "h2, [aria-selected=true] .title"), [titles[finding], titles[finding]], key);
  }
  await page.keyboard.press("/");
  await page.keyboard.type("VIEWER.c:18 loader");
  assert.deepEqual(await texts(page, "#count, h2"), ["1 of 2 findings", "data race on width"]);
  await page.keyboard.press("Enter");
  assert.match(await focused() ?? "", /read width =\s0/);
  await page.keyboard.press("ArrowUp");
  assert.match(await page.locator(".inspector .own").innerText(), /pthread_create/);
  await page.keyboard.press("Tab");
  assert.match(await page.locator(`${REVERSED} :focus`).innerText(), /write width =\s640/);
  await page.keyboard.press("Escape");
  assert.ok(await page.locator(".inspector").isHidden());
  await page.keyboard.press("/");
  await page.keyboard.type("jk");
  assert.deepEqual(await texts(page, ".empty"), ["No finding matches the search."]);
});

pageTest("the address follows the choice and the search", "viewer", async (page) => {
  const state = async () => [...await texts(page, "article .kicker b"), ...await texts(page, "#count"), await page.locator("#search").inputValue()];
  await page.keyboard.press("j");
  await page.reload();
  assert.deepEqual(await state(), ["Race 2", "2 findings", ""]);
  await page.keyboard.press("/");
  await page.keyboard.type("on width");
  assert.ok(page.url().endsWith("#race-1&q=on+width"), page.url());
  await page.reload();
  assert.deepEqual(await state(), ["Race 1", "1 of 2 findings", "on width"]);
  await page.goBack();
  await page.getByText("2 findings", { exact: true }).waitFor();
  assert.deepEqual(await state(), ["Race 2", "2 findings", ""]);
  await page.goBack();
  await page.locator("article .kicker b", { hasText: "Race 1" }).waitFor();
});

pageTest("the keys work after a search", "viewer", async (page) => {
  for (const [leave, key, finding] of [["Escape", "j", "Race 2"], ["Enter", "k", "Race 1"]]) {
    await page.keyboard.press("/");
    await page.keyboard.type("viewer");
    await page.keyboard.press(leave);
    await page.keyboard.press(key);
    assert.deepEqual([await texts(page, "article .kicker b"), await page.locator("#search").inputValue()], [[finding], "viewer"]);
  }
});

pageTest("a bug tells its callbacks and lines in reading order", searchOfExample, async (page) => {
  assert.match((await texts(page, ".sentence"))[0], /on_hashed" writes session->logged_in at work-after-close.c:41, after .*on_closed/);
  assert.deepEqual((await texts(page, ".cards .line")).slice(0, 2), ["1free *session", "2write session->logged_in"]);
  assert.deepEqual((await texts(page, ".cards .own .number")), ["23", "41"]);
  assert.deepEqual(await texts(page, ".cards .card > .stack b"), ["release", "on_closed", "on_hashed", "main"]);
});

pageTest("the replay command can be selected and copied", searchOfExample, async (page) => {
  const command = await page.locator(".replay code").innerText();
  assert.match(command, /^edpor-analyze replay /);
  await page.locator(".step").first().click();
  await page.locator(".replay code").click({ clickCount: 3 });
  assert.equal(await page.evaluate(() => String(getSelection()).trim()), command);
  await page.getByRole("button", { name: "Copy" }).click();
  await page.getByRole("button", { name: "Copied" }).waitFor();
  assert.equal(await page.evaluate(() => navigator.clipboard.readText()), command);
});

pageTest("the theme follows the system and the button", "viewer", async (page) => {
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  await page.locator(":root.dark").waitFor();
  assert.notEqual(await background(), light);
  await page.getByRole("button", { name: "Light" }).press("Enter");
  assert.equal(await background(), light);
  await page.reload();
  assert.equal(await background(), light, "the choice outlasts a reload");
});

pageTest("a deadlock shows who waits for whom", "deadlock", async (page) => {
  await page.locator(".arrow.waits").first().waitFor();
  assert.equal(await page.locator(`${RECORDED} .arrow.waits`).count(), 2);
  assert.match((await texts(page, ".sentence"))[0], /redraw waits for mutex model, which worker holds/);
});

pageTest("names stay text", "hostile", async (page) => {
  assert.deepEqual(await texts(page, "h2"), ["data race on <img src=x onerror=window.injected=1>"]);
  assert.deepEqual(await texts(page, `${RECORDED} [data-op=begin]`), ["</script><script>window.injected=1</script>"]);
  assert.ok((await texts(page, ".lane b")).includes("<b>ui</b> &amp; \\N"));
  assert.equal(await page.evaluate(() => "injected" in window), false);
  assert.equal(await page.locator("img, body script:not([type])").count(), 0);
  assert.doesNotMatch(await page.locator("body").innerText(), /\u202e/);
});

pageTest("no lane is too narrow for its words", [
  "edpor-trace 1", "main spawn a", "main spawn b", "main spawn c", "main end",
  "a write Task(main.2:1)", "a end", "b write Task(main.2:1)", "b end", "c end", ".outcome ok\n",
].join("\n"), async (page) => {
  await page.setViewportSize({ width: 300, height: 700 });
  const clipped = await page.locator(".step .line").evaluateAll((lines) => lines.filter((line) => line.scrollWidth > line.clientWidth).length);
  assert.equal(clipped, 0);
});

for (const trace of ["hostile", "viewer", searchOfExample]) {
  pageTest(`at 400 pixels no step of ${typeof trace === "string" ? trace : "a bug"} is hidden`, trace, async (page) => {
    await page.setViewportSize({ width: 400, height: 700 });
    const overflow = (/** @type {Element} */ node) => node.scrollWidth - node.clientWidth;
    assert.deepEqual([await page.locator("html").evaluate(overflow), await page.locator("main").evaluate(overflow)], [0, 0]);
    const hidden = await page.locator(".step").evaluateAll((steps) => steps.filter((step) => {
      step.scrollIntoView({ block: "center" });
      const { left, right, top, bottom } = step.getBoundingClientRect();
      const isOnTop = step.contains(document.elementFromPoint((left + right) / 2, (top + bottom) / 2));
      return left < 0 || right > 400 || !isOnTop || step.scrollHeight > step.clientHeight + 1;
    }).map((step) => step.textContent));
    assert.deepEqual(hidden, []);
    assert.match(await page.locator(".step").first().evaluate((step) => getComputedStyle(step, "::before").content), /^"thread /);
  });
}

pageTest("a clean trace looks clean", "edpor-trace 1\nmain write x\nmain end\n.outcome ok\n", async (page) => {
  assert.deepEqual(await texts(page, ".empty"), ["No race or bug to show."]);
  assert.ok(await page.locator("#cautions").isHidden());
});

const viewerWith = (/** @type {string[]} */ ...options) => ["fixtures/views/viewer.trace", "--format", "html", ...options];
/** @type {[string, string | (() => string[]), RegExp][]} */
const UNCLEAN = [
  ["a cut trace", "edpor-trace 1\nmain write x\n", /cut short/],
  ["a filtered report", () => viewerWith("--kind", "sync"), /Filters hide 2 races/],
  ["a suppressed report", () => {
    writeFileSync(join(folder, "rules"), "location *");
    return viewerWith("--suppressions", join(folder, "rules"));
  }, /Suppressions hide 2 races/],
  ["a cut search", () => searchOfExample("--max-executions", "1", "--kind", "sync"), /--max-executions 1 left work undone/],
];
for (const [what, trace, caution] of UNCLEAN) {
  pageTest(`${what} does not look clean`, trace, async (page) => {
    assert.match(await page.locator("#cautions").innerText(), caution);
    assert.match(await page.locator(".empty").innerText(), /no clean result/);
  });
}
