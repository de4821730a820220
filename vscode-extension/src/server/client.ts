import * as vscode from "vscode";
import * as lsp from "vscode-languageclient/node";
import { withoutIcons } from "../text";
import { SECTION, serverSettings } from "./settings";

export class Client extends lsp.LanguageClient {
  constructor(
    executable: lsp.Executable,
    log: vscode.LogOutputChannel,
    executeCommand: (command: string, args: unknown[]) => unknown,
  ) {
    super(SECTION, "reachlens", executable, {
      documentSelector: [
        { language: "c", scheme: "file" },
        { language: "c", scheme: "untitled" },
        // VS Code takes every header for C++.
        { language: "cpp", scheme: "file", pattern: "**/*.h" },
      ],
      outputChannel: log,
      revealOutputChannelOn: lsp.RevealOutputChannelOn.Never,
      initializationOptions: () => serverSettings(),
      middleware: {
        executeCommand,
        workspace: {
          configuration: ({ items }) =>
            items.map(({ scopeUri }) => serverSettings(scopeUri ? vscode.Uri.parse(scopeUri) : undefined)),
        },
        // A compile error is clangd's to underline. The status item says why there are no verdicts.
        handleDiagnostics: (uri, diagnostics, next) =>
          next(
            uri,
            diagnostics.filter((diagnostic) => codeOf(diagnostic) !== "not-analysed"),
          ),
        // Beside a lens, a gutter mark and an underline, a hint would say the same a fourth time.
        provideInlayHints: (document, range, token, next) =>
          vscode.workspace.getConfiguration("editor", document).get("codeLens") ? [] : next(document, range, token),
        provideCodeLenses: async (document, token, next) => {
          const lenses = await next(document, token);
          for (const { command } of lenses ?? []) if (command) command.title = withoutIcons(command.title);
          return lenses;
        },
      },
    });
    this.registerFeature(statusFeature);
  }
}

function codeOf({ code }: vscode.Diagnostic): string | number | undefined {
  return typeof code === "object" ? code.value : code;
}

/** Takes `reachlens/status` in place of progress reports, and diagnostics as the server finds them. */
const statusFeature: lsp.StaticFeature = {
  fillClientCapabilities(capabilities) {
    capabilities.experimental = { reachlensStatus: true, reachlensUntrusted: !vscode.workspace.isTrusted };
    delete capabilities.window?.workDoneProgress;
    delete capabilities.textDocument?.diagnostic;
    delete capabilities.workspace?.diagnostics;
  },
  initialize: () => undefined,
  getState: () => ({ kind: "static" }),
  clear: () => undefined,
};
