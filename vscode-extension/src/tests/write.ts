import * as vscode from "vscode";
import { identify, reveal, withProgress } from "../editor";
import type { Criterion, Framework, TestsParams, TestsResult } from "../protocol";
import type { Server } from "../server/server";
import { SECTION } from "../server/settings";
import { messageOf, withoutIcons, withoutLinks } from "../text";

const CRITERIA: Record<Criterion, [label: string, description: string]> = {
  edge: ["Branches", "every outcome of every condition"],
  mcdc: ["MC/DC", "each condition is shown to change its decision by itself"],
  node: ["Blocks", "every basic block"],
  "edge-pair": ["Edge pairs", "every path of two edges"],
  "prime-path": ["Prime paths", "every simple path that is part of no longer one"],
};

/** Asks for the scope, if there is a choice, and for the criterion. */
export async function chooseAndWriteTests(server: Server, document: vscode.TextDocument, name?: string): Promise<void> {
  const title = "Generate tests";
  const wholeFile = { label: "$(file-code) The whole file", function: undefined };
  const scenarios = { label: "$(list-ordered) The file's scenarios", function: undefined };
  const scopes = [
    ...(name ? [{ label: `$(symbol-function) ${withoutIcons(name)}`, function: name }] : []),
    wholeFile,
    ...(server.statusOf(document)?.public ? [scenarios] : []),
  ];
  const scope =
    scopes.length > 1 ? await vscode.window.showQuickPick(scopes, { title, placeHolder: "For what?" }) : wholeFile;
  if (!scope) return;
  if (scope === scenarios) return writeTests(server, { textDocument: identify(document), scope: "public" });
  const criteria = Object.entries(CRITERIA).map(([criterion, [label, description]]) => ({
    criterion,
    label,
    description,
  }));
  const choice = await vscode.window.showQuickPick(criteria, { title, placeHolder: "What must they cover?" });
  if (!choice) return;
  const criterion = choice.criterion as Criterion;
  await writeTests(server, { textDocument: identify(document), function: scope.function, criterion });
}

/** The server sends them as a workspace edit. The file is then saved and shown at its first test. */
export async function writeTests(server: Server, params: TestsParams): Promise<void> {
  const framework = vscode.workspace.getConfiguration(SECTION).get<Framework>("testFramework");
  const command = { command: "reachlens.generateTests", arguments: [{ ...params, framework }] };
  let result: TestsResult;
  try {
    const generate = (token: vscode.CancellationToken) => server.request("workspace/executeCommand", command, token);
    result = (await withProgress("Generating tests", generate)) as TestsResult;
  } catch (error) {
    const refusal = messageOf(error);
    if (params.force || !refusal.includes("it was edited")) throw error;
    const choice = await vscode.window.showWarningMessage(withoutLinks(`reachlens ${refusal}.`), "Replace It");
    if (choice) await writeTests(server, { ...params, force: true });
    return;
  }
  if (!result.uri) return;
  const file = await vscode.workspace.openTextDocument(vscode.Uri.parse(result.uri));
  await file.save();
  const first = (await server.request("reachlens/listTests", { file: result.uri }))?.tests[0];
  if (first) await reveal({ uri: result.uri, range: first.range });
  else await vscode.window.showTextDocument(file);
}
