import * as vscode from "vscode";
import { attempt } from "../editor";
import { loadPage } from "../page";
import type { Inquiry } from "./inquiry";
import type { FromInputsPage } from "./model";

const ID = "reachlens.inputs";

/** The side view that shows the inquiry. */
export class InputsView implements vscode.WebviewViewProvider {
  private readonly visibilityChanged = new vscode.EventEmitter<void>();
  readonly onVisibility = this.visibilityChanged.event;
  private view: vscode.WebviewView | undefined;

  constructor(
    private readonly inquiry: Inquiry,
    private readonly context: vscode.ExtensionContext,
    private readonly receive: (message: FromInputsPage) => unknown,
  ) {
    context.subscriptions.push(
      vscode.window.registerWebviewViewProvider(ID, this, { webviewOptions: { retainContextWhenHidden: true } }),
      inquiry.onChange(() => this.post()),
      inquiry.onAsk(() => this.isVisible || vscode.commands.executeCommand(`${ID}.focus`, { preserveFocus: true })),
    );
  }

  get isVisible(): boolean {
    return this.view?.visible ?? false;
  }

  resolveWebviewView(view: vscode.WebviewView): void {
    this.view = view;
    view.webview.onDidReceiveMessage((message: FromInputsPage) =>
      message.type === "ready" ? this.post() : attempt(() => this.receive(message)),
    );
    view.onDidChangeVisibility(() => this.visibilityChanged.fire());
    view.onDidDispose(() => {
      this.view = undefined;
      this.visibilityChanged.fire();
    });
    loadPage(view.webview, this.context.extensionUri, "inputs");
    this.visibilityChanged.fire();
  }

  private post(): void {
    void this.view?.webview.postMessage(this.inquiry.state);
  }
}
