// Real VS Code with the packaged extension, served on the loopback address and shown in headless Chromium.
import { execFile, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import * as path from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as pause } from "node:timers/promises";
import { promisify } from "node:util";
import { chromium } from "playwright-core";

/** Only a broken product makes a test wait this long. */
const PATIENCE = Number(process.env.REACHLENS_TEST_PATIENCE ?? 180) * 1000;
export const ROOT = path.resolve(import.meta.dirname, "../..");
export const SERVER = path.resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/reachlens");

const QUIET = {
  "workbench.startupEditor": "none",
  "workbench.tips.enabled": false,
  "workbench.reduceMotion": "on",
  "security.workspace.trust.startupPrompt": "never",
  "editor.minimap.enabled": false,
  "editor.stickyScroll.enabled": false,
  "editor.quickSuggestions": { other: "off" },
  "extensions.ignoreRecommendations": true,
  "extensions.autoCheckUpdates": false,
  "files.autoSave": "off",
  "telemetry.telemetryLevel": "off",
  "window.commandCenter": false,
  "chat.commandCenter.enabled": false,
};

const run = promisify(execFile);

export async function eventually(what, probe) {
  const deadline = Date.now() + PATIENCE;
  while (!(await probe())) {
    if (Date.now() > deadline) throw new Error(`waited in vain for ${what}`);
    await pause(50);
  }
}

