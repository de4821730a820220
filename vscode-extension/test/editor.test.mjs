// One session of a new user. Each test goes on from where the last one left off.
import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, readdirSync } from "node:fs";
import { after, before, test } from "node:test";
import { ROOT, SERVER, Workbench, eventually } from "./workbench.mjs";

const TARIFF = `#include <string.h>

int tariff(int age, int trips) {
    int price = 10;
    if (age < 18) price = 5;
    if (age == 12 && price == 10) return -1;
    if (age > 64) price -= 3;
    return price * trips;
}

int is_odd(const char *name, int *seen) {
    int count = *seen;
    if (!seen) return 0;
    if (strcmp(name, "$(bug)<i>[a](b)") == 0) return count;
    return 0;
}
`;

const FLAGGED = `int flagged(int a) {
#ifdef FROM_WORKSPACE
    if (a == 4711) return 1;
#endif
#ifdef FROM_PROJECT
    if (a == 815) return 1;
#endif
    if (a == 1) return 2;
    return 0;
}
`;

const COUNTER = `static int level;

int climb(int steps) {
    if (level == 2) return 1;
    if (level > 2) return -1;
    level += steps != 0;
    return 0;
}

int peek(void) { return level == 1 ? 5 : 6; }
`;

const PACKET = `#include <stddef.h>

int last_byte(const unsigned char *data, size_t size) {
    if (size < 2 || data[0] != 7) return -1;
    return data[size];
}
`;

const RUNGS = Array.from({ length: 30 }, (_, rung) => `    if (n == ${rung}) return ${100 + rung};\n`);
const LADDER = `int ladder(int n) {\n${RUNGS.join("")}    return 0;\n}\n`;

const vscode = new Workbench();
const exists = (name) => existsSync(`${vscode.folder}/${name}`);
const press = (view, name) => view.getByRole("button", { name, exact: true }).click();
const shows = (view, selector, text) => view.locator(selector, { hasText: text }).first().waitFor();
const servers = () => vscode.processes().filter(({ command }) => command[0] === SERVER && command[1] === "lsp");
const ageShown = async () => Number(/age = (\d+)/.exec(await view.locator(".witness").innerText())[1]);
let view;
let hasFailed = false;

/** After a failure the rest would only wait in vain. */
function step(name, body) {
  test(name, async (context) => {
    if (hasFailed) return context.skip("an earlier step failed");
    try {
      await body();
    } catch (error) {
      hasFailed = true;
      mkdirSync(`${ROOT}/target`, { recursive: true });
      await vscode.page.screenshot({ path: `${ROOT}/target/vscode-failure.png` });
      context.diagnostic("target/vscode-failure.png shows the window");
      throw error;
    }
  });
}

/** Replaces the text that follows a place, as a typist would. */
async function retype(line, column, old, text) {
  await vscode.goTo(line, column);
  for (let left = old.length; left > 0; left--) await vscode.page.keyboard.press("Shift+ArrowRight");
  await vscode.page.keyboard.insertText(text);
}

before(() =>
  vscode.start({
    files: {
      "tariff.c": TARIFF,
      "flagged.c": FLAGGED,
      "ladder.c": LADDER,
      "counter.c": COUNTER,
      "packet.c": PACKET,
      "clamp.h": "static inline int clamp(int level) { return level > 99 ? 99 : level; }\n",
      "compile_flags.txt": "-DFROM_PROJECT\n",
      "own-tool": '#!/bin/sh\ntouch "$0.ran"\n',
      ".vscode/settings.json": JSON.stringify({
        "reachlens.serverPath": "./own-tool",
        "reachlens.clangPath": "./own-tool",
        "reachlens.flags": ["-DFROM_WORKSPACE"],
      }),
    },
    settings: { "reachlens.serverPath": "/nowhere/reachlens", "reachlens.timeout": 120, "reachlens.scope": "function" },
    open: "flagged.c",
  }),
);
after(() => vscode.stop());

step("a missing server or clang is explained, and mending the setting is enough", async () => {
  await vscode.notification("there is no server at /nowhere/reachlens").getByText("Open Settings").waitFor();
  await vscode.status("no server").waitFor();
  vscode.configure({ "reachlens.serverPath": SERVER, "reachlens.clangPath": "/nowhere/clang" });
  await vscode.notification(/clang 19 was not found.*reachlens\.clangPath/).waitFor();
  await vscode.status("no verdicts").waitFor();
  vscode.configure({ "reachlens.clangPath": undefined });
  await vscode.lens("true: a = 1").waitFor();
  await vscode.command("Notifications: Clear All Notifications");
});

