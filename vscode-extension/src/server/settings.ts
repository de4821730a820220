import * as vscode from "vscode";
import { SETTINGS_KEYS } from "../protocol.generated";

export const SECTION = "reachlens";

/** What the user has set, and never a default. An untrusted workspace has no say. */
export function chosen(key: string, scope?: vscode.Uri): unknown {
  const values = vscode.workspace.getConfiguration(SECTION, scope).inspect(key);
  const ofWorkspace = values?.workspaceFolderValue ?? values?.workspaceValue;
  return (vscode.workspace.isTrusted ? ofWorkspace : undefined) ?? values?.globalValue;
}

/** What is left out is the project's or the server's to decide. */
export function serverSettings(scope?: vscode.Uri): Record<string, unknown> {
  const settings = SETTINGS_KEYS.map((key) => [key, chosen(key, scope)] as const);
  return Object.fromEntries(settings.filter(([, value]) => value !== undefined && value !== ""));
}
