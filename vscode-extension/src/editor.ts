import * as vscode from "vscode";
import type * as wire from "./protocol";
import { messageOf, withoutLinks } from "./text";

export type Subscriptions = vscode.ExtensionContext["subscriptions"];

export function toRange({ start, end }: wire.Range): vscode.Range {
  return new vscode.Range(start.line, start.character, end.line, end.character);
}

export function toPosition({ line, character }: vscode.Position): wire.Position {
  return { line, character };
}

export function identify(document: vscode.TextDocument): wire.TextDocument {
  return { uri: document.uri.toString() };
}

/** The server may spell a URI in another way. */
export function isIn(document: vscode.TextDocument, uri: string): boolean {
  return vscode.Uri.parse(uri).toString() === document.uri.toString();
}

export function openDocument(uri: string): vscode.TextDocument | undefined {
  return vscode.workspace.textDocuments.find((document) => isIn(document, uri));
}

/** In the editor that already shows the file, or else not over a panel. */
export async function reveal({ uri, range }: wire.Location, preserveFocus = false): Promise<void> {
  const shown = vscode.window.visibleTextEditors.find((editor) => isIn(editor.document, uri));
  const viewColumn = shown?.viewColumn ?? vscode.ViewColumn.One;
  const start = toRange(range).start;
  await vscode.window.showTextDocument(vscode.Uri.parse(uri), {
    viewColumn,
    preserveFocus,
    selection: new vscode.Range(start, start),
  });
}

/** Shows a message with buttons, each of which runs a command. */
export function offer(level: "error" | "warning" | "info", message: string, buttons: vscode.Command[] = []): void {
  const { showErrorMessage, showWarningMessage, showInformationMessage } = vscode.window;
  const show = { error: showErrorMessage, warning: showWarningMessage, info: showInformationMessage }[level];
  void show(withoutLinks(message), ...buttons).then((chosen) => {
    return chosen && vscode.commands.executeCommand(chosen.command, ...((chosen.arguments ?? []) as unknown[]));
  });
}

export const SHOW_LOG: vscode.Command = { title: "Show Log", command: "reachlens.showLog" };

export function openSettings(filter = "@ext:reachlens.reachlens"): vscode.Command {
  return { title: "Open Settings", command: "workbench.action.openSettings", arguments: [filter] };
}

/** Runs what the user asked for, and tells them if it fails. */
export async function attempt(work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof vscode.CancellationError)) offer("error", `reachlens: ${messageOf(error)}`);
  }
}

export function withProgress<T>(title: string, work: (token: vscode.CancellationToken) => Promise<T>): Thenable<T> {
  const options = { title: withoutLinks(title), location: vscode.ProgressLocation.Notification, cancellable: true };
  return vscode.window.withProgress(options, (_progress, token) => work(token));
}