step("an untrusted workspace gets verdicts, but chooses no executable or flag, and nothing runs", async () => {
  await vscode.lens("2 outcomes").waitFor();
  await vscode.lens("true: a = 1").click();
  view = await vscode.webview("inputs");
  await press(view, "Run");
  await shows(view, ".notice", "tests run only in a trusted workspace");
  assert.ok(!exists("own-tool.ran"));
});

step("once it is trusted, its flags apply", async () => {
  vscode.write(".vscode/settings.json", JSON.stringify({ "reachlens.flags": ["-DFROM_WORKSPACE"] }));
  await vscode.command("Workspaces: Manage Workspace Trust");
  await vscode.page
    .locator(".workspace-trust-editor")
    .getByRole("button", { name: /^Trust/ })
    .first()
    .click();
  await vscode.page.locator(".workspace-trust-editor.trusted").waitFor();
  await vscode.command("View: Close Editor");
  await vscode.lens("true: a = 4711").waitFor();
  await vscode.lens("true: a = 815").waitFor();
});

step("a header gets lenses too", async () => {
  await vscode.open("clamp.h");
  await vscode.lens(/true: level = \d+/).waitFor();
});

step("verdicts show as lenses, gutter marks, faded code and the status", async () => {
  await vscode.open("tariff.c");
  await vscode.status("2 dead").waitFor();
  await vscode.lens("8 outcomes").waitFor();
  await shows(vscode.editor, ".squiggly-inline-unnecessary", "return");
  const marks = () => Promise.all(["reachable", "unreachable", "only-via-ub"].map((verdict) => vscode.marks(verdict)));
  await eventually("the gutter marks", async () => String(await marks()) === "3,1,1");
});

step("hovering a dead branch gives the proof", async () => {
  await vscode.goTo(6, 24);
  await vscode.command("Show or Focus Hover");
  await shows(vscode.page, ".monaco-hover", /true.*unreachable.*price == 10 cannot hold/s);
  await vscode.page.keyboard.press("Escape");
});

step("a click on a lens shows the inputs, and their run in the source", async () => {
  await vscode.clickLens("age > 64", "true: age =");
  view = await vscode.webview("inputs");
  await shows(view, "h1", "age > 64 is true");
  assert.ok((await ageShown()) > 64);
  const hasNote = async (text) => (await vscode.inlineNotes()).some((note) => note.includes(text));
  await eventually("values in the source", () => hasNote("price = 7"));
  await view.locator(".run button", { hasText: "price = 10" }).first().click();
  await eventually("the values of an earlier step", async () => !(await hasNote("price = 7")) && hasNote("price = 10"));
});

step("there are other inputs, and a condition narrows them", async () => {
  const first = await ageShown();
  await press(view, "Another");
  await shows(view, ".verdict", "no. 2");
  const second = await ageShown();
  assert.ok(second > 64 && second !== first);
  const suppose = async (button, condition) => {
    await press(view, button);
    await vscode.input.fill(condition);
    await vscode.input.press("Enter");
  };
  await suppose("Add a condition", "nobody > 1");
  await shows(view, ".notice.bad", "nobody");
  await shows(view, ".verdict", "no. 2");
  await suppose("Add a condition", "age < 3");
  await shows(view, ".verdict", "Not under this condition");
  await suppose("change", "age == 90 && trips == 2");
  await shows(view, ".witness", "age = 90");
});

step("those inputs can be copied, run and debugged", async () => {
  await press(view, "Copy as C");
  await shows(view, ".notice", "Copied");
  assert.match(
    await vscode.page.evaluate("navigator.clipboard.readText()"),
    /int age = 90;\nint trips = 2;\ntariff\(age, trips\);/,
  );
  await press(view, "Run");
  await shows(view, ".notice.good", "test_tariff_line_7_true passed");

  await press(view, "Debug");
  await shows(vscode.page, ".debug-variables .expression", /age =\s*90/);
  await vscode.page.locator(".debug-toolbar .codicon-debug-continue").click();
  await vscode.page.locator(".debug-toolbar").waitFor({ state: "hidden" });
  await vscode.editor.locator(".codicon-debug-breakpoint").first().waitFor({ state: "hidden" });
});

step("source text stays text", async () => {
  await vscode.lens(/true: .*bug\)<i>/).click();
  await shows(view, ".witness", 'name = "$(bug)<i>[a](b)"');
  assert.equal(await view.locator("i, a").count(), 0);
  assert.equal(await vscode.editor.locator(".codelens-decoration .codicon").count(), 0);
});

