import * as vscode from "vscode";
import { type Subscriptions, identify, toRange } from "../editor";
import type { TestChoice } from "../protocol";
import type { Server } from "../server/server";
import { messageOf, withoutIcons } from "../text";
import { debugTest } from "./debug";

const FILES = "**/*_test.c";

type Runner = (
  run: vscode.TestRun,
  choice: TestChoice,
  tests: vscode.TestItem[],
  token: vscode.CancellationToken,
) => Promise<void>;

/** Generated test files in the Test Explorer. */
export class TestExplorer {
  private readonly controller = vscode.tests.createTestController("reachlens", "reachlens");
  private readonly sources = new WeakMap<vscode.TestItem, vscode.Uri>();

  constructor(
    private readonly server: Server,
    subscriptions: Subscriptions,
  ) {
    const { Run, Debug } = vscode.TestRunProfileKind;
    this.controller.createRunProfile("Run with sanitizers", Run, (...call) => this.start(...call, this.execute), true);
    this.controller.createRunProfile("Debug", Debug, (...call) => this.start(...call, this.debug), true);
    this.controller.refreshHandler = () => this.discover();
    const watcher = vscode.workspace.createFileSystemWatcher(FILES);
    const seen = new WeakSet<vscode.TextDocument>();
    subscriptions.push(
      this.controller,
      watcher,
      ...[watcher.onDidCreate, watcher.onDidChange, watcher.onDidDelete].map((on) => on((uri) => this.list(uri))),
      server.onHealth(() => server.health.state === "running" && this.discover()),
      // An open test file may have any name, and its unsaved text counts.
      server.onStatus(({ document, status }) => {
        const mayBeTests = !seen.has(document) || this.controller.items.get(document.uri.toString());
        if (status.phase === "compiling" && mayBeTests && document.uri.scheme === "file") void this.list(document.uri);
        seen.add(document);
      }),
    );
  }

  private async discover(): Promise<void> {
    const known = [...this.controller.items].flatMap(([, file]) => file.uri ?? []);
    for (const uri of [...known, ...(await vscode.workspace.findFiles(FILES))]) await this.list(uri);
  }

  private async list(uri: vscode.Uri): Promise<void> {
    const id = uri.toString();
    const list = await this.server.request("reachlens/listTests", { file: id }).catch(() => null);
    if (!list) {
      this.controller.items.delete(id);
      return;
    }
    const label = withoutIcons(vscode.workspace.asRelativePath(uri));
    const file = this.controller.items.get(id) ?? this.controller.createTestItem(id, label, uri);
    this.controller.items.add(file);
    this.sources.set(file, vscode.Uri.parse(list.source));
    const tests = [...new Map(list.tests.map((test) => [test.name, test])).values()];
    file.children.replace(
      tests.map(({ name, range, purpose }) => {
        const test = file.children.get(name) ?? this.controller.createTestItem(name, withoutIcons(name), uri);
        test.range = toRange(range);
        test.description = withoutIcons(purpose.at(-1)?.replaceAll("`", "") ?? "");
        return test;
      }),
    );
  }

  private async start(request: vscode.TestRunRequest, token: vscode.CancellationToken, runner: Runner): Promise<void> {
    const run = this.controller.createTestRun(request);
    const covers = (items: readonly vscode.TestItem[], test: vscode.TestItem) =>
      items.some((item) => item === test || item === test.parent);
    for (const [id, file] of [...this.controller.items]) {
      const tests = [...file.children]
        .map(([, test]) => test)
        .filter((test) => covers(request.include ?? [file], test) && !covers(request.exclude ?? [], test));
      const source = this.sources.get(file);
      if (tests.length === 0 || !source || token.isCancellationRequested) continue;
      try {
        for (const test of tests) run.started(test);
        // The server builds against the editor's text, with that file's flags.
        const textDocument = identify(await vscode.workspace.openTextDocument(source));
        await runner(run, { textDocument, file: id }, tests, token);
      } catch (error) {
        if (error instanceof vscode.CancellationError) break;
        for (const test of tests) run.errored(test, messageAt(test, messageOf(error)));
      }
    }
    run.end();
  }

  private readonly execute: Runner = async (run, choice, tests, token) => {
    const names = tests.map((test) => test.id);
    const results = (await this.server.request("reachlens/executeTests", { ...choice, tests: names }, token)).run;
    for (const test of tests) {
      const result = results.find(({ name }) => name === test.id);
      if (!result) run.errored(test, messageAt(test, "The file's list of tests does not name it."));
      else if (result.passed) run.passed(test);
      else run.failed(test, messageAt(test, result.output || "It failed and printed nothing."));
      const report = `${result?.passed ? "ok" : "not ok"} ${test.id}\n${result?.output ?? ""}`;
      run.appendOutput(report.replace(/[^\P{Cc}\n\t]/gu, "\ufffd").replaceAll("\n", "\r\n"), undefined, test);
    }
  };

  private readonly debug: Runner = async (testRun, choice, tests, token) => {
    for (const test of tests) {
      const session = await debugTest(this.server, { ...choice, tests: [test.id] }, token, { testRun });
      await session?.ended;
      if (!session) return;
    }
  };
}

function messageAt(test: vscode.TestItem, text: string): vscode.TestMessage {
  const message = new vscode.TestMessage(text);
  if (test.uri && test.range) message.location = new vscode.Location(test.uri, test.range);
  return message;
}
