// The item in the status bar, and the menu behind it.

import * as vscode from "vscode";
import { type Subscriptions, openSettings, toRange } from "./editor";
import type { PublicStatus, Status } from "./protocol";
import type { Server } from "./server/server";
import { count, rootsOf, withoutIcons } from "./text";

interface Look {
  text: string;
  tooltip: string;
}

export function showStatus(server: Server, subscriptions: Subscriptions): void {
  const item = vscode.window.createStatusBarItem("reachlens.status", vscode.StatusBarAlignment.Left);
  item.name = "reachlens";
  item.command = "reachlens.showMenu";
  const update = () => {
    const document = vscode.window.activeTextEditor?.document;
    const status = document && server.statusOf(document);
    const look = status ? lookOf(status) : document?.languageId === "c" ? lookOfServer(server) : undefined;
    void vscode.commands.executeCommand("setContext", "reachlens.analysed", status !== undefined);
    item.backgroundColor =
      server.health.state === "stopped" ? new vscode.ThemeColor("statusBarItem.errorBackground") : undefined;
    if (look) Object.assign(item, look).show();
    else item.hide();
  };
  subscriptions.push(
    item,
    server.onStatus(update),
    server.onHealth(update),
    vscode.window.onDidChangeActiveTextEditor(update),
  );
  update();
}

function lookOfServer({ health }: Server): Look | undefined {
  if (health.state === "running") return undefined;
  return health.state === "stopped"
    ? { text: "$(error) reachlens: no server", tooltip: health.reason }
    : { text: "$(loading~spin) reachlens", tooltip: "The server is starting" };
}

function lookOf({ phase, counts, settled, functions, problem, public: ofCallers }: Status): Look {
  const tally = [
    [counts.reachable, "reachable"],
    [counts.unreachable, "unreachable"],
    [counts.onlyViaUb, "only via undefined behaviour"],
    [counts.unknown, "unknown"],
    [counts.pending, "still being analysed"],
  ] as const;
  const parts = tally.filter(([number]) => number > 0).map((part) => part.join(" "));
  const outcomes = parts.length > 0 ? `Outcomes: ${parts.join(", ")}` : "There are no branches to analyse";
  const restricted = vscode.workspace.isTrusted ? "" : "\nIn Restricted Mode the workspace's flags do not apply.";
  switch (phase) {
    case "compiling":
      return { text: "$(loading~spin) reachlens", tooltip: "Compiling" };
    case "analysing":
      return {
        text: `$(loading~spin) reachlens: ${settled} of ${count(functions.length, "function")}`,
        tooltip: outcomes,
      };
    case "failed":
      return { text: "$(warning) reachlens: no verdicts", tooltip: (problem?.message ?? "") + restricted };
    case "complete": {
      const dead = counts.unreachable + counts.onlyViaUb;
      const bugs = ofCallers?.bugs ?? 0;
      const notes = [
        bugs > 0 && count(bugs, "bug"),
        dead > 0 && `${dead} dead`,
        counts.unknown > 0 && `${counts.unknown} unknown`,
      ].filter(Boolean);
      const icon = bugs > 0 ? "$(bug)" : dead > 0 ? "$(circle-slash)" : "$(question)";
      const text = notes.length > 0 ? `${icon} reachlens: ${notes.join(", ")}` : "$(check) reachlens";
      const more = ofCallers ? lookOfScenarios(ofCallers) : { text: "", tooltip: "" };
      return { text: text + more.text, tooltip: outcomes + more.tooltip + restricted };
    }
  }
}

/** What follows the verdicts of the functions. */
function lookOfScenarios({ phase, roots, reachable, unreachable, unknown, pending, message }: PublicStatus): Look {
  if (phase === "failed") return { text: " · no scenarios", tooltip: `\n${message ?? ""}` };
  const all = reachable + unreachable + unknown + pending;
  if (all === 0 || roots.length === 0) return { text: "", tooltip: "" };
  const lines = [
    `${reachable} with a scenario`,
    `${unreachable} only from a made-up state`,
    `${unknown + pending} with no scenario${phase === "complete" ? "" : " yet"}`,
  ];
  return {
    text: ` · scenarios for ${reachable} of ${all}${phase === "complete" ? "" : "…"}`,
    tooltip: `\nFor callers: ${lines.join(", ")}\nRoots: ${rootsOf(roots)}`,
  };
}

export async function showMenu(server: Server): Promise<void> {
  const editor = vscode.window.activeTextEditor;
  const status = editor && server.statusOf(editor.document);
  const entries: (vscode.QuickPickItem & { run: () => unknown })[] = [];
  const add = (label: string, command: string, ...args: unknown[]) =>
    entries.push({ label, run: () => vscode.commands.executeCommand(command, ...args) });

  if (editor && status?.problem) {
    const { message, range } = status.problem;
    entries.push({
      label: "$(warning) Go to the Problem",
      detail: withoutIcons(message),
      run: () => vscode.window.showTextDocument(editor.document, { selection: range ? toRange(range) : undefined }),
    });
  } else if (status) {
    add("$(list-flat) Show Inputs or Proof", "reachlens.showInputs");
    add("$(debug-step-over) Start a Trace", "reachlens.startTrace");
    add("$(type-hierarchy-sub) Show Control-Flow Graph", "reachlens.showGraph");
    add("$(beaker) Generate Tests…", "reachlens.writeTests");
    add("$(warning) Show Problems", "workbench.actions.view.problems");
  }
  const settings = openSettings();
  add("$(gear) Open Settings", settings.command, ...(settings.arguments as unknown[]));
  add("$(output) Show Log", "reachlens.showLog");
  add("$(debug-restart) Restart Server", "reachlens.restart");
  await (await vscode.window.showQuickPick(entries, { title: "reachlens" }))?.run();
}
