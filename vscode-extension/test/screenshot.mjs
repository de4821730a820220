// Takes the picture for the manual: node test/screenshot.mjs OUT.png
import { readFileSync } from "node:fs";
import { ROOT, SERVER, Workbench } from "./workbench.mjs";

const vscode = new Workbench();
try {
  await vscode.start({
    files: { "thermostat.c": readFileSync(`${ROOT}/examples/thermostat.c`, "utf8") },
    open: "thermostat.c",
    viewport: { width: 1640, height: 700 },
    settings: {
      "reachlens.serverPath": SERVER,
      "reachlens.timeout": 120,
      "security.workspace.trust.enabled": false,
      "workbench.colorTheme": "Default Dark Modern",
      "breadcrumbs.enabled": false,
      "editor.fontSize": 13,
      "editor.lightbulb.enabled": "off",
      "editor.occurrencesHighlight": "off",
    },
  });
  const { page } = vscode;
  await vscode.status("3 dead").waitFor();
  await vscode.goTo(26, 1);
  await vscode.clickLens("first == second", "outcomes");
  const view = await vscode.webview("inputs");
  await view.getByRole("button", { name: "first > 900 true" }).click();
  await view.locator(".witness").waitFor();
  await view.getByRole("button", { name: "Graph" }).click();
  const graph = await vscode.webview("graph");
  await graph.locator(".node.path").first().waitFor();

  const panel = await page.locator(".editor-group-container").last().boundingBox();
  await page.mouse.move(panel.x, 400);
  await page.mouse.down();
  await page.mouse.move(1230, 400);
  await page.mouse.up();
  await page.mouse.move(200, 10);
  await graph.getByRole("button", { name: "Fit" }).dispatchEvent("click");
  await page.screenshot({ path: process.argv[2], animations: "disabled" });
} finally {
  await vscode.stop();
}
