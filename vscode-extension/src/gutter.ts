import * as vscode from "vscode";
import type { Verdict } from "./protocol";
import type { Server } from "./server/server";
import { SECTION } from "./server/settings";

const VERDICTS: Verdict[] = ["reachable", "unreachable", "only-via-ub", "unknown"];

/** An icon takes the place where a click sets a breakpoint, so the common verdict has none. */
const BAR: vscode.DecorationRenderOptions = {
  isWholeLine: true,
  borderStyle: "solid",
  borderWidth: "0 0 0 2px",
  borderColor: new vscode.ThemeColor("reachlens.reachable"),
};

export function showGutterMarks(server: Server, { extensionUri, subscriptions }: vscode.ExtensionContext): void {
  const styles = VERDICTS.map((verdict) => {
    const gutterIconPath = vscode.Uri.joinPath(extensionUri, "media", `${verdict}.svg`);
    return {
      verdict,
      style: vscode.window.createTextEditorDecorationType(verdict === "reachable" ? BAR : { gutterIconPath }),
    };
  });
  const paint = (editor: vscode.TextEditor) => {
    const wanted = vscode.workspace.getConfiguration(SECTION).get("gutterMarks");
    const marks = server.statusOf(editor.document)?.marks ?? [];
    for (const { verdict, style } of styles) {
      const isShown = wanted === "all" || (wanted === "problems" && verdict !== "reachable");
      const lines = marks.filter((mark) => isShown && mark.verdict === verdict);
      editor.setDecorations(
        style,
        lines.map(({ line }) => new vscode.Range(line, 0, line, 0)),
      );
    }
  };
  const paintAll = () => vscode.window.visibleTextEditors.forEach(paint);
  subscriptions.push(
    ...styles.map(({ style }) => style),
    // The old marks move with the text until there are new ones, which spares a flicker at each keystroke.
    server.onStatus(({ document, status }) => {
      if (status.phase === "compiling") return;
      vscode.window.visibleTextEditors.filter((editor) => editor.document === document).forEach(paint);
    }),
    server.onHealth(paintAll),
    vscode.window.onDidChangeVisibleTextEditors(paintAll),
    vscode.workspace.onDidChangeConfiguration((event) => event.affectsConfiguration(SECTION) && paintAll()),
  );
}