export class Workbench {
  #home = fs.mkdtempSync(path.join(tmpdir(), "reachlens-vscode-"));
  #settings = QUIET;
  #browser;
  #server;
  folder = path.join(this.#home, "project");
  page;

  async start({ files, settings, open, viewport = { width: 1400, height: 1000 } }) {
    for (const [name, text] of Object.entries(files)) this.write(name, text);
    this.configure(settings);
    const password = randomUUID();
    const address = await this.#serve(password);
    const executablePath = (await run("sh", ["-c", "command -v chromium"])).stdout.trim();
    const args = [
      "--disable-gpu",
      "--disable-lcd-text",
      "--disable-quic",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ];
    this.#browser = await chromium.launch({ executablePath, args, timeout: PATIENCE });
    const context = await this.#browser.newContext({ viewport, permissions: ["clipboard-read", "clipboard-write"] });
    context.setDefaultTimeout(PATIENCE);
    await context.request.post(`${address}login`, { form: { password }, maxRedirects: 0 });
    this.page = await context.newPage();
    const payload = JSON.stringify([["openFile", `vscode-remote://${new URL(address).host}${this.folder}/${open}`]]);
    await this.page.goto(`${address}?${new URLSearchParams({ folder: this.folder, payload })}`);
  }

  async #serve(password) {
    const entry = (await run(path.join(ROOT, "scripts/code-server"))).stdout.trim();
    const [HOME, TMPDIR] = [this.#home, path.join(this.#home, "tmp")];
    const extensions = path.join(HOME, "extensions");
    const env = { PATH: process.env.PATH, HOME, TMPDIR, PASSWORD: password, EXTENSIONS_GALLERY: "{}" };
    const common = [entry, "--user-data-dir", path.join(HOME, "data"), "--extensions-dir", extensions];
    fs.mkdirSync(TMPDIR);
    fs.cpSync(path.join(import.meta.dirname, "debugger"), path.join(extensions, "debugger"), { recursive: true });
    await run(
      process.execPath,
      [...common, "--install-extension", path.join(ROOT, "vscode-extension/reachlens.vsix")],
      { env },
    );

    const options = ["--bind-addr", "127.0.0.1:0", "--disable-telemetry", "--disable-update-check", "--disable-proxy"];
    this.#server = spawn(process.execPath, [...common, ...options], {
      env,
      detached: true,
      stdio: ["ignore", "pipe", "ignore"],
    });
    process.once("exit", () => this.#kill());
    return new Promise((resolve, reject) => {
      this.#server.once("exit", (code) => reject(new Error(`code-server ended with ${code}`)));
      createInterface(this.#server.stdout).on("line", (line) => {
        const address = /listening on (http:\S+)/.exec(line)?.[1];
        if (address) resolve(address);
      });
    });
  }

  #kill() {
    if (this.#server?.exitCode === null && this.#server.signalCode === null) process.kill(-this.#server.pid, "SIGKILL");
  }

  /** Fails if a process outlives the editor. */
  async stop() {
    await this.#browser?.close();
    if (this.#server?.exitCode === null) {
      this.#kill();
      await once(this.#server, "exit");
    }
    await eventually("all processes to end", () => this.processes().length === 0);
    fs.rmSync(this.#home, { recursive: true, force: true });
  }

  /** All that the editor started, however indirectly. */
  processes() {
    const described = (id) => {
      try {
        const read = (name) => fs.readFileSync(`/proc/${id}/${name}`, "utf8").split("\0");
        return read("environ").includes(`HOME=${this.#home}`) ? [{ id: Number(id), command: read("cmdline") }] : [];
      } catch {
        return [];
      }
    };
    return fs.readdirSync("/proc").filter(Number).flatMap(described);
  }

  write(name, text) {
    const file = path.resolve(this.folder, name);
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
  }

  /** Changes the user's settings. */
  configure(changes) {
    this.#settings = { ...this.#settings, ...changes };
    // A remote window takes paths only from the machine's settings, and some others only from the user's.
    for (const owner of ["User", "Machine"])
      this.write(`../data/${owner}/settings.json`, JSON.stringify(this.#settings));
  }

  /** The click takes the keyboard away from a webview. */
  async #quickOpen(text, label) {
    await this.page.locator(".monaco-workbench .part.titlebar").click({ position: { x: 300, y: 5 } });
    await this.page.keyboard.press("F1");
    await this.input.fill(text);
    await this.pick(label);
  }

  command(title) {
    return this.#quickOpen(`>${title}`, title);
  }

  async open(name) {
    await this.#quickOpen(name, name);
    await this.page.locator(".tab.active", { hasText: name }).waitFor();
  }

  async goTo(line, column) {
    await this.#quickOpen(`:${line}:${column}`, `Go to line ${line}`);
    await this.page.locator(".statusbar-item", { hasText: `Ln ${line}, Col ${column}` }).waitFor();
  }

  async pick(label) {
    await this.page.locator(".quick-input-list .monaco-list-row .label-name", { hasText: label }).first().click();
  }

  get input() {
    return this.page.locator(".quick-input-box input");
  }

  get editor() {
    return this.page.locator(".editor-instance .monaco-editor").first();
  }

  line(text) {
    return this.editor.locator(".view-line", { hasText: text });
  }

  lens(text) {
    return this.editor.locator(".codelens-decoration a", { hasText: text }).first();
  }

  /** Of the lenses right above the line that has this text. */
  async clickLens(line, label) {
    await eventually(`a lens "${label}" above "${line}"`, async () => {
      const edges = (all) => all.map((element) => element.getBoundingClientRect().toJSON());
      const [below] = await this.line(line).evaluateAll(edges);
      const lenses = await this.editor.locator(".codelens-decoration a", { hasText: label }).evaluateAll(edges);
      const lens = lenses.find(({ y, width }) => width > 0 && y < below?.y && y > below.y - 1.5 * below.height);
      if (lens) await this.page.mouse.click(lens.x + 10, lens.y + lens.height / 2);
      return lens;
    });
  }

  status(text) {
    return this.page.locator(".statusbar-item[id$='reachlens.status']", { hasText: text });
  }

  notification(text) {
    return this.page.locator(".notification-toast", { hasText: text });
  }

  /** The body of one of the extension's pages: "inputs" or "graph". */
  async webview(name) {
    let found;
    await eventually(`the page ${name}`, async () => {
      const bodies = this.page.frames().map((frame) => frame.locator(`body.${name}`));
      const counts = await Promise.all(bodies.map((body) => body.count().catch(() => 0)));
      return (found = bodies[counts.indexOf(1)]);
    });
    return found;
  }

  /** The texts that decorations add to the lines in sight. */
  inlineNotes() {
    return this.editor.locator(".view-line span[class*='ced-']").evaluateAll((spans) => {
      const notes = spans.map((span) => globalThis.getComputedStyle(span, "::after").content);
      return notes.filter((note) => note.startsWith('"')).map((note) => note.slice(1, -1));
    });
  }

  /** How many gutter marks of this verdict are in sight. */
  marks(verdict) {
    return this.editor
      .locator(":is(.glyph-margin-widgets, .view-overlays) [class*='ced-']")
      .evaluateAll((marks, verdict) => {
        const isIt = ({ backgroundImage, borderLeftWidth }) =>
          verdict === "reachable" ? borderLeftWidth === "2px" : backgroundImage.includes(`${verdict}.svg`);
        return marks.map((mark) => globalThis.getComputedStyle(mark)).filter(isIt).length;
      }, verdict);
  }
}
