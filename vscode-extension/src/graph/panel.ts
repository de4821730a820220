import * as vscode from "vscode";
import { attempt, identify, reveal } from "../editor";
import type { Inquiry } from "../inquiry/inquiry";
import { clickOn } from "../inquiry/model";
import { loadPage } from "../page";
import type { Graph } from "../protocol";
import { Outdated, type Server } from "../server/server";
import { messageOf, withoutIcons } from "../text";
import { MOST_BLOCKS_DRAWN_WHOLE, excerpt } from "./excerpt";
import { Layouts } from "./layouts";
import type { Extent, FromGraphPage, Layout, Sketch, ToGraphPage } from "./model";
import { blockAt, choicesOf, overlay, sketch } from "./sketch";

/** The control flow of one function, kept up with the text, the verdicts and the inquiry. */
export class GraphPanel {
  private readonly visibilityChanged = new vscode.EventEmitter<void>();
  readonly onVisibility = this.visibilityChanged.event;

  private panel: vscode.WebviewPanel | undefined;
  private subject: { document: vscode.TextDocument; name: string } | undefined;
  /** Only while it is of the current text. */
  private drawn: { graph: Graph; sketch: Sketch; layout: Layout; extent: Extent } | undefined;
  private wantsWhole = false;
  /** The block that an excerpt is around. */
  private focus = 0;
  private waiting = "";
  private work: vscode.CancellationTokenSource | undefined;
  private readonly layouts = new Layouts();

  constructor(
    private readonly server: Server,
    private readonly inquiry: Inquiry,
    private readonly context: vscode.ExtensionContext,
  ) {
    const isShown = (document: vscode.TextDocument) => document === this.subject?.document;
    context.subscriptions.push(
      inquiry.onChange(() => this.draw()),
      server.onHealth(() => server.health.state !== "running" && this.wait("The server is not running")),
      server.onStatus(({ document, status }) => {
        if (!isShown(document)) return;
        if (status.phase === "compiling") this.wait("Compiling…");
        else void this.load();
      }),
      vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
        if (isShown(document) && contentChanges.length > 0) this.wait("Compiling…");
      }),
      vscode.workspace.onDidCloseTextDocument((document) => {
        if (isShown(document)) this.panel?.dispose();
      }),
      vscode.window.onDidChangeTextEditorSelection(({ textEditor }) => {
        if (isShown(textEditor.document)) this.followCursor();
      }),
    );
  }

  get isVisible(): boolean {
    return this.panel?.visible ?? false;
  }

  async show(document: vscode.TextDocument, name: string): Promise<void> {
    this.subject = { document, name };
    this.wantsWhole = false;
    this.focus = 0;
    const panel = (this.panel ??= this.create());
    panel.title = withoutIcons(`Graph of ${name}`);
    panel.reveal(undefined, true);
    this.wait("Laying out…");
    await this.load();
  }

  private create(): vscode.WebviewPanel {
    const place = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
    const panel = vscode.window.createWebviewPanel("reachlens.graph", "", place, { retainContextWhenHidden: true });
    panel.iconPath = vscode.Uri.joinPath(this.context.extensionUri, "media", "view.svg");
    panel.webview.onDidReceiveMessage((message: FromGraphPage) => attempt(() => this.receive(message)));
    panel.onDidChangeViewState(() => this.visibilityChanged.fire());
    panel.onDidDispose(() => {
      this.panel = this.subject = undefined;
      this.wait("");
      this.layouts.stop();
      this.visibilityChanged.fire();
    });
    loadPage(panel.webview, this.context.extensionUri, "graph");
    return panel;
  }

  private async load(isMove = false): Promise<void> {
    if (!this.subject) return;
    const { document, name } = this.subject;
    this.work?.cancel();
    const { token } = (this.work = new vscode.CancellationTokenSource());
    const isWanted = () => !token.isCancellationRequested;
    try {
      const params = { textDocument: identify(document), function: name, wait: false };
      const graph = await this.server.request("reachlens/graph", params, token);
      if (!isWanted()) return;
      const extent = graph.blocks.length <= MOST_BLOCKS_DRAWN_WHOLE ? "small" : this.wantsWhole ? "whole" : "excerpt";
      // New verdicts alone must not move an excerpt.
      if (!this.drawn || isMove) this.focus = this.cursor(graph) ?? Math.min(this.focus, graph.blocks.length - 1);
      const boxes = extent === "excerpt" ? excerpt(sketch(graph, document), this.focus) : sketch(graph, document);
      const layout = await this.layouts.of(boxes);
      if (!layout || !isWanted()) return;
      this.drawn = { graph, sketch: boxes, layout, extent };
      this.draw();
    } catch (error) {
      if (isWanted() && !(error instanceof Outdated)) this.wait(messageOf(error).replaceAll("`", ""));
    }
  }

  private wait(message: string): void {
    this.work?.cancel();
    this.drawn = undefined;
    this.waiting = message;
    this.draw();
  }

  private draw(): void {
    if (!this.drawn || !this.subject) {
      this.post({ type: "wait", message: this.waiting });
      return;
    }
    const { graph, ...picture } = this.drawn;
    const { reply, isStale } = this.inquiry.state;
    const isAboutIt = this.inquiry.document === this.subject.document && !isStale;
    const subject = `${this.subject.document.uri.toString()} ${graph.function} ${picture.extent === "excerpt" ? this.focus : ""}`;
    this.post({
      type: "draw",
      subject,
      ...picture,
      overlay: overlay(graph, isAboutIt ? reply : undefined),
      cursor: this.cursor(graph),
    });
  }

  private followCursor(): void {
    if (!this.drawn) return;
    const block = this.cursor(this.drawn.graph);
    const isDrawn = this.drawn.sketch.nodes.some((node) => node.block === block && !node.isStub);
    if (block === undefined || isDrawn) this.post({ type: "cursor", block });
    else void this.load(true);
  }

  private cursor(graph: Graph): number | undefined {
    const editor = vscode.window.visibleTextEditors.find(({ document }) => document === this.subject?.document);
    return editor && blockAt(graph, editor.selection.active);
  }

  private async receive(message: FromGraphPage): Promise<void> {
    if (message.type === "ready") this.draw();
    if (message.type === "toggleExtent") {
      this.wantsWhole = !this.wantsWhole;
      this.wait("Laying out…");
      await this.load();
      return;
    }
    if (!this.drawn || !this.subject) return;
    const [{ graph }, { document }] = [this.drawn, this.subject];
    if (message.type === "node") {
      const range = graph.blocks[message.index]?.range;
      if (range) await reveal({ ...identify(document), range });
    } else if (message.type === "edge") {
      const edge = graph.edges[message.index];
      if (edge) await this.inquiry.extendTrace(document, graph.function, choicesOf(edge).map(clickOn));
    }
  }

  private post(message: ToGraphPage): void {
    void this.panel?.webview.postMessage(message);
  }
}
