import * as vscode from "vscode";
import { Commands } from "./commands";
import { attempt } from "./editor";
import { GraphPanel } from "./graph/panel";
import { showGutterMarks } from "./gutter";
import { Highlights } from "./inquiry/highlight";
import { Inquiry } from "./inquiry/inquiry";
import { InputsView } from "./inquiry/view";
import { Server } from "./server/server";
import { showStatus } from "./statusItem";
import { TestExplorer } from "./tests/explorer";

let server: Server | undefined;

export function activate(context: vscode.ExtensionContext): void {
  const { subscriptions } = context;
  const log = vscode.window.createOutputChannel("reachlens", { log: true });
  server = new Server(log, subscriptions);
  const inquiry = new Inquiry(server, subscriptions);
  const graph = new GraphPanel(server, inquiry, context);
  const commands = new Commands(server, inquiry, graph);
  const view = new InputsView(inquiry, context, (message) => commands.fromPage(message));
  new TestExplorer(server, subscriptions);
  showStatus(server, subscriptions);
  showGutterMarks(server, context);

  // Highlights with nothing in sight to explain them would only be in the way.
  const highlights = new Highlights(inquiry);
  const paint = () => highlights.paint(view.isVisible || graph.isVisible);
  const triggers: vscode.Event<unknown>[] = [
    inquiry.onChange,
    view.onVisibility,
    graph.onVisibility,
    vscode.window.onDidChangeVisibleTextEditors,
  ];
  subscriptions.push(log, highlights, ...triggers.map((on) => on(paint)));

  for (const [name, run] of Object.entries(commands.forPalette(log))) {
    subscriptions.push(vscode.commands.registerCommand(`reachlens.${name}`, () => attempt(run)));
  }
  server.commandHandler = (command, args) => commands.fromServer(command, args);
  void server.restart();
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}