step("the inputs that make a function fail give a test that fails", async () => {
  await vscode.lens("8 outcomes").click();
  await press(view, "Find faults");
  await shows(view, ".faults [aria-current]", "overflow can happen");
  await press(view, "Run");
  await shows(view, ".notice.bad", "signed integer overflow");
});

step("a trace is built from lenses and from the list, and shows its conflict", async () => {
  await press(view, "Trace");
  await shows(view, "h2", "First step");
  await vscode.clickLens("age < 18", "false: age =");
  await shows(view, ".verdict", "Feasible");
  await press(view, "age == 12 true: reachable");
  await shows(view, ".verdict", "Infeasible");
  assert.deepEqual(await view.locator(".steps .conflict .grow").allInnerTexts(), [
    "age < 18 is false",
    "age == 12 is true",
  ]);
  await press(view, "Remove step 1");
  await shows(view, ".witness", "age = 12");
  await press(view, "start over");
  await shows(view, "h2", "First step");
});

step("in the graph, an edge extends the trace and a node leads to the source", async () => {
  await press(view, "Graph");
  const graph = await vscode.webview("graph");
  await shows(graph, ".node.unreachable", "return -1;");
  await graph.getByRole("button", { name: "age > 64 true" }).locator("text").click();
  await shows(view, ".steps", "age > 64 is true");
  await shows(graph, ".node.path", "price -= 3;");
  await graph.locator(".node", { hasText: "price = 5;" }).click();
  await shows(vscode.page, ".statusbar-item", "Ln 5,");

  const size = async () => (await graph.locator(".node").first().boundingBox()).width;
  const fitted = await size();
  await press(graph, "Zoom in");
  assert.ok((await size()) > fitted * 1.2);
  await press(graph, "Fit the whole graph");
  assert.equal(await size(), fitted);
});

step("an unsaved edit changes the verdict, the graph and the answer", async () => {
  const graph = await vscode.webview("graph");
  await vscode.command("View: Focus First Editor Group");
  await retype(6, 22, "price", "trips");
  await vscode.status("1 dead").waitFor();
  await shows(graph, ".node.reachable", "return -1;");
  await retype(7, 5, "if (age > 64", "\n    if (age == 70");
  await press(view, "age == 70 true: reachable");
  await shows(view, ".witness", "age = 70");
  await retype(2, 1, "", "\n");
  await shows(view, "main:not(.stale) .steps", /9\s*age == 70 is true/);
  assert.equal(readFileSync(`${vscode.folder}/tariff.c`, "utf8"), TARIFF);
  await vscode.command("View: Close Editors in Other Groups");
});

step("a compile error is in the status, and not among the problems", async () => {
  await retype(2, 1, "", "?");
  await vscode.status("no verdicts").waitFor();
  await vscode.page.locator("[id='status.problems']").getByLabel("No Problems").waitFor();
  await vscode.page.keyboard.press("Backspace");
  await vscode.status("1 dead").waitFor();
});

step("generated tests pass in the Test Explorer, and notice a change", async () => {
  await vscode.goTo(5, 1);
  await vscode.command("reachlens: Generate Tests");
  await vscode.pick("tariff");
  await vscode.pick("MC/DC");
  await shows(vscode.page, ".tab.active", "tariff_tariff_test.c");
  assert.match(readFileSync(`${vscode.folder}/tariff_tariff_test.c`, "utf8"), /RLT_TEST test_tariff_line_/);
  await vscode.command("Testing: Focus on Test Explorer View");
  const file = vscode.page.locator(".test-explorer .monaco-list-row", { hasText: "tariff_tariff_test.c" });
  const runTo = async (state) => {
    await file.hover();
    await file.getByLabel("Run Test").click();
    await file.locator(`.codicon-testing-${state}-icon`).waitFor();
  };
  await runTo("passed");
  await vscode.open("tariff.c");
  await retype(7, 43, "1", "2");
  await runTo("failed");
});

step("one witness becomes a test file, and a missing debugger is named", async () => {
  vscode.configure({ "reachlens.debugger": "lldb", "reachlens.gutterMarks": "off" });
  await vscode.open("flagged.c");
  await vscode.lens("true: a = 4711").click();
  await eventually("the settings to apply", async () => (await vscode.marks("reachable")) === 0);
  await shows(view, ".witness", "a = 4711");
  await press(view, "Debug");
  await vscode.notification("Install CodeLLDB").waitFor();
  await press(view, "Make a test");
  await vscode.line("int a = 4711;").waitFor();
  assert.ok(exists("flagged_flagged_line_3_true_test.c"));
});

