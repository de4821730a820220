import { randomBytes } from "node:crypto";
import * as vscode from "vscode";

/** Loads one of the bundled pages. It can fetch nothing, and gets its contents only as messages. */
export function loadPage(webview: vscode.Webview, extension: vscode.Uri, name: "inputs" | "graph"): void {
  const folder = vscode.Uri.joinPath(extension, "dist");
  const address = (suffix: string) => webview.asWebviewUri(vscode.Uri.joinPath(folder, name + suffix)).toString();
  const nonce = randomBytes(18).toString("base64");
  const policy = `default-src 'none'; base-uri 'none'; form-action 'none'; style-src 'nonce-${nonce}'; script-src 'nonce-${nonce}'`;
  webview.options = { enableScripts: true, enableForms: false, localResourceRoots: [folder] };
  webview.html = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<link rel="stylesheet" nonce="${nonce}" href="${address(".css")}">
</head>
<body class="${name}"><script nonce="${nonce}" src="${address(".js")}"></script></body>
</html>`;
}
