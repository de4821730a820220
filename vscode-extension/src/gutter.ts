import * as vscode from "vscode";
import { type Look, lookOf } from "./inquiry/model";
import type { Server } from "./server/server";
import { SECTION } from "./server/settings";

const LOOKS: Look[] = ["reachable", "no-scenario", "made-up", "unreachable", "only-via-ub", "unknown"];

/** An icon takes the place where a click sets a breakpoint, so the common looks have none. */
const BARS: Partial<Record<Look, vscode.DecorationRenderOptions>> = {
  reachable: bar("solid", "reachlens.reachable"),
  "no-scenario": bar("dotted", "reachlens.unknown"),
};

function bar(borderStyle: string, colour: string): vscode.DecorationRenderOptions {
  return { isWholeLine: true, borderStyle, borderWidth: "0 0 0 2px", borderColor: new vscode.ThemeColor(colour) };
}

export function showGutterMarks(server: Server, { extensionUri, subscriptions }: vscode.ExtensionContext): void {
  const styles = LOOKS.map((look) => {
    const gutterIconPath = vscode.Uri.joinPath(extensionUri, "media", `${look}.svg`);
    return { look, style: vscode.window.createTextEditorDecorationType(BARS[look] ?? { gutterIconPath }) };
  });
  const paint = (editor: vscode.TextEditor) => {
    const wanted = vscode.workspace.getConfiguration(SECTION).get("gutterMarks");
    const marks = server.statusOf(editor.document)?.marks ?? [];
    for (const { look, style } of styles) {
      const isShown = wanted === "all" || (wanted === "problems" && !BARS[look]);
      const lines = marks.filter((mark) => isShown && lookOf(mark.verdict, mark.public) === look);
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