step("a large graph is drawn around the cursor, or else whole", async () => {
  await vscode.open("ladder.c");
  await vscode.lens("60 outcomes").waitFor();
  await vscode.command("reachlens: Show Control-Flow Graph");
  const graph = await vscode.webview("graph");
  await shows(graph, ".node", "return 100;");
  assert.equal(await graph.locator(".node", { hasText: "return 129;" }).count(), 0);
  await vscode.goTo(31, 9);
  await shows(graph, ".node.cursor", "n == 29 ?");
  await shows(graph, ".stub", "from line");
  await press(graph, "Whole function");
  await eventually("all the blocks", async () => (await graph.locator(".node").count()) === 62);
  await vscode.page.locator(".tab", { hasText: "Graph of ladder" }).click({ button: "middle" });
});

step("a scenario takes the place of the inputs, which stay a click away", async () => {
  vscode.configure({ "reachlens.scope": "public", "reachlens.debugger": "auto", "reachlens.gutterMarks": "all" });
  await vscode.open("counter.c");
  await vscode.status("scenarios for 5 of 6").waitFor();
  await eventually("the mark of a made-up state", async () => (await vscode.marks("made-up")) === 1);
  await vscode.clickLens("level == 2", "true:");
  await shows(view, ".scenario", "climb(");
  await shows(view, ".other-scope", "2 roots: climb, peek");
  await press(view, "Inputs for the function alone");
  await shows(view, ".witness", "level = 2");
  await press(view, "A caller's scenario");
  await shows(view, ".verdict", "A caller takes it");
});

step("a scenario is copied, run, and debugged at the call that takes the outcome", async () => {
  await press(view, "Copy as C");
  await shows(view, ".notice", "Copied");
  assert.match(await vscode.page.evaluate("navigator.clipboard.readText()"), /climb\(/);
  await press(view, "Run");
  await shows(view, ".notice.good", "passed");
  await press(view, "Debug");
  await shows(vscode.page, ".debug-variables .expression", "steps");
  // The two earlier visits of the line have passed, so it does not stop again.
  await vscode.page.locator(".debug-toolbar .codicon-debug-continue").click();
  await vscode.page.locator(".debug-toolbar").waitFor({ state: "hidden" });
});

step("a bug is a warning, whose quick fix runs it beside its scenario and its steps", async () => {
  await vscode.open("packet.c");
  await vscode.status("1 bug").waitFor();
  await vscode.editor.locator(".squiggly-warning").first().waitFor();
  await vscode.goTo(5, 12);
  await vscode.command("Quick Fix");
  await vscode.page
    .locator(".action-widget .monaco-list-row", { hasText: "Run this out-of-bounds bug" })
    .click({ force: true });
  await shows(view, ".scenario", "last_byte(");
  await shows(view, ".run", "data[0] != 7");
  await shows(view, ".notice.bad", /fails as expected.*heap-buffer-overflow/);
});

step("a bug is kept as a test, and goes once it is mended", async () => {
  await press(view, "Make a test");
  await vscode.line("RLT_TEST bug_last_byte_line_5").waitFor();
  await vscode.open("packet.c");
  await retype(5, 21, "", " - 1");
  await shows(view, "main:not(.stale)", "No scenario was found that fails here now");
  await vscode.editor.locator(".squiggly-warning").first().waitFor({ state: "hidden" });
  await vscode.open("counter.c");
});

step("a made-up state is explained, and a code action changes the roots", async () => {
  await vscode.clickLens("level > 2", "only from a made-up state");
  await shows(view, ".verdict.made-up", "Only a made-up state takes it");
  await vscode.goTo(10, 6);
  await vscode.command("Quick Fix");
  await vscode.page
    .locator(".action-widget .monaco-list-row", { hasText: "Make peek the only root" })
    .click({ force: true });
  await shows(view, ".other-scope", "1 root: peek");
  assert.match(readFileSync(`${vscode.folder}/.reachlens.toml`, "utf8"), /api = \["peek"\]/);
  vscode.configure({ "reachlens.scope": "function" });
});

step("a restart replaces the server, which leaves no file behind", async () => {
  const temporary = () => readdirSync(`${vscode.folder}/../tmp`).filter((name) => name.startsWith("reachlens-run-"));
  const [old] = servers();
  assert.equal(temporary().length, 2);
  await vscode.command("reachlens: Restart Server");
  await eventually("a new server", () => servers().length === 1 && servers()[0].id !== old.id);
  await eventually("the debug build to go", () => temporary().length === 0);
  await vscode.open("tariff.c");
  await vscode.status("1 dead").waitFor();
});
